"""Likelihoods that need a simulator or a solver, and the surrogates that NUTS runs on."""
