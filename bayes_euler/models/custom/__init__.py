"""The user's own moment conditions and simulators."""
