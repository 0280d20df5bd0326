"""What all the Gaussian processes share: kernels, trend, solvers and screening."""
