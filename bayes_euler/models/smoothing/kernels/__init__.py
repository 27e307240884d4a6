"""The income process and its moments, in the form that a fit runs."""
