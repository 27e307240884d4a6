"""Evidence in one form, whether it is a fit, a paper's estimates or a row of a table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats import qmc

from bayes_euler.checks.record import FATAL
from bayes_euler.data.panel import Panel
from bayes_euler.data.periods import Period
from bayes_euler.data.readers import read_table
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import InputError, require_choice, unknown_name
from bayes_euler.examples import model_files
from bayes_euler.export.quantities import QUANTITIES
from bayes_euler.fit import Fit, load
from bayes_euler.modelfile import read_spec
from bayes_euler.models import model_class

_DRAWS = 4096


@dataclass(frozen=True)
class Source:
    """Draws of the quantities that a study estimates, in its own units.

    Attributes
    ----------
    posterior, prior : draws by quantity, aligned within each; a published estimate has no prior
    years : the length of its decision period; None if it is to be taken as the target's
    growth : mean log growth of consumption per year in its data
    doubts : the quantities that it must not contribute, with the reason
    notes : what a reader of a quantity's prior should know
    central : the point estimates, where they are not the draws' medians
    data : a fingerprint, to notice one data set used twice
    """

    title: str
    description: str
    posterior: Mapping[str, np.ndarray]
    prior: Mapping[str, np.ndarray] = field(default_factory=dict)
    years: float | None = None
    growth: float = 0.0
    aggregate: bool = False
    group: str = "household data"
    doubts: Mapping[str, str] = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    central: Mapping[str, np.ndarray] = field(default_factory=dict)
    data: str | None = None


class Estimates(list[Source]):
    """The studies of a table. ``report`` counts the rows that were dropped."""

    report: SampleReport


def gather(sources: Any, force: bool) -> list[Source]:
    """Fits, sources, lists of them, and paths of runs, model files or tables, as one list."""
    if isinstance(sources, Source):
        return [sources]
    if isinstance(sources, Fit):
        return [from_fit(sources, force)]
    if isinstance(sources, str | Path):
        path = Path(sources)
        if path.suffix == ".toml" or (not path.exists() and str(sources) in model_files()):
            return [published(sources)]
        if path.is_file() and path.suffix != ".nc":
            return list(read_estimates(path))
        return [from_fit(load(path), force)]
    if not isinstance(sources, list | tuple):
        raise InputError(
            f"Give fits, saved runs or published estimates; got a {type(sources).__name__}."
        )
    return [source for item in sources for source in gather(item, force)]


def from_fit(fit: Fit, force: bool) -> Source:
    checks, record, facts = fit.checks(), fit.record, fit.record["facts"]
    for name in FATAL if not force else ():
        if name in checks.failed:
            raise InputError(
                f"The run {fit.title!r} {FATAL[name]}, so it is not exported. "
                f"{checks[name].message} To export it anyway, set force (--force)."
            )
    posterior, prior = (
        {k: v.to_numpy() for k, v in fit.draws(g).items()} for g in ("posterior", "prior")
    )
    if "mean_errors" in facts and not facts["aggregate"] and "eis" in posterior:
        # Where a fit gives no size of risk, the factor for the same rate follows from the means.
        for draws in (posterior, prior):
            noise = _normal_scores(2, len(draws["eis"])) * np.array(facts["mean_errors"])[:, None]
            growth, rate = facts["mean_growth"] + noise[0], facts["mean_return"] + noise[1]
            draws["riskless_discount"] = np.exp(np.minimum(growth / draws["eis"] - rate, 100))
    doubts = {label: "the data hardly moved it from its prior" for label in record["near_prior"]}
    doubts |= {
        k: f"the data do not identify it: {why}" for k, why in record["unidentified"].items()
    }
    for name, quantity in QUANTITIES.items():
        bases = [k for k in record["priors"] if k.partition("[")[0] in quantity.rests_on]
        if name in posterior and bases and set(bases) <= set(fit.fixed):
            doubts[name] = f"{' and '.join(bases)} was held fixed"
    if "discount" in fit.fixed:
        doubts["riskless_discount"] = "discount was held fixed"
    elif "mean_errors" in facts and "eis" in doubts:
        doubts["riskless_discount"] = doubts["eis"]
    failed = [name for name in checks.failed if name not in ("near_prior", "identification")]
    warnings = [f"{fit.title} failed these checks: {', '.join(failed)}."] if failed else []
    if record["simulated"]:
        warnings.append(
            f"{fit.title} was fitted to simulated data, and is no evidence about any economy."
        )
    options = ", ".join(
        f"{k} = {record['settings'][k]}" for k in ("likelihood", "habit") if k in record["settings"]
    )
    aggregate = facts.get("aggregate", False)
    return Source(
        fit.title,
        f"{record['model']} ({options}) on {fit.sample.rows:,} rows of {fit.sample.units:,} "
        f"unit{'s' * (fit.sample.units > 1)}, seed {fit.seed}",
        posterior,
        prior,
        facts.get("decision_years"),
        facts.get("mean_growth", 0.0),
        aggregate,
        "aggregate data" if aggregate else "household data",
        doubts | facts.get("withheld", {}),
        facts.get("notes", {}),
        tuple(warnings),
        data=repr(record["sample"]["steps"][0] + list(record["sample"]["moments"].values())[:1]),
    )


def published(model_file: str | Path) -> Source:
    """The estimates under [published] in a model file, or in a shipped one given by its name.

    Papers print no covariances, so the estimates are taken as independent and normal.
    """
    if not Path(model_file).is_file() and not str(model_file).endswith(".toml"):
        model_file = model_files()[require_choice("model file", model_file, model_files())]
    spec = read_spec(model_file)
    table = spec.get("published", {})
    if not table.get("estimates"):
        raise InputError(
            f"{Path(model_file).name} has no [published.estimates]. Add them, or fit it."
        )
    values, errors = np.array(list(table["estimates"].values()), dtype=float).T[:, :, None]
    period = Period.parse(table.get("period", spec["data"].get("period", "year")))
    facts = {"decision_years": period.years, "mean_growth": table.get("mean_growth", 0.0)}

    def completed(rows: np.ndarray) -> dict[str, np.ndarray]:
        draws = dict(zip(table["estimates"], rows, strict=True))
        with np.errstate(all="ignore"):
            return draws | model_class(spec["model"]).implied(draws, facts)

    aggregate = bool(table.get("aggregate", False))
    title = spec.get("title", Path(model_file).stem)
    return Source(
        table.get("source", title),
        "published estimates, taken as independent and normal",
        completed(values + errors * _normal_scores(len(values), _DRAWS)),
        years=period.years,
        growth=facts["mean_growth"],
        aggregate=aggregate,
        group="aggregate data" if aggregate else "household data",
        doubts=table.get("withheld", {}),
        warnings=(f"{title}: {table['note']}",) if "note" in table else (),
        central=completed(values),
        data=table.get("source", title).partition(",")[0],
    )


def read_estimates(
    table: str | Path | pd.DataFrame,
    parameter: str | None = None,
    *,
    estimate: str = "estimate",
    se: str = "se",
    study: str | None = None,
    group: str | None = None,
    period: str | None = None,
) -> Estimates:
    """Published estimates with standard errors, one in each row of a table.

    A study's estimates share their data, so they count once: as their median, with their median
    standard error.

    Parameters
    ----------
    parameter
        What is estimated: "persistence" (an additive habit), "eis", "discount" (per year) or
        "frisch". By default, each row's column ``parameter`` says.
    estimate, se, study, group
        Columns. Groups, such as micro and macro studies, are compared with each other. Columns
        named ``study`` and ``group`` are used by default.
    period
        The period of the estimates. By default a column ``period``; without one, the target's.
    """
    panel = Panel(table if isinstance(table, pd.DataFrame) else read_table(table))
    frame = panel.assign(_value=panel.evaluate(f"`{estimate}`"), _error=panel.evaluate(f"`{se}`"))
    kept = frame.keep("_value == _value", "the estimate is missing").keep(
        "_error > 0", "the standard error is missing or not positive"
    )
    rows = kept.frame

    def column(given: str | None, default: str, otherwise: Any) -> Any:
        if given is not None and given not in rows:
            raise unknown_name("column", given, panel.frame.columns)
        name = given or default
        return rows[name].map(_label) if name in rows else otherwise

    if parameter is None and "parameter" not in rows:
        raise InputError(
            f"Say what the table estimates, in a column 'parameter': {', '.join(QUANTITIES)}."
        )
    keys = pd.DataFrame({
        "study": column(study, "study", "row " + (rows.index + 1).astype(str)),
        "group": column(group, "group", "published"),
        "parameter": parameter or column(None, "parameter", ""),
        "period": period or column(None, "period", ""),
    }, index=rows.index)  # fmt: skip
    medians = rows[["_value", "_error"]].groupby([keys[name] for name in keys], sort=False).median()
    scores = _normal_scores(1, _DRAWS)[0]
    found = Estimates(
        Source(
            f"study {name}" if name.isdigit() else name,
            "a published estimate",
            {require_choice("parameter", quantity, QUANTITIES): value + error * scores},
            years=Period.parse(span).years if span else None,
            group=f"{group} = {label}" if group not in (None, "group") else label,
        )
        for (name, label, quantity, span), (value, error) in zip(
            medians.index, medians.to_numpy(), strict=True
        )
    )
    found.report = kept.report
    return found


def _label(value: Any) -> str:
    return (
        "" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else str(value).strip()
    )


def _normal_scores(count: int, draws: int) -> np.ndarray:
    """Evenly spread standard normal draws, (count, draws), the same on every call."""
    return stats.norm.ppf(qmc.Halton(count, rng=0).random(draws)).T


def repeated_data(sources: Iterable[Source]) -> list[str]:
    """The titles of the sources whose data another one uses too."""
    marks = [(source.data, source.title) for source in sources if source.data]
    return [title for mark, title in marks if [m for m, _ in marks].count(mark) > 1]
