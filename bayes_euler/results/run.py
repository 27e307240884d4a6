"""What a run stores: its draws, summary and checks. None of it needs the data."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
import xarray as xr

from bayes_euler.checks.bounds import Bound, bounds, limits_of
from bayes_euler.checks.doubts import Harms, judged
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.record import Check, Checks
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import unknown_name
from bayes_euler.likelihoods.contract import Classical
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.posterior.meanings import Meaning
from bayes_euler.priors import Prior
from bayes_euler.results import storage
from bayes_euler.results.sensitivity import (
    Sensitivity,
)
from bayes_euler.results.summary import as_text, summarise


class Run:
    """A posterior with its checks, as it is saved.

    Attributes
    ----------
    idata : ArviZ's tree, with the groups ``posterior``, ``prior`` and ``sample_stats``
    record : the settings, priors, seed, versions and timing, as saved
    folder : where the run was last saved or loaded from
    """

    #: What each parameter's name means, in the order in which a report shows them.
    meanings: ClassVar[Mapping[str, Meaning]] = {}

    def __init__(self, idata: xr.DataTree, summary: pd.DataFrame | None = None) -> None:
        self.idata, self.record, self._summary = idata, storage.record_of(idata), summary
        self.folder: Path | None = None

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

    def draws(self, group: str = "posterior") -> pd.DataFrame:
        """A column for each parameter and a row for each draw, of the posterior or the prior."""
        if group not in ("posterior", "prior"):
            raise unknown_name("group", group, ("posterior", "prior"))
        return pd.DataFrame({k: v.ravel() for k, v in storage.draws_of(self.idata, group).items()})

    def summary(self) -> pd.DataFrame:
        """Posterior mean, sd, 5%, 50% and 95% quantiles, diagnostics, and contraction.

        Contraction is one minus the posterior's variance over the prior's.
        """
        if self._summary is None:
            groups = (storage.draws_of(self.idata, group) for group in ("posterior", "prior"))
            self._summary = summarise(*groups)
        return self._summary.copy()

    def explained(self) -> pd.DataFrame:
        """The summary with each parameter's meaning and unit, and the economic parameters first."""
        table, order = self.summary(), list(self.meanings)
        names = [label.partition("[")[0] for label in table.index]
        words = [self.meanings.get(name, Meaning("", "", not order)) for name in names]
        table = pd.DataFrame(words, table.index, ["meaning", "unit", "economic"]).join(table)
        places = [order.index(name) if name in order else len(order) for name in names]
        return table.iloc[sorted(range(len(names)), key=places.__getitem__)]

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

    @property
    def environment(self) -> dict[str, Any]:
        """Where the discount factor rests on wealth, the values of all else at which it holds."""
        return {}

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
        return judged(check, self._harms(), draws, derived)

    def _bounds(self, misfit: bool) -> Check:
        vague = {*self.record["near_prior"], *self.record["unidentified"]}  # and named as such
        return bounds(
            self.draws(),
            [bound for bound in self._limits() if bound.label not in vague],
            {label: prior for label, prior in self._priors.items() if label not in vague},
            misfit,
        )

    @cached_property
    def _priors(self) -> dict[str, Prior]:
        """Those that are known: a larger PyMC model may have replaced some."""
        given = self.record["priors"].items()
        return {k: Prior.parse(p) for k, p in given if isinstance(p, str) and k not in self._shared}

    @property
    def _shared(self) -> list[str]:
        return self.record.get("shared", [])

    def _harms(self) -> Harms:
        """The checks whose failure leaves some parameters sound."""
        return {}

    def _limits(self) -> list[Bound]:
        """The bounds of the free parameters."""
        return limits_of(self._priors)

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

    def waves(self) -> dict[str, dict[str, list[Any]]]:
        """Each variable's quartiles by wave. A run of one series does not keep them."""
        return self.record.get("waves", {})

    def keep(self, **entries: Any) -> None:
        """Add to the record that is saved with the run."""
        self.record.update(entries)
        storage.set_record(self.idata, self.record)

    def __repr__(self) -> str:
        data = "simulated rows" if self.record["simulated"] else "rows"
        units = f"{self.sample.units:,} unit{'s' * (self.sample.units > 1)}"
        head = f"{self.title}: {self.sample.rows:,} {data}, {units}, seed {self.seed}"
        parts = [head, as_text(self.summary())]
        if self.classical is not None:
            parts.append(repr(self.classical))
        return "\n\n".join([*parts, repr(self.checks())])
