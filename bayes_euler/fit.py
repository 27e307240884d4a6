"""The result of a fit: its draws, summary and checks, in memory and in a run's folder."""

import json
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from types import MethodType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_euler import storage
from bayes_euler.checks.bounds import bounds
from bayes_euler.checks.doubts import judged
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.record import Check, Checks
from bayes_euler.data.panel import Panel
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import unknown_name
from bayes_euler.facts import Facts
from bayes_euler.files import Content, spreadsheet_text, write_files
from bayes_euler.models import model_class, model_names
from bayes_euler.models.base import Model
from bayes_euler.models.likelihood import Classical
from bayes_euler.priors import Prior
from bayes_euler.sensitivity import (
    RobustSet,
    Sensitivity,
    moment_sensitivity,
    power_scaling,
    robust_set,
)
from bayes_euler.summary import as_text, summarise


def load(folder: str | Path, data: Panel | str | Path | None = None) -> "Fit":
    """Open a saved run. Its summary, checks and export need no data.

    New predictive checks do. A run from a model file finds its data by itself; otherwise, or if
    the file has moved, give ``data``: the panel, or the file's new path.
    """
    fit = Fit(storage.read_tree(folder))
    fit.folder, fit._data = Path(folder), data
    return fit


class Fit:
    """A posterior with its checks.

    Attributes
    ----------
    idata : ArviZ's tree, with the groups ``posterior``, ``prior`` and ``sample_stats``
    record : the settings, priors, seed, versions and timing, as saved
    folder : where the run was last saved or loaded from
    """

    def __init__(
        self, idata: xr.DataTree, model: Model | None = None, summary: pd.DataFrame | None = None
    ) -> None:
        self.idata, self.record = idata, storage.record_of(idata)
        self.folder: Path | None = None
        self._model, self._summary = model, summary
        self._data: Panel | str | Path | None = None

    @property
    def seed(self) -> int:
        return self.record["seed"]

    @property
    def partial(self) -> bool:
        """Whether sampling was interrupted."""
        return self.record.get("partial", False)

    @property
    def title(self) -> str:
        """The run's name in reports and exports. Set it to tell runs apart."""
        default = (
            f"{self.record['model']} ({self.folder.name})" if self.folder else self.record["model"]
        )
        return self.record["source"].get("title", default)

    @title.setter
    def title(self, title: str) -> None:
        self.keep(source=self.record["source"] | {"title": str(title)})

    @property
    def sample(self) -> SampleReport:
        """The rows kept and dropped."""
        return SampleReport.from_dict(self.record["sample"])

    @property
    def classical(self) -> Classical | None:
        """The classical estimate and its J test, where the likelihood has one."""
        saved = self.record["classical"]
        return saved and Classical(**saved)

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held at a number."""
        return {
            k: prior for k, prior in self.record["priors"].items() if not isinstance(prior, str)
        }

    @property
    def model(self) -> Model:
        """The model. A loaded run builds it again, from its data."""
        if self._model is None:
            from bayes_euler.modelfile import rebuild

            self._model = rebuild(self.record, self._data)
        return self._model

    def draws(self, group: str = "posterior") -> pd.DataFrame:
        """A column for each parameter and a row for each draw, of the posterior or the prior."""
        if group not in ("posterior", "prior"):
            raise unknown_name("group", group, ("posterior", "prior"))
        return pd.DataFrame({k: v.ravel() for k, v in storage.draws_of(self.idata, group).items()})

    def theta(self) -> np.ndarray:
        """The model's whole parameter vector at each draw."""
        draws = self.draws()
        columns = [
            draws[p.label] if p.is_free else np.full(len(draws), p.prior)
            for p in self.model.likelihood.parameters
        ]
        return np.ascontiguousarray(np.column_stack(columns))

    def summary(self) -> pd.DataFrame:
        """Posterior mean, sd, 5%, 50% and 95% quantiles, diagnostics, and contraction.

        Contraction is one minus the posterior's variance over the prior's.
        """
        if self._summary is None:
            groups = (storage.draws_of(self.idata, group) for group in ("posterior", "prior"))
            self._summary = summarise(*groups)
        return self._summary.copy()

    def comparison(self) -> pd.DataFrame:
        """The posterior beside the classical estimate and the model file's published one."""
        table = self.summary()[["mean", "sd"]]
        if self.classical is not None:
            table = table.join(
                self.classical.table().set_axis(["classical", "classical_se"], axis=1)
            )
        if published := self.record["source"].get("published", {}).get("estimates"):
            columns = ["published", "published_se"]
            table = table.join(pd.DataFrame.from_dict(published, "index", float, columns))
        return table

    @property
    def facts(self) -> Facts:
        """The periods of the parameters, and what else the export needs."""
        return Facts.from_record(self.record["facts"])

    def checks(self) -> Checks:
        """The checks in plain words. Each that failed names the parameters that it puts in doubt.

        The rules are applied to the draws here, so a saved run is judged as a new one is.
        """
        checks = Checks(self._judged(Check(**saved)) for saved in self.record["checks"])
        predictive = self.predictive.checks if self.predictive else Checks()
        checks.append(
            self._bounds(bool(predictive.failed) or "overidentification" in checks.failed)
        )
        checks.extend(predictive)
        for check in self.prior_predictive.checks if self.prior_predictive else ():
            if not check.passed:  # priors that miss the data do harm only where they prevail
                led = (*checks["near_prior"].parameters, *checks["bounds"].parameters)
                check = replace(
                    check, passed=False if led else None, parameters=tuple(dict.fromkeys(led))
                )
            checks.append(check)
        return checks

    def _judged(self, check: Check) -> Check:
        if check.passed is not False:
            return check
        draws = self.draws()
        derived = [label for label in draws if label not in self.record["priors"]]
        return judged(check, self._kind.harms(self.record["settings"]), draws, derived)

    def _bounds(self, misfit: bool) -> Check:
        vague = {*self.record["near_prior"], *self.record["unidentified"]}  # and named as such
        limits = self._kind.limits(self._priors, self.record["settings"])
        return bounds(
            self.draws(),
            [bound for bound in limits if bound.label not in vague],
            {label: prior for label, prior in self._priors.items() if label not in vague},
            misfit,
        )

    @cached_property
    def _priors(self) -> dict[str, Prior]:
        return {k: Prior.parse(p) for k, p in self.record["priors"].items() if isinstance(p, str)}

    @property
    def _kind(self) -> type[Model]:
        name = self.record["model"]
        return model_class(name) if name in model_names() else Model

    @property
    def predictive(self) -> PredictiveCheck | None:
        """The last posterior predictive check that was run. Every fit runs one."""
        saved = self.record.get("predictive")
        return saved and replace(PredictiveCheck.from_rows(**saved), judge=self._judged)

    @property
    def prior_predictive(self) -> PredictiveCheck | None:
        """The last prior predictive check that was run."""
        saved = self.record.get("prior_predictive")
        return saved and PredictiveCheck.from_rows(**saved, group="prior")

    @property
    def sensitivity(self) -> Sensitivity | None:
        """The sensitivity tables and robust sets, once `examine` has been run."""
        saved = self.record.get("sensitivity")
        return saved and Sensitivity.from_record(saved)

    def predictive_check(self, seed: int | None = None, statistics: Any = None) -> PredictiveCheck:
        """Compare the data with what the fitted model predicts. The verdicts join `checks`.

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
            self.predictive_check()
        if self.prior_predictive is None:
            self.prior_predictive_check()
        if self.sensitivity is None:
            self.keep(sensitivity=Sensitivity.of(self).to_record())
        return self.checks()

    def keep(self, **entries: Any) -> None:
        """Add to the record that is saved with the run."""
        self.record.update(entries)
        storage.set_record(self.idata, self.record)

    def power_scaling(self) -> pd.DataFrame:
        """Each parameter's sensitivity to the prior and to the likelihood, from ArviZ."""
        return power_scaling(self)

    def moment_sensitivity(self) -> pd.DataFrame:
        """After a fit by moments: which moment drives which parameter."""
        return moment_sensitivity(self)

    def robust_set(self, label: str, level: float = 0.9, grid: Any = None) -> RobustSet:
        """After a fit by moments: a confidence set that holds under weak instruments."""
        return robust_set(self, label, level, grid)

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
            from bayes_euler.report import render

            contents["report.html"] = render(self)
        write_files({folder / name: content for name, content in contents.items()})
        if not report:
            (folder / "report.html").unlink(missing_ok=True)  # it would describe an earlier run
        self.folder = folder
        return folder

    def __getattr__(self, name: str) -> Any:
        """The model's own analyses, such as ``latent_consumption``."""
        analyses = {} if name.startswith("_") or name == "record" else self._kind.analyses
        if name not in analyses:
            raise AttributeError(f"'Fit' object has no attribute {name!r}")
        return MethodType(analyses[name], self)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._kind.analyses]

    def rng(self, seed: int | None) -> np.random.Generator:
        """Random numbers for a step after sampling: from the fit's seed, unless one is given."""
        return np.random.default_rng([self.seed, 1] if seed is None else seed)

    def _repr_html_(self) -> str:
        from bayes_euler.report import short_form

        return short_form(self)

    def __repr__(self) -> str:
        data = "simulated rows" if self.record["simulated"] else "rows"
        units = f"{self.sample.units:,} unit{'s' * (self.sample.units > 1)}"
        head = f"{self.title}: {self.sample.rows:,} {data}, {units}, seed {self.seed}"
        parts = [head, as_text(self.summary())]
        if self.classical is not None:
            parts.append(repr(self.classical))
        return "\n\n".join([*parts, repr(self.checks())])
