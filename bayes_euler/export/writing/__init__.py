"""Writing priors: in each toolbox's syntax, and into a copy of the user's model."""
