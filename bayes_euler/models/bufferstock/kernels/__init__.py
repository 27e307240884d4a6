"""The household's rule, the stationary distribution, and their moments, all without draws."""
