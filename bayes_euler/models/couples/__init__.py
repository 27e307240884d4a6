"""Kornstad's life-cycle model of a couple's leisure and spending, with durables."""

from bayes_euler.models.couples.model import Couples

MODEL = Couples
__all__ = ["MODEL", "Couples"]
