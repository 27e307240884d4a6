"""Chains as other tools save them, with the priors under which they were drawn."""
