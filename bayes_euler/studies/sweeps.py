"""A grid of specifications or subgroups, fitted into one table as the papers print them."""

import inspect
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_euler.checks.words import mark
from bayes_euler.common.files import latex_text, spreadsheet_text, write_outputs
from bayes_euler.errors import InputError, require_choice, unknown_name
from bayes_euler.models.base import Model
from bayes_euler.results.fit import Fit, whole
from bayes_euler.studies.workers import run_jobs


@dataclass(frozen=True)
class Sweep:
    """``fits`` by case, and the error of each case that could not be fitted."""

    fits: Mapping[str, Fit]
    errors: Mapping[str, str]

    @property
    def table(self) -> pd.DataFrame:
        """A column for each case: posterior mean (sd), then the sample's size and the failed checks.

        A number that is withheld, or merely the prior, stands in brackets after that word.
        """
        columns = {case: _cells(fit) for case, fit in self.fits.items()}
        foot = {
            case: {
                "rows": fit.sample.rows,
                "units": fit.sample.units,
                "failed checks": ", ".join(fit.checks().failed),
            }
            for case, fit in self.fits.items()
        }
        return pd.concat([pd.DataFrame(columns), pd.DataFrame(foot)]).fillna("")

    def write(self, path: str | Path) -> None:
        """Write `table` to a file that ends in .csv or .tex."""
        path, table = Path(path), self.table.astype(str)
        if require_choice("file ending", path.suffix.lower(), (".csv", ".tex")) == ".csv":
            text = (
                table.rename(index=spreadsheet_text, columns=spreadsheet_text)
                .map(spreadsheet_text)
                .to_csv()
            )
        else:
            rows = [["", *table.columns], *table.reset_index().to_numpy()]
            head, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in rows)
            begin = f"\\begin{{tabular}}{{l{'r' * table.shape[1]}}}"
            text = "\n".join([begin, head, r"\hline", *body, r"\end{tabular}", ""])
        write_outputs({path: text})

    def __repr__(self) -> str:
        errors = (f"{case} could not be fitted: {error}" for case, error in self.errors.items())
        return "\n".join([self.table.to_string(), *errors])


def _cells(fit: Fit) -> dict[str, str]:
    verdicts, cells = fit.judgement().verdicts, {}
    for label, row in fit.summary().iterrows():
        number, verdict = f"{row['mean']:.3g} ({row['sd']:.2g})", verdicts[label]
        marked = verdict.in_doubt or verdict.prior_only
        cells[label] = f"{mark(verdict)} [{number}]" if marked else number
    return cells


def sweep(
    model: Model,
    grid: Mapping[str, Sequence[Any]],
    seed: int = 0,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    **sampler: Any,
) -> Sweep:
    """Fit every combination of the values in ``grid``.

    Its keys are the model's arguments, or ``keep`` for subgroups. The model's priors carry over,
    apart from those that were its defaults. ``sampler`` goes to `Model.fit`.
    """
    known = [
        "keep",
        *(name for name in inspect.signature(type(model)).parameters if name != "panel"),
    ]
    for name, values in grid.items():
        if name not in known:
            raise unknown_name("argument", name, known)
        if isinstance(values, str) or not isinstance(values, Sequence) or not values:
            raise InputError(f"Give a list of the values that {name} should take.")
    cases = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    jobs = {
        "; ".join(str(v) if k == "keep" else f"{k} = {v}" for k, v in case.items()): (
            model,
            case,
            seed,
            sampler,
        )
        for case in cases
    }
    done = dict(run_jobs(_fit_case, jobs, workers, scheduler))
    fits = {case: done[case] for case in jobs if isinstance(done[case], Fit)}
    return Sweep(fits, {case: done[case] for case in jobs if case not in fits})


def _fit_case(model: Model, case: dict[str, Any], seed: int, sampler: dict[str, Any]) -> Fit | str:
    try:
        return whole(model.changed(**case).fit(seed, cores=1, progress=False, **sampler))
    except InputError as error:
        return str(error)
