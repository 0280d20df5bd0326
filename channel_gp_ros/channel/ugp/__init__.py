"""`ugp`, the default method: evidence, priors, learning and extrapolation."""
