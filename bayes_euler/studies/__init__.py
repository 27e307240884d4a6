"""Many fits: calibration, sweeps, and comparisons of likelihoods."""
