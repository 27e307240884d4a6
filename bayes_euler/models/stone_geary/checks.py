"""This model has the checks of moments and of labour supply, and none of its own."""

from bayes_euler.models.labour.checks import KINDS

__all__ = ["KINDS"]
