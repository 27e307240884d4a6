"""What is said about the sources. A reason or a note is a clause, and a warning whole sentences."""

from collections.abc import Callable, Iterable, Sequence

from bayes_euler.common.cautions import Caution, Urgency, Wording, distinct

#: A reason of at most this many characters is its own short form.
_BRIEF = 80
_WORDS = {
    "eis": "the EIS", "persistence": "habit", "frisch": "the Frisch elasticity",
    "rule_of_thumb": "the rule-of-thumb share", "mpc": "the propensity to consume",
    "annual_mpc": "the propensity to consume",
}  # fmt: skip


def _on(template: str) -> Callable[..., str]:
    """A template in which ``words`` names the quantity."""
    return lambda parameter, **values: template.format(
        words=_WORDS.get(parameter, parameter), **values
    )


def _true_value(place: str | None, data: str, **_: object) -> str:
    return f"True values for {place or 'an unnamed --country'}, by {data} studies' sounder methods."


def _true_value_in_full(place: str | None, data: str, **_: object) -> str:
    return (
        f"The priors are of the true values in {place or 'a country that no study has seen'}, by "
        f"the sounder methods of {data} studies. They leave out the measured effects of the weaker "
        "methods, and the spread among one study's specifications. They keep the differences "
        "between studies that nothing explains, because your economy differs from each study's too."
    )


def _own_studies(
    parameter: str, place: str, own: int, households: int, count: int, **_: object
) -> str:
    text = f"Of {count} studies of {_WORDS.get(parameter, parameter)}, "
    if not own:
        return f"{text}none is known to be on {place}, which gets the wider prior of a new country."
    kinds = f", {households or 'none'} of them with household data" * (households < own)
    return f"{text}{own} {'is' if own == 1 else 'are'} on {place}{kinds}."


def _sentences(causes: Sequence[Caution], **_: object) -> str:
    return " ".join(map(str, causes))


def _list_of(start: str, item: str) -> Callable[..., str]:
    """A short form that gives one item for each of several quantities."""

    def words(causes: Sequence[Caution], **_: object) -> str:
        names = (_WORDS.get(c.parameter, c.parameter).removeprefix("the ") for c in causes)
        items = (f"{k} {item.format_map(c.values)}" for k, c in zip(names, causes, strict=True))
        return f"{start.format_map(causes[0].values)}: {', '.join(items)}."

    return words


def in_short(cautions: Iterable[Caution]) -> list[Caution]:
    """What is said alike of several quantities becomes one caution."""
    found, lists = distinct(cautions), {OWN_STUDIES: ALL_OWN_STUDIES, BESIDE: ALL_BESIDE}
    joined = [
        whole(causes=causes)
        for part, whole in lists.items()
        if (causes := [caution for caution in found if caution.wording is part])
    ]
    return [*(caution for caution in found if caution.wording not in lists), *joined]


def _odd_countries(names: Sequence[str], **_: object) -> str:
    listed = ", ".join(repr(name[:30]) for name in names[:3]) + ", ..." * (len(names) > 3)
    return f"In the column country, {listed} is no known country, and counts as one of its own."


def _if_brief(text: str, **_: object) -> str:
    return text if len(text) <= _BRIEF else "its source withholds it, for a reason in the notes"


def _in_sources(titles: Sequence[str], cause: Caution, **_: object) -> str:
    return f"in {titles[0]}{f' and {len(titles) - 1} more' * (len(titles) > 1)}, {cause}"


def _brief_of(cause: Caution, **_: object) -> str:
    return cause.brief or _if_brief(str(cause))


def _todo_of(cause: Caution, **_: object) -> str:
    return cause.todo


def _all_of(causes: Sequence[Caution], **_: object) -> str:
    return "; ".join(map(str, causes))


def _briefs_of(causes: Sequence[Caution], **_: object) -> str:
    return "; ".join(list(dict.fromkeys(map(_brief_of, causes)))[:2])


def _first_todo(causes: Sequence[Caution], **_: object) -> str:
    return next(filter(None, (cause.todo for cause in causes)), "")


def together(name: str, causes: Iterable[Caution]) -> Caution:
    """Several reasons as one."""
    found = distinct(causes)
    return found[0] if len(found) == 1 else SEVERAL(name, causes=found)


def barred(name: str, text: str) -> Caution:
    """The reason that a model gives for never exporting a quantity."""
    return (OWN_FACTOR if name == "riskless_discount" else STATED_REASON)(name, text=text)


