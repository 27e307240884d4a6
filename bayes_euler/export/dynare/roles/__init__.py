"""Which parameters of a Dynare file are preferences, read from its equations."""
