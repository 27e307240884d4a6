"""Checks of what a Frisch elasticity assumes, and a note on what the data left untested."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_euler.checks.assumptions import untested
from bayes_euler.checks.kind import large
from bayes_euler.checks.moments import STRONG
from bayes_euler.checks.result import Result, Shift
from bayes_euler.likelihoods.moments.likelihood import MomentLikelihood
from bayes_euler.models.frisch import checks
from bayes_euler.models.frisch.data import ASSET_GROWTH, FrischData
from bayes_euler.models.frisch.likelihoods.auxiliary import Estimate, Regression
from bayes_euler.models.variables import logged
from bayes_euler.posterior.parameters import Parameters

#: The largest EIS that is used to turn predictable consumption into a shift of frisch.
CAUTIOUS_EIS = 0.5


def results(
    data: FrischData,
    draws: Mapping[str, np.ndarray],
    *,
    borrowing: Sequence[Result | None] = (),
    division: Sequence[Result | None] = (),
    tastes: Sequence[Result | None] = (),
) -> list[Result]:
    """The tests that could run, with the shifts of the free parameters, and the note on the rest.

    A test that could not run is None. An assumption that the fit does not need has no tests.
    """
    if not {"frisch", "eis"} & set(draws):
        return []

    def free(test: Result) -> Result:
        return replace(test, shifts={k: x for k, x in test.shifts.items() if k in draws})

    def rejects(test: Result) -> bool:
        return test.p is not None and test.p < checks.LEVEL

    if division and any(x and rejects(x) and large(free(x).shifts, draws) for x in borrowing):
        division = [None]  # a borrowing limit also sets lagged earnings against the lagged wage
    # To pass is no evidence against division bias unless the shift is also shown to be small.
    settled = any(x and (rejects(x) or not large(free(x).shifts, draws)) for x in division)
    open_ones = {
        "borrowing_limit": borrowing and not any(borrowing),
        "progressive_tax": not data.has_tax,
        "division_bias": division and not settled,
        "lasting_tastes": tastes and not any(tastes),
        "shrunk_wages": True,
    }
    found = [free(test) for test in (*borrowing, *division, *tastes) if test]
    if open_ones["borrowing_limit"]:
        given = {
            checks.CONSUMPTION_GROWTH.name: data.log_consumption,
            checks.WEALTH_SPLIT.name: data.assets,
        }
        reason = "its variable has too few rows, or the instruments are too weak"
        found += [checks.KINDS[k].not_applicable(reason) for k, x in given.items() if x is not None]
    return found + untested(name for name, is_open in open_ones.items() if is_open)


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


def consumption_growth(data: FrischData, hours: Regression, frisch: float) -> Result | None:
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
    shift = slope.times(_response_to_consumption(data, data.log_consumption, frisch))
    return checks.CONSUMPTION_GROWTH(
        slope.value, equation.unpredicted(), shifts={"frisch": _shift(shift)}, error=slope.error,
        rows=equation.rows.sum(),
    )  # fmt: skip


def wealth_split(data: FrischData, hours: Regression) -> Result | None:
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
    gap = rich.less(poor)
    return checks.WEALTH_SPLIT(
        gap.value, gap.p, shifts={"frisch": _shift(rich.less(pooled))}, poor=_shift(poor),
        rich=_shift(rich), rows=both.rows.sum(),
    )  # fmt: skip


def division_bias(
    data: FrischData, hours: Regression, names: Sequence[str], lag: int
) -> list[Result | None]:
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
    result = checks.DIVISION_BIAS(
        shifts["frisch"].value, shifts["frisch"].p, shifts={k: _shift(x) for k, x in shifts.items()},
        ours=ours["frisch"].value, theirs=theirs["frisch"].value, source=source,
        instruments=[f"lag(log(stated_wage), {lag})", *kept],
    )  # fmt: skip
    return [result]


def lasting_tastes(data: FrischData, hours: Regression) -> list[Result | None]:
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
    shifts = {label: _shift(theirs[label].less(ours[label])) for label in ours}
    result = checks.LASTING_TASTES(
        shifts["frisch"].value, p, shifts=shifts, ours=ours["frisch"].value,
        theirs=theirs["frisch"].value, error=theirs["frisch"].error,
        instruments=[*texts, *data.shifter_names],
    )  # fmt: skip
    return [result]


def _shift(estimate: Estimate) -> Shift:
    return Shift(float(estimate.value), estimate.error)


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
