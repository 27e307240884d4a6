"""The couples' system, and the Euler stage after it."""
