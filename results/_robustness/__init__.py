"""Alternative calibrations: variants as data, how each is solved, and their tables."""
