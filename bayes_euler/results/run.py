"""What a run stores: its draws, summary and checks. None of it needs the data."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Unpack

import pandas as pd
import xarray as xr

from bayes_euler.checks import words
from bayes_euler.checks.bounds import Bound, bounds, limits_of
from bayes_euler.checks.judge import Judgement, Outcome, judge
from bayes_euler.checks.kind import Case, Kind
from bayes_euler.checks.kinds import SHARED
from bayes_euler.checks.posterior import sign
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.record import Check, Checks
from bayes_euler.checks.result import Result
from bayes_euler.data.identity import Identity
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import unknown_name
from bayes_euler.likelihoods.contract import Classical
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.posterior.meanings import Meaning
from bayes_euler.priors import Prior
from bayes_euler.results import storage
from bayes_euler.results.record import Entries
from bayes_euler.results.sensitivity import (
    Sensitivity,
)
from bayes_euler.results.summary import summarise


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
    #: The model's own kinds of check, and the shared ones that it amends.
    kinds: ClassVar[Mapping[str, Kind]] = {}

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
        return Classical(**saved) if saved else None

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
        """The summary with each parameter's meaning, unit and verdict, the economic ones first."""
        table, order = self.summary().assign(verdict=self.marks()), list(self.meanings)
        names = [label.partition("[")[0] for label in table.index]
        said = [self.meanings.get(name, Meaning("", "", not order)) for name in names]
        table = pd.DataFrame(said, table.index, ["meaning", "unit", "economic"]).join(table)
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

    @property
    def identity(self) -> Identity:
        """What recognises another run on the same households."""
        return Identity.from_record(self.record["identity"])

    def judgement(self) -> Judgement:
        """Each check's outcome, and under ``verdicts`` whether to keep, widen or withhold each parameter.

        The rules are applied here, so a saved run is judged as a new one is.
        """
        return self._judge(self.predictive, self.prior_predictive)

    def checks(self) -> Checks:
        """The checks in plain words. Each that failed names the parameters that it puts in doubt."""
        return words.checks_of(self.judgement().outcomes)

    def marks(self) -> pd.Series:
        """What a table says beside each parameter: nothing, or why it is no plain estimate."""
        verdicts = self.judgement().verdicts
        return pd.Series({label: words.mark(verdicts[label]) for label in self.summary().index})

    def _judge(self, posterior: PredictiveCheck | None, prior: PredictiveCheck | None) -> Judgement:
        case = self._case()
        kinds = {**(posterior.kinds if posterior else {}), **SHARED, **self.kinds}
        results = [*self._stored(), *(posterior.results if posterior else ())]
        results += [*self._read_off(case.draws), *(prior.results if prior else ())]
        return judge(results, kinds, case)

    def _case(self) -> Case:
        record, sample = self.record, self.sample
        return Case(
            self.draws(), record["settings"], record["priors"], sample.units, bool(sample.effective),
            record["near_prior"], record["unidentified"], self.facts.withheld,
        )  # fmt: skip

    def _stored(self) -> list[Result]:
        """A result of a kind that is not declared here keeps the verdict that it had."""
        known, verdicts = {*SHARED, *self.kinds}, {c["name"]: c for c in self.record["checks"]}
        return [
            result if result.kind in known else Result.of(Check(**verdicts[result.name]))
            for result in map(Result.from_record, self.record["results"])
        ]

    def _read_off(self, draws: pd.DataFrame) -> list[Result]:
        """The results that need only the draws and the record."""
        vague = {*self.record["near_prior"], *self.record["unidentified"]}  # and named as such
        limits = [bound for bound in self._limits() if bound.label not in vague]
        priors = {label: prior for label, prior in self._priors.items() if label not in vague}
        return [*sign(draws, self.draws("prior")), bounds(draws, limits, priors)]

    def record_results(self, results: Sequence[Result], instead_of: str = "") -> None:
        """Store these results, each in place of an earlier one of its name and of no other."""
        kept = {result.name: result for result in self._stored() if result.name != instead_of}
        stored = list((kept | {result.name: result for result in results}).values())
        outcomes = judge(stored, {**SHARED, **self.kinds}, self._case()).outcomes
        self.keep(
            results=[asdict(result) for result in stored],
            checks=[asdict(check) for check in words.checks_of(outcomes)],
        )

    @cached_property
    def _priors(self) -> dict[str, Prior]:
        """Those that are known: a larger PyMC model may have replaced some."""
        given = self.record["priors"].items()
        return {k: Prior.parse(p) for k, p in given if isinstance(p, str) and k not in self._shared}

    @property
    def _shared(self) -> list[str]:
        return self.record.get("shared", [])

    def _limits(self) -> list[Bound]:
        """The bounds of the free parameters."""
        return limits_of(self._priors)

    @property
    def predictive(self) -> PredictiveCheck | None:
        """The posterior predictive check, with each statistic as it last ran. Every fit runs one."""
        return self._saved(self.record.get("predictive"), "posterior")

    @property
    def prior_predictive(self) -> PredictiveCheck | None:
        """The same under the prior, once it has been run."""
        return self._saved(self.record.get("prior_predictive"), "prior")

    def _saved(self, saved: Mapping[str, Any] | None, group: str) -> PredictiveCheck | None:
        return self._judged(PredictiveCheck.from_rows(**saved, group=group)) if saved else None

    def _judged(self, check: PredictiveCheck) -> PredictiveCheck:
        """The check, with the verdicts that it has in this run."""

        def outcomes(results: Sequence[Result]) -> list[Outcome]:
            pair = (self.predictive, check) if check.group == "prior" else (check, None)
            names = {result.name for result in results}
            return [outcome for outcome in self._judge(*pair).outcomes if outcome.name in names]

        return replace(check, judge=outcomes)

    @property
    def sensitivity(self) -> Sensitivity | None:
        """The sensitivity tables and robust sets, once `examine` has been run."""
        saved = self.record.get("sensitivity")
        return Sensitivity.from_record(saved) if saved else None

    def waves(self) -> dict[str, dict[str, list[Any]]]:
        """Each variable's quartiles by wave. A run of one series does not keep them."""
        return self.record.get("waves", {})

    def keep(self, **entries: Unpack[Entries]) -> None:
        """Add to the record that is saved with the run."""
        self.record.update(json.loads(storage.as_json(entries)))
        storage.set_record(self.idata, self.record)
