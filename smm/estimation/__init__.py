"""From a problem to a fit, and from a fit to more inference."""
