"""Consumption smoothing when income and spending cover different months (Gervais and Klein)."""

from bayes_euler.models.smoothing.model import Smoothing

MODEL = Smoothing
__all__ = ["MODEL", "Smoothing"]
