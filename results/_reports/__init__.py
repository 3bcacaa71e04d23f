"""What is shown of a fit, of variants and of measured data, for any model."""
