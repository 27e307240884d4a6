"""What the models of labour supply share: checks of instruments, and the Frisch elasticity."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_euler.checks.moments import valid_instruments
from bayes_euler.checks.result import Result
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError, ModelWarning
from bayes_euler.likelihoods.contract import Classical
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.moments.likelihood import MomentLikelihood
from bayes_euler.models.base import Model
from bayes_euler.models.labour.checks import inverse_frisch
from bayes_euler.posterior.parameters import Parameter
from bayes_euler.results.fit import Fit

#: The hours in 52 weeks.
ENDOWMENT = 8736.0


class LabourModel[F: Fit](Model[F]):
    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        raise InputError(
            f"The model {self.name!r} simulates its own columns, not those of a data file. Add a "
            "[simulation] table to the model file, or use its simulated example."
        )


class LabourMoments(MomentLikelihood):
    """Moments that give a Frisch elasticity. ``invalid`` holds the instruments that cannot be used."""

    invalid: Mapping[str, str]
    margin: str

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        draws = self.parameters.named(theta) | self.derived(theta)
        found = [*super().checks(theta, mode, classical), valid_instruments(self.invalid)]
        return found + ([inverse_frisch(draws["frisch"])] if "frisch" in draws else [])

    def unidentified(self) -> dict[str, str]:
        return _with_frisch(super().unidentified())

    def uninformed(self, theta: np.ndarray, mode: np.ndarray) -> dict[str, str]:
        return _with_frisch(super().uninformed(theta, mode))

    def facts(self) -> Facts:
        return export_facts(self.margin, [p for p in self.parameters if p.label == "max_hours"])


def _with_frisch(reasons: dict[str, str]) -> dict[str, str]:
    """Where frisch is derived, a doubt about what it rests on is a doubt about it."""
    bases = [label for label in ("max_hours", "hours_habit", "spare_eis") if label in reasons]
    return reasons | ({"frisch": reasons[bases[0]]} if bases else {})


def invalid_instruments(
    sample: Sample, instruments: Sequence[str], least_lags: Mapping[str, float], remedy: str
) -> dict[str, str]:
    """The instruments that hold a role at less than its least valid lag. Each gives a warning."""
    invalid = {}
    for role, least in least_lags.items():
        columns = sample.references(role) - {(role, 0)}
        for text in map(str, instruments):
            found = sample.references(text)
            lags = {lag for name, lag in found if name == role}
            # The role written out again: all of its columns, at one lag.
            lags |= {
                lag
                for _, lag in found
                if columns and {(name, k + lag) for name, k in columns} <= found
            }
            if lags and min(lags) < least:
                invalid[text] = (
                    f"it holds {role}, which shares an error with the residual; {remedy}"
                )
    for text, reason in invalid.items():
        warnings.warn(f"The instrument {text!r} is invalid: {reason}.", ModelWarning, stacklevel=5)
    return invalid


def export_facts(margin: str, bases: Sequence[Parameter] = ()) -> Facts:
    """``bases`` are the parameters from which the Frisch elasticity is derived."""
    held = [f"{p.label} was held fixed" for p in bases if not p.is_free]
    return Facts.without_growth(None, {"frisch": held[0]} if held else {}, {"frisch": margin})
