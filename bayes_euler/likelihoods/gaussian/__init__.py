"""Likelihoods of units whose observations have a mean and a covariance."""
