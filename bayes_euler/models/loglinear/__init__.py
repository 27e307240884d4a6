"""The log-linear Euler equation, with households that spend their income."""

from bayes_euler.models.loglinear.model import LogLinear

MODEL = LogLinear
__all__ = ["MODEL", "LogLinear"]
