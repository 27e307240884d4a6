"""Spending over the pay cycle (Kelly and Lanot, 2002)."""

from bayes_euler.models.paycycle.model import PayCycle

MODEL = PayCycle
__all__ = ["MODEL", "PayCycle"]