# Text that comes ready made, from a model file, an entry of the evidence or the user.
STATED_REASON = Wording("stated_reason", "{text}", _if_brief)
STATED_NOTE = Wording("stated_note", "{text}")
STATED_WARNING = Wording("stated_warning", "{text}", "{text}", urgency=Urgency.WRONG)
OWN_FACTOR = Wording(
    "own_factor", "{text}", "households' patience does not set a representative agent's rate"
)

# Why there is no evidence on a quantity.
NO_SOURCE = Wording("no_source", "no source estimates {needs}", "no source estimates {needs}")
WITHHELD = Wording("withheld", _in_sources, _brief_of, _todo_of, Urgency.STOPS)
SEVERAL = Wording("several", _all_of, _briefs_of, _first_todo, Urgency.STOPS)
NOT_A_FACTOR = Wording(
    "not_a_factor",
    "a discount of {value:.3g} looks like a rate or percent, and not like a factor. Give the "
    "factor, or in a table call the parameter discount_rate",
    "a discount of {value:.3g} is no factor",
    "Give the discount as a factor, or in a table call it discount_rate.",
)
NO_PERIOD = Wording(
    "no_period",
    "the period of the discount factor is not stated. Give period to the model or the table, or "
    "source_period (--source-period) to the export",
    "the discount factor's period is not stated",
    "State the discount factor's period, as with --source-period year.",
)
RATE_NEEDS_EIS = Wording(
    "rate_needs_eis",
    "the real rate at its growth needs the EIS, which it does not give",
    "the real rate needs the source's EIS",
)
ONLY_YEARLY = Wording("only_yearly", "it carries over only from a yearly model to a yearly model")
PROPENSITY_PERIOD = Wording(
    "propensity_period", "the propensity is known only for a quarter and for a year"
)
SHOCK_NEEDS_ROOT = Wording(
    "shock_needs_root",
    "income_shock_sd cannot change its period without income_persistence. Give both in a model "
    "file's [published.estimates], or give it at the target's",
    "it needs income_persistence to change its period",
    "Give income_persistence together with income_shock_sd.",
)
UNSEEN = Wording(
    "unseen",
    "the estimate reaches zero, and at the target's period the data allow anything from 0 to "
    "{high:.2f}: waves that far apart cannot see what fades between them. Use more frequent data, "
    "or fit with decision_period equal to the target's",
    "the waves are too far apart to see it",
    "Use more frequent data, or fit with decision_period equal to the target's.",
)
UNSEEN_IN_POOL = Wording(
    "unseen_in_pool",
    "the pooled prediction for your economy reaches zero, since so few studies leave room for "
    "differences between them. At the target's shorter period, that allows anything from 0 to "
    "{high:.2f}. Add studies or the source evidence, or give the target the studies' period",
    "the pooled prediction reaches zero at the studies' longer period",
    "Add more studies of it, or the source evidence.",
)
ONLY_PRIOR = Wording(
    "only_prior",
    "the data hardly moved it from its prior at this period",
    "the data hardly moved it from its prior",
)
WRONG_SIGN = Wording(
    "wrong_sign",
    "the estimate of {parameter}, {value:.3g}, has the wrong sign, and no model of this kind can "
    "hold it. Check its sign and specification, or use another source",
    "the estimate of {parameter} has the wrong sign",
    "Check the sign of the source's {parameter}, or use another source.",
)

ONLY_A_BOUND = Wording(
    "only_a_bound",
    "the estimate of {value:.2g} is only the {side} bound of {parameter}. Add a source that "
    "estimates it, such as evidence",
    "the estimate is only a bound",
    "Add a source that estimates {parameter}, such as evidence.",
)
OTHER_MARGIN = Wording(
    "other_margin",
    "no source gives the Frisch elasticity for the margin {margin!r}. Add the source "
    "evidence:frisch, give your table a column margin, or leave margin (--margin) out",
    "no source gives the margin {margin!r}",
    "Add the source evidence:frisch, or leave --margin out.",
)

