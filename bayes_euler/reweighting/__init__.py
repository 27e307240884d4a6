"""What household evidence does to a DSGE model's posterior, from a chain that exists."""
