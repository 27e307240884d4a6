"""Evidence in one form, whether it is a fit, a paper's estimates or a row of a table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc

from bayes_euler.checks.record import FATAL
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError, require_choice
from bayes_euler.examples import model_files
from bayes_euler.export.pooling import Reported
from bayes_euler.export.quantities import QUANTITIES
from bayes_euler.modelfile import read_spec
from bayes_euler.models import model_class, model_names
from bayes_euler.results.fit import Fit

DRAWS = 4096


@dataclass(frozen=True)
class Source:
    """Draws of the quantities that a study estimates. Discount factors are per year.

    Attributes
    ----------
    posterior, prior : draws by quantity, aligned within each; a published estimate has no prior
    years : the length of its decision period; None if it is not stated
    growth : mean log growth of consumption per year in its data; None if it is not stated
    doubts : the quantities that it must not contribute, with the reason
    notes : what a reader of a quantity's prior should know
    central : the point estimates, where they are not the draws' medians
    data : a fingerprint, to notice one data set used twice
    untested : the assumptions that its data could not test
    reported : a table's rows; their scale is a function of the quantity at the source's period
    environment : if its discount factor rests on wealth, the values of all else at which it holds
    entry : its whole record, if it is part of the shipped evidence
    """

    title: str
    description: str
    posterior: Mapping[str, np.ndarray]
    prior: Mapping[str, np.ndarray] = field(default_factory=dict)
    years: float | None = None
    growth: float | None = None
    aggregate: bool = False
    group: str = "household data"
    doubts: Mapping[str, str] = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    central: Mapping[str, np.ndarray] = field(default_factory=dict)
    data: str | None = None
    reported: Reported | None = None
    untested: str = ""
    environment: Mapping[str, Any] = field(default_factory=dict)
    entry: Mapping[str, Any] = field(default_factory=dict)


def from_fit(fit: Fit, force: bool, period: Period | None = None) -> Source:
    """``period`` is that of a user's own model, if the model does not state it."""
    doubts, warnings = _verdicts(fit, force)
    record, facts = fit.record, fit.facts
    posterior, prior = (
        {k: v.to_numpy() for k, v in fit.draws(g).items()} for g in ("posterior", "prior")
    )
    for name, quantity in QUANTITIES.items():
        bases = [k for k in record["priors"] if k.partition("[")[0] in quantity.rests_on]
        if name in posterior and bases and set(bases) <= set(fit.fixed):
            doubts[name] = f"{' and '.join(bases)} was held fixed"
    if record["model"] not in model_names() and "curvature" in posterior and "eis" not in posterior:
        posterior["eis"], prior["eis"] = 1 / posterior["curvature"], 1 / prior["curvature"]
        if any("habit" in label for label in record["priors"]):
            doubts["eis"] = "with a habit, curvature is not one over the EIS; name a parameter eis"
        elif "curvature" in doubts:
            doubts["eis"] = doubts["curvature"]
    stated = period.years if period else None
    years, discount_years = facts.decision_years or stated, facts.discount_years or stated
    if "discount" in posterior:
        if doubt := discount_doubt(posterior["discount"], discount_years):
            doubts["discount"] = doubt
        for draws in (posterior, prior):
            draws["discount"] = np.maximum(draws["discount"], 1e-300) ** (1 / (discount_years or 1))
    if facts.mean_errors and facts.mean_growth is not None and not facts.aggregate:
        # Where a fit gives no size of risk, the factor for the same rate follows from the means.
        for draws in (posterior, prior):
            noise = normal_scores(2, len(draws["eis"])) * np.array(facts.mean_errors)[:, None]
            growth, rate = facts.mean_growth + noise[0], facts.mean_return + noise[1]
            draws["riskless_discount"] = np.exp(np.minimum(growth / draws["eis"] - rate, 100))
        if "eis" in doubts:
            doubts["riskless_discount"] = doubts["eis"]
    if "discount" in fit.fixed:
        doubts |= dict.fromkeys(("discount", "riskless_discount"), "discount was held fixed")
    if record["simulated"]:
        warnings.append(
            f"{fit.title} was fitted to simulated data, and is no evidence about any economy."
        )
    if "part_of_model" in record:
        warnings.append(
            f"{fit.title} is one part of a larger PyMC model, and reflects its other data too. Do not "
            "pool it with the other parts."
        )
    checks, notes = fit.checks(), dict(facts.notes)
    for name, factor in checks.widening.items():
        if name in posterior:
            posterior[name] = _stretched(posterior[name], factor)
            causes = " and ".join(c.name for c in checks if c.widen > 1 and name in c.parameters)
            widened = f"widened {factor:.2f} times for the misfit that the note {causes} describes"
            notes[name] = "; ".join(filter(None, [notes.get(name), widened]))
    options = ", ".join(
        f"{k} = {record['settings'][k]}" for k in ("likelihood", "habit") if k in record["settings"]
    )
    return Source(
        fit.title,
        f"{record['model']}{f' ({options})' * bool(options)} on {fit.sample.rows:,} rows of "
        f"{fit.sample.units:,} unit{'s' * (fit.sample.units > 1)}, seed {fit.seed}",
        posterior,
        prior,
        years,
        facts.mean_growth,
        facts.aggregate,
        "aggregate data" if facts.aggregate else "household data",
        doubts | dict(facts.withheld),
        notes,
        tuple(warnings),
        data=repr(record["sample"]["steps"][0] + list(record["sample"]["moments"].values())[:1]),
        untested=checks.untested,
        environment=fit.environment,
    )