# Notes on a quantity.
PARTICIPATION_ADDED = Wording(
    "participation_added",
    "the Frisch elasticity is that of total hours: {hours:.2g} for the hours of those at work, and "
    "{added:.2g} for participation. margin (--margin) hours gives the first alone",
)
NEAREST_PERIOD = Wording(
    "nearest_period",
    "studies are by month, quarter or year, and the {period} stands in for the target's",
)
OWN_RUNS = Wording(
    "own_runs",
    "your runs are taken to measure your economy, within their budgets, unless the sources conflict",
)
LOCAL_STUDIES = Wording(
    "local_studies", "your studies that state no country are taken to be of your economy"
)
NOT_USED = Wording("not_used", "not used: {cause}")
IMPRECISE = Wording(
    "imprecise", "not used: {idle} of {count} studies, too imprecise to say anything"
)
PERIOD_ASSUMED = Wording(
    "period_assumed", "estimates with no stated period are taken to be at the target's"
)
PERIOD_CONVERTED = Wording(
    "period_converted",
    "persistence was estimated at another period and converted by a power, which is rough; a fit "
    "with decision_period equal to the target's is better",
)
NO_GROWTH = Wording(
    "no_growth", "a source that states no growth gives the real rate at none, 1 / discount"
)
PRECAUTION = Wording(
    "precaution",
    "the discount factor includes the precautionary term, to give the same interest rate",
)
NO_PRECAUTION = Wording(
    "no_precaution", "a source gives no size of risk, so no precautionary term is added"
)

# Warnings.
OVERRULED = Wording(
    "overruled",
    "{parameter} is forced, and would otherwise be left out: {cause}.",
    "{parameter} is forced, although {cause.brief}.",
    urgency=Urgency.WRONG,
)
LITERATURES_CONFLICT = Wording(
    "literatures_conflict",
    _on(
        "Studies of aggregate and of household data conflict on {words}, with medians of {ours:.2g} and "
        "{theirs:.2g}. The prior spans both; the source evidence:household has only the second."
    ),
    "Aggregate and household studies conflict, and the priors span both.",
)
GROUPS_CONFLICT = Wording(
    "groups_conflict",
    "{parameter}: the groups conflict, with means of {one:.3g} ({first}) and {other:.3g} "
    "({second}). The pooled prior spans both and may describe neither; export the group that fits "
    "your model.",
    "The sources of {parameter} conflict, and its prior is wider for it.",
    "Export only the group of studies that fits your model.",
)
SOURCES_CONFLICT = Wording(
    "sources_conflict",
    "{parameter}: the sources conflict by more than their errors allow (Q = {q:.3g} for {count} "
    "studies){span}. The pooled prior is wider for it.",
    GROUPS_CONFLICT.brief,
)
SAME_DATA = Wording(
    "same_data",
    "{titles} seem to share their data, so they are no independent studies. In the pool their "
    "precision counts once, but their agreement still passes for that of different economies.",
    "The same data are counted twice, as if two studies agreed.",
    "Export only one of {titles}.",
    Urgency.WRONG,
)
AGGREGATE = Wording(
    "aggregate",
    "{title} rests on aggregate data. If the DSGE model is estimated on the same series, they are "
    "used twice: fit an earlier sample, or use household data.",
    todo="If you estimate on {series}, export {instead}.",
)

ODD_COUNTRIES = Wording(
    "odd_countries",
    _odd_countries,
    _odd_countries,
    "Write countries as English names or ISO codes.",
)
_BEYOND = "{column} = {value:g} lies outside the table's range, {low:g} to {high:g}."
BEYOND = Wording(
    "beyond", f"{_BEYOND} The prior extends a straight line to it.", _BEYOND, urgency=Urgency.WRONG
)

# Assumptions.
TRUE_VALUE = Wording("true_value", _true_value_in_full, _true_value)
OWN_STUDIES = Wording("own_studies", _own_studies)
ALL_OWN_STUDIES = Wording(
    "all_own_studies", _sentences, _list_of("Studies on {place}", "{own} of {count}")
)
_NOT_BY_COUNTRY = "The sources of {words} do not tell countries apart."
NOT_BY_COUNTRY = Wording("not_by_country", _on(_NOT_BY_COUNTRY), _on(_NOT_BY_COUNTRY))
PREDICTED_AT = Wording("predicted_at", "Predicted at {values}.", "Predicted at {values}.")
BESIDE = Wording(
    "beside", _on("Aggregate studies put {words} at {value:.2g} ({low:.2g} to {high:.2g}).")
)
ALL_BESIDE = Wording(
    "all_beside",
    lambda causes, **_: (
        f"{_sentences(causes)} They are left out, since a DSGE model is estimated on the same "
        "series. The source evidence:all spans both kinds."
    ),
    _list_of("Aggregate studies", "{value:.1g}"),
)
TOTAL_HOURS = Wording(
    "total_hours",
    "A representative agent's hours are total hours, so the Frisch elasticity includes participation.",
    "Hours include participation.",
)
UNTESTED = Wording("untested", "On {title}: {text}")
ATTRIBUTION = Wording("attribution", "{text}")
TABLE_READ = Wording("table_read", "{path} gives {summary}.", "{path} gives {summary}.")
