"""Likelihoods as compiled kernels with their gradients, and the statistics behind them."""
