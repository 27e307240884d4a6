"""The quasi-likelihood of residuals that instruments should not predict."""
