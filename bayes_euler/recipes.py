"""The papers' steps of data preparation, gathered from the models that use them."""

from bayes_euler.data.preparation import (
    after_tax_real_return,
    gk_growth_filter,
    interval_return,
    kln_growth_filter,
    monthly_total,
    price_index,
)
from bayes_euler.models.couples.data.recipes import (
    after_tax_return,
    after_tax_wage,
    cash_flow,
    marginal_tax_rate,
    sample_rules,
    unconstrained,
)
from bayes_euler.models.paycycle.data.recipes import disposable_income, week_of_cycle
from bayes_euler.models.smoothing.data.recipes import cex_income, cex_sample, remove_controls

__all__ = [
    "after_tax_real_return",
    "after_tax_return",
    "after_tax_wage",
    "cash_flow",
    "cex_income",
    "cex_sample",
    "disposable_income",
    "gk_growth_filter",
    "interval_return",
    "kln_growth_filter",
    "marginal_tax_rate",
    "monthly_total",
    "price_index",
    "remove_controls",
    "sample_rules",
    "unconstrained",
    "week_of_cycle",
]
