"""Bover's earnings equation under Stone-Geary preferences, with or without a habit in hours."""

from bayes_euler.models.stone_geary.model import StoneGeary

MODEL = StoneGeary
__all__ = ["MODEL", "StoneGeary"]
