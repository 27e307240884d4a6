"""Two-stage budgeting: demand given full expenditure, and the Euler equation for the latter."""

from bayes_euler.models.budgeting.model import Budgeting

MODEL = Budgeting
__all__ = ["MODEL", "Budgeting"]
