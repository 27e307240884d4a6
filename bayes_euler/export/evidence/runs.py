"""A run as a source of evidence, less what its verdicts withhold."""

import numpy as np

from bayes_euler.checks.record import FATAL
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError
from bayes_euler.export.evidence.quantities import QUANTITIES
from bayes_euler.export.evidence.sources import Source, discount_doubt, normal_scores
from bayes_euler.models import model_names
from bayes_euler.results.fit import Fit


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
