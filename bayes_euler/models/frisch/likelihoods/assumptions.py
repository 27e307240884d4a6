"""Checks of what a Frisch elasticity assumes, and a note on what the data left untested."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_euler.checks.record import Check
from bayes_euler.likelihoods.moments.likelihood import MomentLikelihood
from bayes_euler.models.frisch.data import ASSET_GROWTH, FrischData
from bayes_euler.models.frisch.likelihoods.auxiliary import Estimate, Regression
from bayes_euler.models.variables import logged
from bayes_euler.posterior.parameters import Parameters

#: A fit runs at most three of these tests, so together they fail about 1% of correct samples.
LEVEL = 0.003
#: A shift is small if its one-sided 95% bound is below this share of the parameter.
SMALL = 0.1
#: A test needs a first stage with at least this F.
STRONG = 10.0
#: The largest EIS that is used to turn predictable consumption into a shift of frisch.
CAUTIOUS_EIS = 0.5

_BORROWING = (
    "Free borrowing: a borrowing limit lowers frisch, by 70% or more in simulated data. The variable "
    "consumption would test it, as would assets with income."
)
_TAX = (
    "A constant marginal tax rate: a progressive tax lowers frisch, by a quarter in simulated data. The "
    "variable tax_rate would allow for it."
)
_DIVISION = (
    "A wage free of the error in hours: if the wage is earnings over hours, lasting error in hours "
    "lowers frisch, by 60% to 70% in simulated data. A separately stated wage among the instruments would "
    "test it; if the wage is one, set wage_from_hours = false."
)
_TASTES = (
    "No lasting taste for work: one lowers frisch, by a third or more in simulated data. Three "
    "successive waves of consumption, with strong instruments, would test it."
)


@dataclass(frozen=True)
class Misfit:
    """A test's result. ``shifts`` holds how far each parameter would move without the flaw."""

    name: str
    p: float
    seen: str
    advice: str
    shifts: Mapping[str, Estimate]

    def large(self, draws: Mapping[str, np.ndarray]) -> list[str]:
        """The parameters whose shifts cannot be shown to be small."""
        return [
            label
            for label, shift in self.shifts.items()
            if label in draws
            and not abs(shift.value) + 1.645 * shift.error < SMALL * abs(np.median(draws[label]))
        ]

    def check(self, draws: Mapping[str, np.ndarray], followers: Sequence[str] = ()) -> Check:
        """``draws`` are of the free parameters, and ``followers`` are multiples of frisch."""
        seen = f"{self.seen} (p = {self.p:.2g})."
        if not self.p < LEVEL:
            return Check(self.name, True, f"{seen} That is within sampling error.")
        shifts = {label: shift for label, shift in self.shifts.items() if label in draws}
        sizes = " and ".join(f"{k} by {x.value:+.2g} ± {x.error:.2g}" for k, x in shifts.items())
        seen += f" Allowing for that moves {sizes}"
        if large := self.large(draws):
            return Check(self.name, False, f"{seen}. {self.advice}", (*large, *followers))
        factor = max(float(np.hypot(1, x.value / draws[k].std())) for k, x in shifts.items())
        message = (
            f"{seen}, which is less than a tenth of its value, so the exported prior is widened by "
            f"a factor of {factor:.2f}. {self.advice}"
        )
        return Check(self.name, None, message, (*shifts, *followers), widen=factor)


def verdicts(
    data: FrischData,
    draws: Mapping[str, np.ndarray],
    *,
    borrowing: Sequence[Misfit | None] = (),
    division: Sequence[Misfit | None] = (),
    tastes: Sequence[Misfit | None] = (),
    followers: Sequence[str] = (),
) -> list[Check]:
    """A check for each test that could run, and the note on the rest.

    A test that could not run is None. An assumption that the fit does not need has no tests.
    """
    if not {"frisch", "eis"} & set(draws):
        return []
    if division and any(x and x.p < LEVEL and x.large(draws) for x in borrowing):
        division = [None]  # a borrowing limit also sets lagged earnings against the lagged wage
    ran = [misfit for misfit in (*borrowing, *division, *tastes) if misfit]
    untested = []
    if borrowing and not any(borrowing):
        given = data.log_consumption is not None or data.assets is not None
        why = " Those given have too few rows, or the instruments are too weak, for a test."
        untested.append(_BORROWING + why * given)
    if not data.has_tax:
        untested.append(_TAX)
    # To pass is no evidence against division bias unless the shift is also shown to be small.
    if division and not any(x and (x.p < LEVEL or not x.large(draws)) for x in division):
        untested.append(_DIVISION)
    if tastes and not any(tastes):
        untested.append(_TASTES)
    note = Check("untested", None, " ".join(["These assumptions are untested.", *untested]))
    return [misfit.check(draws, followers) for misfit in ran] + [note] * bool(untested)


