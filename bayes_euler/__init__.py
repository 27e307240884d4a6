"""Priors for DSGE models, estimated from household data.

The public names are imported on first use, so that ``import bayes_euler`` is instant.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "ModelWarning": "errors",
    "PriorWarning": "errors",
    "Panel": "data.panel",
    "read_panel": "data.panel",
    "example": "examples",
    "Prior": "priors",
    "Euler": "models.euler",
    "Smoothing": "models.smoothing",
    "simulate_smoothing": "models.smoothing.simulate",
    "Frisch": "models.frisch",
    "Couples": "models.couples",
    "StoneGeary": "models.stone_geary",
    "Budgeting": "models.budgeting",
    "PayCycle": "models.paycycle",
    "solve_paycycle": "models.paycycle.solver",
    "week_effects": "models.paycycle.regressions",
    "compare_growth_variances": "models.paycycle.regressions",
    "week_of_cycle": "models.paycycle.recipes",
    "disposable_income": "models.paycycle.recipes",
    "simulate_paycycle": "models.paycycle.simulate",
    "simulate_frisch": "models.frisch.simulate",
    "simulate_couples": "models.couples.simulate",
    "simulate_stone_geary": "models.stone_geary.simulate",
    "simulate_budgeting": "models.budgeting.simulate",
    "Moments": "models.custom",
    "Simulated": "models.custom_simulated",
    "compare_likelihoods": "comparison",
    "simulate_euler": "models.euler.simulate",
    "simulate_kln": "models.euler.kln",
    "habit_priors": "models.euler.habit_tests",
    "model_files": "examples",
    "calibrate": "calibration",
    "sweep": "sweeps",
    "Check": "checks.record",
    "Fit": "fit",
    "load": "fit",
    "from_file": "modelfile",
    "dsge_priors": "export.translate",
    "pool": "export.translate",
    "published": "export.sources",
    "read_estimates": "export.tables",
}
__all__ = [*_HOMES, "recipes"]


def __getattr__(name: str) -> Any:
    if name == "recipes":
        return import_module("bayes_euler.data.recipes")
    if name in _HOMES:
        return getattr(import_module(f"bayes_euler.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'bayes_euler' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
