"""A run as a source of evidence, less what its verdicts withhold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_euler.checks import words
from bayes_euler.checks.allowances import lines_of
from bayes_euler.checks.budget import Budget
from bayes_euler.checks.judge import Judgement, Verdict
from bayes_euler.checks.predictive import PREDICTIVE
from bayes_euler.common.cautions import Caution, Urgency, Wording
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError
from bayes_euler.export.evidence.quantities import QUANTITIES
from bayes_euler.export.evidence.sources import Source, discount_doubt, normal_scores
from bayes_euler.export.evidence.wordings import barred
from bayes_euler.models import model_names
from bayes_euler.results.fit import Fit

#: The labels that an export reads.
_CARRIED = {*QUANTITIES, "quarterly_mpc", "riskless_discount"}

IN_DOUBT = Wording("in_doubt", "{text}", "{brief}", "{todo}", Urgency.STOPS)
WIDENED = Wording(
    "widened", "widened {factor:.2f} times for the misfit that the note {causes} describes"
)
HELD = Wording("held_fixed", "{names} was held fixed", "it was held fixed")
NOT_THE_EIS = Wording(
    "not_the_eis",
    "with a habit, curvature is not one over the EIS; name a parameter eis",
    "with a habit, curvature is not one over the EIS",
    "Name a parameter of your model eis.",
    Urgency.STOPS,
)
SIMULATED = Wording(
    "simulated",
    "{title} was fitted to simulated data, and is no evidence about any economy.",
    "The data are simulated, and are no evidence about any economy.",
    urgency=Urgency.WRONG,
)
PART = Wording(
    "part_of_model",
    "{title} is one part of a larger PyMC model, and reflects its other data too. Do not pool it "
    "with the other parts.",
)
UNCHECKED = Wording(
    "unchecked",
    "{title} was saved without predictive checks, and its data are not at hand, so a misfit would "
    "go unseen. Run bayes-euler check on it with --data, or fit again.",
    "{title} was saved without predictive checks.",
    "Run bayes-euler check on {title} with --data, or fit again.",
    Urgency.WRONG,
)
FORCED = Wording(
    "forced_run",
    "{title} failed these checks: {names}. The export is forced.",
    "The export is forced, although {title} failed {names}.",
    urgency=Urgency.WRONG,
)


def from_fit(fit: Fit, force: bool, period: Period | None = None) -> Source:
    """``period`` is that of a user's own model, if the model does not state it."""
    warnings = _complete_checks(fit)
    judgement = fit.judgement()
    if not force:
        _refuse_if_fatal(fit.title, judgement)
    elif failed := [outcome.name for outcome in judgement.failed]:
        warnings.append(FORCED(title=fit.title, names=", ".join(failed)))
    verdicts = judgement.verdicts.items()
    doubts = {k: _doubt(k, v) for k, v in verdicts if v.in_doubt and not force}
    record, facts = fit.record, fit.facts
    posterior, prior = (
        {k: v.to_numpy() for k, v in fit.draws(g).items()} for g in ("posterior", "prior")
    )
    for name, quantity in QUANTITIES.items():
        bases = [k for k in record["priors"] if k.partition("[")[0] in quantity.rests_on]
        if name in posterior and bases and set(bases) <= set(fit.fixed):
            doubts[name] = HELD(name, names=" and ".join(bases))
    if record["model"] not in model_names() and "curvature" in posterior and "eis" not in posterior:
        posterior["eis"], prior["eis"] = 1 / posterior["curvature"], 1 / prior["curvature"]
        if any("habit" in label for label in record["priors"]):
            doubts["eis"] = NOT_THE_EIS("eis")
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
        doubts |= dict.fromkeys(
            ("discount", "riskless_discount"), HELD("discount", names="discount")
        )
    warnings += [SIMULATED(title=fit.title)] * record["simulated"]
    warnings += [PART(title=fit.title)] * ("part_of_model" in record)
    notes: dict[str, Any] = dict(facts.notes)
    for name, verdict in verdicts:
        if verdict.factor > 1 and name in posterior:
            causes = " and ".join(o.name for o in judgement.outcomes if name in o.widened)
            widened = WIDENED(name, factor=verdict.factor, causes=causes)
            notes[name] = f"{notes[name]}; {widened}" if name in notes else widened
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
        doubts | {k: barred(k, verdict.barred) for k, verdict in verdicts if verdict.barred},
        notes,
        tuple(warnings),
        households=fit.identity,
        untested=fit.checks().untested,
        environment=fit.environment,
        budget=_budget(fit, judgement, posterior),
    )


def _budget(fit: Fit, judgement: Judgement, posterior: Mapping[str, np.ndarray]) -> Budget:
    """A factor that was estimated from mean growth moves with the EIS, so that its rate holds."""
    lines = lines_of(judgement, {k: v for k, v in posterior.items() if k in _CARRIED})
    rests_on_wealth = bool(fit.environment)
    return Budget(lines, None if rests_on_wealth else fit.facts.mean_growth)


def _complete_checks(fit: Fit) -> list[Caution]:
    """A run that was saved without predictive checks gets them, or else a warning."""
    if fit.predictive is None and PREDICTIVE.name not in fit.checks().failed and not fit.partial:
        try:
            fit.check_predictions()
        except InputError:
            return [UNCHECKED(title=fit.title)]
    return []


def _refuse_if_fatal(title: str, judgement: Judgement) -> None:
    for outcome in sorted(judgement.fatal, key=lambda outcome: outcome.name != "partial"):
        raise InputError(
            f"The run {title!r} {outcome.kind.fatal}, so it is not exported. "
            f"{words.message(outcome)} To export it anyway, set force (--force)."
        )


def _doubt(label: str, verdict: Verdict) -> Caution:
    causes = verdict.causes[:2]
    text = ". Also, ".join(words.explanation(outcome, label) for outcome in causes)
    todo = "".join(words.to_do(verdict.causes, 1))
    return IN_DOUBT(label, text=text, brief=words.brief(causes[0], label), todo=todo)
