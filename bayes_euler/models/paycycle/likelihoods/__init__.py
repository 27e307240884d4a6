"""The pay cycle's simulated likelihood, and the paper's pseudo-likelihood."""
