"""The result of a fit: a run with its model, from which further checks are worked out."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_euler.checks.posterior import DIAGNOSTICS
from bayes_euler.checks.predictive import PREDICTIVE, PredictiveCheck
from bayes_euler.checks.record import Checks
from bayes_euler.common.console import printable
from bayes_euler.common.files import Content, spreadsheet_text, write_files, write_outputs
from bayes_euler.errors import InputError
from bayes_euler.results import groups, printing, storage
from bayes_euler.results.diagnosis import FittedModel, Model, diagnose
from bayes_euler.results.run import Run
from bayes_euler.results.sensitivity import (
    Posterior,
    RobustSet,
    Sensitivity,
    moment_sensitivity,
    power_scaling,
    robust_set,
)
from bayes_euler.results.waves import by_wave
from bayes_euler.results.widths import UncertaintyBudget

NOTES = "fit.notes.md"
#: What every release's report begins with.
_REPORT_MARK = b"default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Fit(Run):
    """A posterior with its checks. A model with results of its own has a subclass, as `EulerFit`.

    ``rebuild`` makes the model from the record, when a loaded run first needs it.
    """

    #: The name of the model whose fits have this class.
    of: ClassVar[str] = ""

    def __new__(
        cls, idata: Any = None, model: Any = None, summary: Any = None, rebuild: Any = None
    ) -> Self:
        name = None if idata is None else storage.record_of(idata)["model"]
        return super().__new__(next((c for c in cls.__subclasses__() if c.of == name), cls))

    def __init__(
        self,
        idata: xr.DataTree,
        model: Model | None = None,
        summary: pd.DataFrame | None = None,
        rebuild: Callable[[Mapping[str, Any]], Any] | None = None,
    ) -> None:
        super().__init__(idata, summary)
        self._model, self._rebuild = model, rebuild
        #: Whether printing the fit gives all that its notes hold.
        self.verbose = False

    @property
    def model(self) -> FittedModel:
        """The model. A loaded run builds it again, from its data."""
        if self._model is None:
            if self._rebuild is None:
                raise InputError("This needs the model. Give it to Fit, or open the run with load.")
            self._model = self._rebuild(self.record)
        return cast(FittedModel, self._model)

    def theta(self, group: str = "posterior") -> np.ndarray:
        """The model's whole parameter vector at each draw."""
        draws = self.draws(group)
        columns = [
            draws[p.label] if p.is_free else np.full(len(draws), p.prior)
            for p in self.model.likelihood.parameters
        ]
        return np.ascontiguousarray(np.column_stack(columns))

    def predictive_check(self, seed: int | None = None, statistics: Any = None) -> PredictiveCheck:
        """Compare the data with what the fitted model predicts. The verdicts join `checks`.

        Each statistic replaces only an earlier one of its name, so a failure of your own stays.
        It also adds ArviZ's groups for predictive plots and power-scaling to ``idata``.

        Parameters
        ----------
        seed
            Feeds the drawn samples. By default it follows from the fit's.
        statistics
            Your own, beside the model's: a list of expressions, or for each name an expression or
            a function of a frame. Where the model draws samples, each gives a number, or values
            whose mean is taken. Where it has only moments, each gives a variable that should not
            predict the residual.
        """
        result = self.check_predictions(seed, statistics)
        self._add_groups(seed)
        return result

    def check_predictions(self, seed: int | None = None, statistics: Any = None) -> PredictiveCheck:
        """`predictive_check` without ArviZ's groups, which can be large."""
        result = self.model.likelihood.diagnostics.checked(
            self.theta(), self.rng(seed), statistics, "posterior"
        )
        self.keep(predictive=result.to_record(self.predictive))
        self.record_results([], instead_of=PREDICTIVE.name)
        return self._judged(result)

    def prior_predictive_check(
        self, seed: int | None = None, statistics: Any = None
    ) -> PredictiveCheck:
        """Like `predictive_check`, with draws from the prior. Its one verdict joins `checks`."""
        result = self.model.prior_predictive_check(self.seed if seed is None else seed, statistics)
        self.keep(prior_predictive=result.to_record(self.prior_predictive))
        return result

    def examine(self) -> Checks:
        """Run the checks that broke or that this fit still lacks, and the report's sensitivity."""
        if DIAGNOSTICS.name in self.checks().failed:
            draws = {label: values.to_numpy() for label, values in self.draws().items()}
            with threadpool_limits(1):
                mode = np.array(self.record["mode"])
                results = diagnose(self.model, self.theta(), mode, self.classical, draws)
            self.record_results(results, instead_of=DIAGNOSTICS.name)
        if self.predictive is None:
            self.check_predictions()
        if self.prior_predictive is None:
            self.prior_predictive_check()
        if self.sensitivity is None:
            self.keep(sensitivity=Sensitivity.of(self._posterior()).to_record())
        if "equation" not in self.record:
            waves = {} if self.model.panel.is_series else self.waves()
            self.keep(equation=self.model.equation, waves=waves)
        return self.checks()

    def waves(self) -> dict[str, dict[str, list[Any]]]:
        if (kept := super().waves()) or self._model is None:
            return kept
        return by_wave(self.model.panel, self.model.screened())

    def pointwise(self, seed: int | None = None) -> xr.DataTree:
        """Add each unit's log likelihood to ``idata``, for ``az.loo``; or say why there is none."""
        observed = self.model.likelihood.observed()
        self.idata["log_likelihood"] = groups.pointwise(self._posterior(), observed, self.rng(seed))
        return self.idata

    def power_scaling(self) -> pd.DataFrame:
        """Each parameter's sensitivity to the prior and to the likelihood, from ArviZ."""
        return power_scaling(self._posterior())

    def moment_sensitivity(self) -> pd.DataFrame:
        """After a fit by moments: which moment drives which parameter."""
        return moment_sensitivity(self._posterior())

    def robust_set(self, label: str, level: float = 0.9, grid: Any = None) -> RobustSet:
        """After a fit by moments: a confidence set that holds under weak instruments."""
        return robust_set(self._posterior(), label, level, grid)

    def save(self, folder: str | Path, report: bool = True) -> Path:
        """Write the run's folder, and return it.

        For the report it first calls `examine`, if the data are at hand. An earlier run in the
        folder stays whole until the new one is written. A partial run never replaces it, and goes
        into the subfolder ``partial``. In a folder without a run, a file of yours that has one of
        its names is kept as a backup.
        """
        folder = Path(folder)
        if self.partial and folder != self.folder:
            folder = storage.spare_folder(folder)
        if report and self._model is not None and not self.partial:
            self.examine()
        summary = self.summary().assign(verdict=self.marks()).rename(index=spreadsheet_text)
        contents: dict[str, Content] = {
            "summary.csv": summary.to_csv(),
            "checks.json": json.dumps([asdict(check) for check in self.checks()], indent=1),
            NOTES: printing.notes(self),
            "timing.json": json.dumps(self.record["timing"]),
            storage.FILE: lambda path: storage.write_tree(self.idata, path),
        }
        if report:
            from bayes_euler.results.report import render

            contents["report.html"] = render(self)
        files = {folder / name: content for name, content in contents.items()}
        page = folder / "report.html"
        stale = page.is_file() and _REPORT_MARK in page.read_bytes()[:2000]
        foreign = [path for path in files if path.exists() and not storage.holds_run(folder)]
        if foreign or (report and page.exists() and not stale):
            write_outputs(files)
        else:
            write_files(files)
        if stale and not report:
            page.unlink()  # it would describe an earlier run
        self.folder = folder
        return folder

    def rng(self, seed: int | None) -> np.random.Generator:
        """Random numbers for a step after sampling: from the fit's seed, unless one is given."""
        return np.random.default_rng([self.seed, 1] if seed is None else seed)

    def budget(self) -> UncertaintyBudget:
        """What an export adds to the sampling error, for the assumptions that were not tested."""
        return printing.budget_of(self, self.judgement())

    def describe(self, verbose: bool = False) -> str:
        """The result, what is left out and what to do; with ``verbose``, every parameter and check."""
        if verbose:
            return printable(printing.long_form(self))
        saved = self.folder and (self.folder / NOTES).is_file()
        more = (
            f"{self.folder / NOTES}"
            if self.folder and saved
            else "print(fit.describe(verbose=True))"
        )
        return printable(printing.short_form(self, more))

    def __repr__(self) -> str:
        return self.describe(self.verbose)

    def _repr_html_(self) -> str:
        from bayes_euler.results.report import short_form

        return short_form(self)

    def _add_groups(self, seed: int | None) -> None:
        found = groups.for_arviz(
            self._posterior(), self.model.likelihood.observed(), self.theta("prior"), self.rng(seed)
        )
        for name, group in found.items():
            if not (name == "log_likelihood" and name in self.idata):  # it may be by unit
                self.idata[name] = group

    def _posterior(self) -> Posterior:
        chains = self.record["sampler"]["chains"]
        return Posterior(self.model.likelihood, self.theta(), self.draws(), chains, self._priors)


def whole[F: Fit](fit: F) -> F:
    """The fit, unless it was interrupted: a loop over many fits must stop then."""
    if fit.partial:
        raise KeyboardInterrupt
    return fit
