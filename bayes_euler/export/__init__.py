"""From posteriors and published estimates to the priors of a DSGE model."""
