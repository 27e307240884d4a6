"""Checks of a fit, in plain words."""
