"""The result of a fit: a run with its model, from which further checks are worked out."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.record import Checks
from bayes_euler.common.files import Content, spreadsheet_text, write_files
from bayes_euler.errors import InputError
from bayes_euler.results import groups, storage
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
        model: Any = None,
        summary: pd.DataFrame | None = None,
        rebuild: Callable[[Mapping[str, Any]], Any] | None = None,
    ) -> None:
        super().__init__(idata, summary)
        self._model, self._rebuild = model, rebuild

    @property
    def model(self) -> Any:
        """The model. A loaded run builds it again, from its data."""
        if self._model is None:
            if self._rebuild is None:
                raise InputError("This needs the model. Give it to Fit, or open the run with load.")
            self._model = self._rebuild(self.record)
        return self._model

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
        result = self.model.likelihood.checked(
            self.theta(), self.rng(seed), statistics, "posterior"
        )
        self.keep(predictive=result.to_record())
        return replace(result, judge=self._judged)

    def prior_predictive_check(
        self, seed: int | None = None, statistics: Any = None
    ) -> PredictiveCheck:
        """Like `predictive_check`, with draws from the prior. Its one verdict joins `checks`."""
        result = self.model.prior_predictive_check(self.seed if seed is None else seed, statistics)
        self.keep(prior_predictive=result.to_record())
        return result

    def examine(self) -> Checks:
        """Run what the report shows and this fit still lacks: predictive checks and sensitivity."""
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
        into the subfolder ``partial``.
        """
        folder = Path(folder)
        if self.partial and folder != self.folder:
            folder = storage.spare_folder(folder)
        if report and self._model is not None and not self.partial:
            self.examine()
        summary = self.summary().rename(index=spreadsheet_text)
        contents: dict[str, Content] = {
            "summary.csv": summary.to_csv(),
            "checks.json": json.dumps([asdict(check) for check in self.checks()], indent=1),
            "timing.json": json.dumps(self.record["timing"]),
            storage.FILE: lambda path: storage.write_tree(self.idata, path),
        }
        if report:
            from bayes_euler.results.report import render

            contents["report.html"] = render(self)
        write_files({folder / name: content for name, content in contents.items()})
        if not report:
            (folder / "report.html").unlink(missing_ok=True)  # it would describe an earlier run
        self.folder = folder
        return folder

    def rng(self, seed: int | None) -> np.random.Generator:
        """Random numbers for a step after sampling: from the fit's seed, unless one is given."""
        return np.random.default_rng([self.seed, 1] if seed is None else seed)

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
