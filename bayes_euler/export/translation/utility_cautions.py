"""What is assumed of a target's utility function, and what it implies in place of the evidence."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from bayes_euler.common.cautions import Caution
from bayes_euler.export.evidence.reading import Evidence
from bayes_euler.export.translation import wordings
from bayes_euler.export.translation.exported import PriorSet
from bayes_euler.export.translation.implied import implied, lacks_curvature, read_back
from bayes_euler.export.translation.own_utility import LINEAR
from bayes_euler.export.translation.targets import Target
from bayes_euler.export.translation.utility import EITHER_HABIT, FORMS, TITLES

#: A value that utility fixes is said to differ from the evidence if it does so by this share.
_DIFFERENT = 0.02
_DRAWS = 2048


def assumptions(target: Target) -> Iterator[Caution]:
    utility = target.utility
    rate = math.log(utility.rate) / target.period.years
    settings = {
        key: words
        for key, field, words in (
            ("labour_share", "labour_share", f"wL/C = {utility.labour_share:g}"),
            ("hours", "hours", f"hours = {utility.hours:.3g}"),
            ("steady_rate", "rate", f"a real rate of {rate:.1%}"),
        )
        if utility.depends_on(field)
    }
    form = FORMS[utility.form].title if utility.is_named else utility.form
    form += f", with {' and '.join(settings.values())}" * bool(settings)
    kind = "internal" if utility.internal else "external"
    kind = "additive, external or internal" if utility.form in EITHER_HABIT else kind
    yield wordings.UTILITY(form=form, habit=f"; any habit is {kind}" * utility.has("c_lag"))
    if unstated := [key for key in settings if key in utility.defaults]:
        listed = " and ".join(settings[key] for key in unstated)
        yield wordings.DEFAULTS(keys=" or ".join(unstated), listed=listed)
    if utility.form == "epstein-zin":
        yield wordings.RISK_AVERSION()
    if lacks_curvature(target) and not target.partial:
        yield wordings.LOG_UTILITY()


def on_names(priors: PriorSet) -> Iterator[Caution]:
    """The generic target names its labour curvature for what it is under separable utility."""
    utility, named = priors.target.utility, priors.parameters.get("inverse_frisch")
    if named and named.slot.names == ["labour_curvature"]:
        inverse = utility.measure("frisch", utility.typical)
        if not np.isclose(inverse, utility.typical["labour_curvature"]):
            yield wordings.NOT_THE_INVERSE(named.slot.name)


def instead(priors: PriorSet, unheld: Mapping[str, Evidence | Caution]) -> Iterator[Caution]:
    """The quantities that the model has at other values than the evidence, whatever its priors."""
    target, utility = priors.target, priors.target.utility
    if not (unheld and priors.parameters):
        return
    written = {name: p.fitted.prior for name, p in priors.parameters.items()}
    values = read_back(target, written, _DRAWS)
    for name, seen in unheld.items():
        if not isinstance(seen, Evidence):
            continue
        if name == "frisch" and abs(utility.measure(name, utility.typical)) < LINEAR:
            yield wordings.LINEAR_IN_HOURS(seen=seen.central)
            continue
        value, cause = implied(target, name, written, values).median, "other"
        if target.partial and not utility.fixes(name):
            value, cause = 1.0, "unmapped"
        elif name == "eis" and math.isclose(value, 1):
            cause = "log"
        elif name == "persistence" and not utility.has("c_lag"):
            cause = "no habit"
        if abs(value - seen.central) > _DIFFERENT * seen.central:
            yield wordings.FIXED_BY_UTILITY(
                cause=wordings.CAUSES[cause],
                quantity=TITLES[name],
                value=value + 0.0,
                seen=seen.central,
            )
    if utility.form == "cobb-douglas":
        weight = np.ravel(utility.measure("scale", values))[0]  # the first draw is at the medians
        if np.isfinite(weight):
            yield wordings.WEIGHT(value=weight)
