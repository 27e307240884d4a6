"""The household's problem, solved in compiled form."""
