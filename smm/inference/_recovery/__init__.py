"""The recovery check: re-estimation on samples from the model itself. Start reading at `method`."""
