"""The consumption Euler equation, with habit and measurement error."""

from bayes_euler.models.euler.model import Euler

MODEL = Euler
__all__ = ["MODEL", "Euler"]