def _stretched(draws: np.ndarray, factor: float) -> np.ndarray:
    """About their median; in logs if they are positive, so that they stay so."""
    middle = np.median(draws)
    return (
        middle * (draws / middle) ** factor
        if draws.min() > 0
        else middle + factor * (draws - middle)
    )


def _verdicts(fit: Fit, force: bool) -> tuple[dict[str, str], list[str]]:
    """Why each parameter is in doubt, and the warnings. A run without predictive checks gets them."""
    warnings = []
    for name in FATAL if not force else ():
        if name in (checks := fit.checks()).failed:
            raise InputError(
                f"The run {fit.title!r} {FATAL[name]}, so it is not exported. "
                f"{checks[name].message} To export it anyway, set force (--force)."
            )
    if fit.predictive is None and "predictive" not in fit.checks().failed and not fit.partial:
        try:
            fit.check_predictions()
        except InputError:
            warnings.append(
                f"{fit.title} was saved without predictive checks, and its data are not at hand, so "
                "a misfit would go unseen. Run bayes-euler check on it with --data, or fit again."
            )
    checks, doubts = fit.checks(), {}
    if force:
        failed = (
            f"{fit.title} failed these checks: {', '.join(checks.failed)}. The export is forced."
        )
        return {}, warnings + [failed] * bool(checks.failed)
    for label, check in checks.doubts.items():
        named = [other for other in checks if label in other.parameters and other.passed is False][
            :2
        ]
        doubts[label] = ". Also, ".join(
            f"the check {other.name} failed. {other.message.rstrip('.')}" for other in named
        )
        if check.name == "near_prior":
            doubts[label] = "the data hardly moved it from its prior (the check near_prior)"
    for label, reason in fit.record["unidentified"].items():
        doubts[label] = f"the data do not identify it: {reason}"
    return doubts, warnings


def discount_doubt(values: np.ndarray, years: float | None) -> str | None:
    """Why these cannot be read as a discount factor, if they cannot."""
    if not 0.5 < (middle := np.median(values)) < 1.5:
        return (
            f"a discount of {middle:.3g} looks like a rate or percent, and not like a factor. Give "
            "the factor, or in a table call the parameter discount_rate"
        )
    if years is None:
        return (
            "the period of the discount factor is not stated. Give period to the model or the "
            "table, or source_period (--source-period) to the export"
        )
    return None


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

    aggregate, central = bool(table.get("aggregate", False)), completed(values)
    doubt = discount_doubt(central["discount"], 1.0) if "discount" in central else None
    title = spec.get("title", Path(model_file).stem)
    return Source(
        table.get("source", title),
        "published estimates, taken as independent and normal",
        completed(values + errors * normal_scores(len(values), DRAWS)),
        years=period.years,
        growth=table.get("mean_growth"),
        aggregate=aggregate,
        group="aggregate data" if aggregate else "household data",
        doubts=({"discount": doubt} if doubt else {}) | table.get("withheld", {}),
        warnings=(f"{title}: {table['note']}",) if "note" in table else (),
        central=central,
        data=table.get("source", title).partition(",")[0],
    )


@cache
def normal_scores(count: int, draws: int) -> np.ndarray:
    """Evenly spread standard normal draws, (count, draws), the same on every call."""
    return stats.norm.ppf(qmc.Halton(count, rng=0).random(draws)).T


def repeated_data(sources: Iterable[Source]) -> list[str]:
    """The titles of the sources whose data another one uses too."""
    marks = [(source.data, source.title) for source in sources if source.data]
    return [title for mark, title in marks if [m for m, _ in marks].count(mark) > 1]
