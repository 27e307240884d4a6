"""Bands of impulse responses under the old and the new prior, from resampled draws in Dynare."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_euler.common.cautions import Caution
from bayes_euler.export.dynare import solving_session
from bayes_euler.export.dynare.solving import TIME_LIMIT
from bayes_euler.reweighting import wordings
from bayes_euler.reweighting.posterior import Posterior
from bayes_euler.reweighting.weights import LEVELS

DRAWS, PERIODS = 300, 20
#: Every draw solved in the chain. This share may fail at the edge of what solves.
_FAILURES = 0.02
_SCRIPT = Path(__file__).with_name("bayes_euler_responses.m")


@dataclass(frozen=True)
class Responses:
    """``old`` and ``new`` have the shape (quantiles, periods, variables, shocks)."""

    variables: list[str]
    shocks: list[str]
    old: np.ndarray
    new: np.ndarray

    def table(self) -> pd.DataFrame:
        labels = [range(1, PERIODS + 1), self.variables, self.shocks]
        index = pd.MultiIndex.from_product(labels, names=["period", "variable", "shock"])
        columns = {
            f"{prior}_q{round(100 * level):02}": band.ravel()
            for prior, bands in (("old", self.old), ("new", self.new))
            for level, band in zip(LEVELS, bands, strict=True)
        }
        return pd.DataFrame(columns, index).swaplevel(0, 2).sort_index()


def impulse_responses(posterior: Posterior, model: Path) -> Responses | Caution:
    """Those of the observed variables, to first order, after a shock of one sd; or why not."""
    chain = posterior.chain
    even = ((np.arange(DRAWS) + 0.5) / DRAWS * chain.size).astype(int)
    places = np.append(even, posterior.weights.resampled(DRAWS))
    job = {
        "names": np.array(posterior.replaced, dtype=object),
        "estimate": 1.0,
        "columns": np.array(list(chain.draws), dtype=object),
        "draws": np.column_stack([x.ravel()[places] for x in chain.draws.values()]),
        "periods": float(PERIODS),
    }
    why = "neither Octave nor MATLAB was found"
    for program in solving_session.programs():
        session = solving_session.run(program, model, model, job, TIME_LIMIT, _SCRIPT)
        stage = session.text("stage")
        if stage == "solved":
            return _bands(session, model)
        why = {
            "found": f"Dynare cannot run {model.name} ({session.text('error') or 'it stopped'})",
            "other": f"{model.name} no longer estimates the chain's parameters",
        }.get(stage, "Dynare was not found")
        if session.timed_out:
            why = f"Dynare did not finish within {TIME_LIMIT:g} seconds"
        if session.timed_out or stage in ("found", "other"):
            break
    return wordings.NO_RESPONSES(why=" ".join(why.split()))


def _bands(session: solving_session.Session, model: Path) -> Responses | Caution:
    variables, shocks = session.names("variables"), session.names("shocks")
    paths = session.numbers("paths").reshape(2, DRAWS, PERIODS, len(variables), len(shocks))
    if (failed := np.isnan(paths).any(axis=(2, 3, 4)).mean()) > _FAILURES:
        return wordings.SOME_UNSOLVED(share=failed, model=model.name)
    active = np.flatnonzero(np.nanmax(np.abs(paths), axis=(0, 1, 2, 3)) > 0)
    old, new = (np.nanquantile(each[..., active], LEVELS, axis=0) for each in paths)
    return Responses(variables, [shocks[i] for i in active], old, new)