def free_draws(parameters: Parameters, theta: np.ndarray) -> dict[str, np.ndarray]:
    return {parameters.labels[i]: theta[:, i] for i in parameters.free}


def fitted_equation(
    data: FrischData,
    likelihood: MomentLikelihood,
    outcome: np.ndarray,
    prices: Sequence[np.ndarray],
    controls: np.ndarray,
) -> Regression:
    """The regression on a fit's own rows and instruments."""
    instruments = data.on_panel(likelihood.conditions.instruments, likelihood.rows)
    panel, kept = data.panel, np.isfinite(instruments[:, 0])
    return Regression(
        panel.design, panel.ticks, kept, outcome, np.column_stack(prices), controls, instruments
    )


def consumption_growth(
    data: FrischData, hours: Regression, frisch: float, cure: str
) -> Misfit | None:
    """Whether the changes in the wage that identify frisch also move consumption.

    They must leave the marginal utility of wealth alone. If consumption grows by b for each unit
    of predicted wage growth, separable utility puts the estimate too low by b frisch / eis.
    """
    if data.log_consumption is None:
        return None
    controls = np.column_stack([hours.controls, data.log_return])
    growth = data.change(data.log_consumption)
    equation = replace(hours, outcome=growth, controls=controls, active=None)
    if not equation.strength() >= STRONG:
        return None
    [slope] = equation.slopes()
    return Misfit(
        "consumption_growth",
        equation.unpredicted(),
        f"On {equation.rows.sum():,} rows, consumption grows by {slope.value:.2g} ± "
        f"{slope.error:.2g} for each unit of predicted growth in the wage",
        "The likely cause is a borrowing limit; instruments that carry news, or utility that is "
        f"not separable, would also do this. {cure}",
        {"frisch": slope.times(_response_to_consumption(data, data.log_consumption, frisch))},
    )


def wealth_split(data: FrischData, hours: Regression, cure: str) -> Misfit | None:
    """Whether hours respond differently above and below the median of assets over income.

    The ratio is that of two waves before, which shares no shock with the change in hours.
    """
    if data.assets is None:
        return None
    ratio = data.panel.shift(data.assets / np.exp(data.log_income), 2)
    both = hours.on(np.isfinite(ratio))
    if not both.strength() >= STRONG:
        return None
    above = ratio > np.median(ratio[both.rows])
    halves = both.on(~above), both.on(above)
    if not all(half.feasible for half in halves):
        return None
    poor, rich, pooled = (equation.slopes()[0] for equation in (*halves, both))
    return Misfit(
        "wealth_split",
        rich.less(poor).p,
        f"On {both.rows.sum():,} rows, hours respond to the wage by {poor.value:.2g} ± "
        f"{poor.error:.2g} where lagged assets over income are low, and by {rich.value:.2g} ± "
        f"{rich.error:.2g} where they are high",
        f"The likely cause is a borrowing limit. {cure}",
        {"frisch": rich.less(pooled)},
    )


def borrowing_cure(data: FrischData, own_instruments: bool, tobit: bool = False) -> str:
    return (
        f'Set {"participation = false and " * tobit}form = "consumption"'
        + ", and give consumption" * (data.log_consumption is None)
        + ", and leave out instruments" * own_instruments
        + "."
    )


def division_bias(
    data: FrischData, hours: Regression, names: Sequence[str], lag: int
) -> list[Misfit | None]:
    """Whether instruments that hold the wage agree with those that an error in hours cannot reach.

    The latter are the fit's other instruments and, if they are weak, lagged earnings, from which
    the error cancels. The list is empty if the fit is safe from this bias. ``names`` are those of
    the instruments, and ``lag`` is the least at which the wage is valid.
    """
    lags = [data.exposed_lags(name) for name in names]
    exposed = np.array([bool(found) for found in lags])
    if not (data.wage_from_hours and exposed.any()):
        return []
    clean = replace(hours, instruments=hours.instruments[:, ~exposed])
    source = "the others"
    if not clean.strength() >= STRONG:
        earnings = data.log_earnings
        if all(len(found) > 1 for found in lags if found):  # as changes, like the wage
            earnings = data.change(earnings)
        columns = np.column_stack([clean.instruments, data.panel.shift(earnings, lag)])
        clean, source = replace(clean, instruments=columns), "lagged earnings in their place"
    hours = hours.on(clean.rows)
    if not (clean.strength() >= STRONG and hours.feasible):
        return [None]
    ours, theirs = _preferences(hours), _preferences(clean)
    shifts = {label: theirs[label].less(ours[label]) for label in ours}
    kept = [
        name for name, found in zip(names, lags, strict=True) if not found and name != "constant"
    ]
    stated = _listed([f"lag(log(stated_wage), {lag})", *kept])
    misfit = Misfit(
        "division_bias",
        shifts["frisch"].p,
        f"Instruments that hold the wage or hours give a frisch of {ours['frisch'].value:.2g}, and "
        f"{source} give {theirs['frisch'].value:.2g}",
        "The likely cause is lasting error in hours that reaches a wage computed from them. With "
        f"a separately stated wage in a column stated_wage, set instruments = {stated} and "
        "held_out = []. Without one, hours * wage can take its place. Lasting tastes for work, and in "
        "differences a borrowing limit, can look the same: if the wage was not computed from "
        "hours, set wage_from_hours = false.",
        shifts,
    )
    return [misfit]


def lasting_tastes(data: FrischData, hours: Regression) -> list[Misfit | None]:
    """Whether the equation in levels holds within people as it does between them.

    A lasting taste for work raises hours, consumption and assets together, so their lags are then
    invalid instruments. Their lagged changes stay valid. The list is empty if the fit uses those.
    """
    texts = ["lag(diff(log(wage)))", "lag(diff(log(consumption)))"]
    texts += [ASSET_GROWTH] * (data.assets is not None)
    within = replace(hours, instruments=data.sample.matrix(texts))
    hours = hours.on(within.rows)
    if not (within.feasible and hours.feasible):
        return [None]
    if (p := hours.orthogonal(within.instruments)) is None:
        return []
    if not hours.strength() >= STRONG:
        return [None]
    ours, theirs = _preferences(hours), _preferences(within)
    misfit = Misfit(
        "lasting_tastes",
        p,
        f"The fit's instruments give a frisch of {ours['frisch'].value:.2g}, and lagged changes "
        f"give {theirs['frisch'].value:.2g} ± {theirs['frisch'].error:.2g}",
        "The likely cause is a lasting taste for work, which moves consumption and assets too. Set "
        f"instruments = {_listed([*texts, *data.shifter_names])} and held_out = []. Those are "
        "weaker, and need a large sample.",
        {label: theirs[label].less(ours[label]) for label in ours},
    )
    return [misfit]


def _preferences(equation: Regression) -> dict[str, Estimate]:
    wage, *consumption = equation.slopes()
    return {"frisch": wage} | ({"eis": wage.over(consumption[0]).times(-1)} if consumption else {})


def _response_to_consumption(data: FrischData, log_consumption: np.ndarray, frisch: float) -> float:
    """frisch / eis, from the equation in levels. Lasting tastes bias that down, so it has a floor."""
    panel, prices = data.panel, np.column_stack([data.log_wage, log_consumption])
    levels = Regression(
        panel.design, panel.ticks, data.hours > 0, logged(data.hours), prices, data.shifters,
        panel.shift(prices),
    )  # fmt: skip
    estimate = -levels.slopes()[1].value if levels.strength() >= STRONG else 0.0
    return max(estimate, abs(frisch) / CAUTIOUS_EIS)


def _listed(texts: Sequence[str]) -> str:
    return "[" + ", ".join(f'"{text}"' for text in texts) + "]"
