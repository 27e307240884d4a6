"""The statistics that the data allow, each as a value for every row and as the model gives it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special, stats

from bayes_euler.data.design import sums_by
from bayes_euler.models.bufferstock.data import Households
from bayes_euler.models.bufferstock.kernels.economy import Economy, Grid
from bayes_euler.models.bufferstock.kernels.moments import (
    Covariances,
    IncomeGrowth,
    Term,
    compressed,
)
from bayes_euler.models.bufferstock.kernels.population import Population, populations

_INCOME_SHARES = (0.02, 0.06, 0.25, 0.75, 0.94, 0.98)
#: Pairs of variables, each with its lag in waves.
_PRODUCTS: tuple[tuple[Term, Term], ...] = (
    (("consumption", 0), ("consumption", 0)),
    (("consumption", 0), ("consumption", 1)),
    (("consumption", 0), ("income", 0)),
    (("consumption", 0), ("income", 1)),
    (("consumption", 1), ("income", 0)),
    (("consumption", 0), ("wealth", 1)),
    (("wealth", 0), ("wealth", 0)),
    (("wealth", 0), ("wealth", 1)),
    (("wealth", 0), ("wealth", 2)),
    (("wealth", 0), ("income", 0)),
    (("wealth", 1), ("income", 0)),
    (("wealth", 0), ("rate", 1)),
)
_WORDS = {
    "consumption": "consumption growth",
    "income": "income growth",
    "wealth": "wealth",
    "rate": "the return",
}
_WHEN = ("", " a wave before", " two waves before")
#: A statistic that fewer households show is left out.
_FEWEST = 100


class Solved:
    """One economy, solved as far as the statistics ask."""

    def __init__(self, economy: Economy, grid: Grid, years: int, common: bool) -> None:
        self.economy, self._grid, self._years, self._common = economy, grid, years, common
        self.income = IncomeGrowth(economy, years)

    @cached_property
    def types(self) -> list[Population]:
        """A return that all share makes no difference between the households of one wave."""
        calm = replace(self.economy, return_sd=0.0) if self._common else self.economy
        return populations(calm, self._grid)

    @cached_property
    def covariances(self) -> Covariances:
        return Covariances(self.types, self._years)

    @cached_property
    def response(self) -> np.ndarray:
        """The regression of consumption growth on the return's state a wave before, and now."""
        found = self.covariances
        if self._common:
            found = Covariances(populations(self.economy, self._grid), self._years)
        rates = [("rate", 1), ("rate", 0)]
        products = [[found(first, second) for second in rates] for first in rates]
        return np.linalg.solve(products, [found(("consumption", 0), rate) for rate in rates])

    def below(self, ratios: np.ndarray, normal_income: bool) -> np.ndarray:
        return np.mean([each.below(ratios, normal_income) for each in self.types], axis=0)


@dataclass(frozen=True)
class Family:
    """Statistics that are worked out together. Their ``values`` are (statistics, rows).

    ``shared`` is the covariance that they owe to shocks which a whole wave shares.
    """

    check: str
    names: Sequence[str]
    values: np.ndarray
    model: Callable[[Solved], object]
    shared: np.ndarray | None = None


def wealth_cuts(data: Households, quantiles: Sequence[float]) -> np.ndarray:
    """The data's quantiles of assets over income, kept clear of the heap at zero."""
    ratios = np.zeros(0) if data.ratio is None else data.quantiles(data.ratio, quantiles)
    return np.unique(np.where(np.abs(ratios) < 0.005, 0.005, ratios))


def families(data: Households, cuts: np.ndarray, normal_income: bool) -> list[Family]:
    found = [_wealth_shares(data, cuts, normal_income)] if len(cuts) else []
    if data.years:
        found += [*_income(data), *_products(data)]
    if "consumption" in data.growth:
        found.append(_mean_growth(data, "consumption"))
        found += [_response(data)] if data.returns.state is not None else []
    return [
        family
        for family in found
        if len(np.unique(data.units[np.isfinite(family.values[0])]))
        >= min(_FEWEST, len(data.design))
    ]


def of_households(data: Households, cuts: np.ndarray) -> dict[str, float]:
    """A simulated panel's statistics by name, but for those of income, which no choice affects."""
    return {
        name: float(np.nanmean(values))
        for family in families(data, cuts, False)
        if family.check != "income"
        for name, values in zip(family.names, family.values, strict=True)
    }


def _wealth_shares(data: Households, ratios: np.ndarray, normal_income: bool) -> Family:
    """The shares below the data's quantiles, as normal scores, which are nearer to linear."""
    assert data.ratio is not None
    below = np.where(np.isfinite(data.ratio), data.ratio <= ratios[:, None], np.nan)
    shares = np.clip([[data.mean(row)] for row in below], 1e-6, 1 - 1e-6)
    scores = special.ndtri(shares)
    return Family(
        "wealth",
        [f"the normal score of the share with assets / income up to {x:.3g}" for x in ratios],
        scores + (below - shares) / stats.norm.pdf(scores),
        lambda solved: special.ndtri(np.clip(solved.below(ratios, normal_income), 1e-9, 1 - 1e-9)),
    )


def _income(data: Households) -> list[Family]:
    growth = data.within_waves(data.growth["income"])
    earlier = [data.panel.shift(growth, lag) for lag in range(5)]
    changes = growth + data.mean(data.growth["income"])
    cuts = np.unique(data.quantiles(changes, _INCOME_SHARES))

    def one(name: str, values: np.ndarray, model: Callable[[Solved], float]) -> Family:
        return Family("income", [name], values[None], model)

    lagged = "the covariance of income growth with that"
    return [
        _mean_growth(data, "income"),
        Family(
            "income",
            [f"the share of income growth up to {cut:.3g}" for cut in cuts],
            np.where(np.isfinite(changes), changes <= cuts[:, None], np.nan),
            lambda solved: solved.income.below(cuts),
        ),
        one("the variance of income growth", growth**2, lambda s: s.income.variance),
        one(f"{lagged} a wave before", growth * earlier[1], lambda s: s.income.autocovariance),
        one(f"{lagged} two waves before", growth * earlier[2], lambda _: 0.0),
        one(f"{lagged} three and four waves before", growth * sum(earlier[3:]), lambda _: 0.0),
        one(
            "the rebound after a large change", growth * earlier[1] ** 2, lambda s: s.income.rebound
        ),
    ]


def _products(data: Households) -> list[Family]:
    variables = dict(data.growth)
    if data.ratio is not None:
        variables["wealth"] = compressed(data.ratio)
    if data.returns.kind == "own":
        variables["rate"] = data.returns.state  # type: ignore[assignment]
    variables = {name: data.within_waves(values) for name, values in variables.items()}
    found = []
    for pair in _PRODUCTS:
        if all(name in variables for name, _ in pair):
            first, second = (data.panel.shift(variables[name], lag) for name, lag in pair)
            words = [f"{_WORDS[name]}{_WHEN[lag]}" for name, lag in pair]
            name = "the covariance of {} with {}".format(*words)
            found.append(
                Family(
                    "returns" if pair[1][0] == "rate" else pair[0][0],
                    [f"the variance of {words[0]}" if pair[0] == pair[1] else name],
                    (first * second)[None],
                    lambda solved, pair=pair: solved.covariances(*pair),  # type: ignore[misc]
                )
            )
    return found


def _mean_growth(data: Households, name: str) -> Family:
    """It is less certain than the households suggest, if the waves' means differ beyond chance."""
    growth = data.growth[name]
    means, residuals = data.wave_means(growth), np.nan_to_num(data.within_waves(growth))
    totals = sums_by(data.waves, data.weights * np.isfinite(growth))
    seen = totals > 0
    chance = sums_by(data.waves, (data.weights * residuals) ** 2)[seen] / totals[seen] ** 2
    gaps, count, shared = means[seen] - data.mean(growth), seen.sum(), 0.0
    if count > 1 and gaps @ gaps / chance.mean() > stats.chi2.isf(0.001, count - 1):
        shared = gaps @ gaps / (count - 1) / count
    return Family(
        name, [f"mean {name} growth"], growth[None], lambda s: s.income.mean, np.array([[shared]])
    )


def _response(data: Households) -> Family:
    """The two slopes of `Solved.response`, each plus a row's influence on it."""
    state, common = data.returns.state, data.returns.kind == "common"
    assert state is not None
    columns = np.array([data.growth["consumption"], data.panel.shift(state), state])
    columns[:, ~(seen := np.isfinite(columns).all(axis=0))] = np.nan
    names = [f"the response of consumption growth to the {x} return" for x in ("last", "newest")]
    if seen.sum() < _FEWEST:
        return Family("returns", names, columns[1:], lambda solved: solved.response)
    centred = np.array([x - data.mean(x) if common else data.within_waves(x) for x in columns])
    growth, rates = centred[0], centred[1:]
    inverse = np.linalg.pinv([[data.mean(first * second) for second in rates] for first in rates])
    slopes = inverse @ [data.mean(growth * rate) for rate in rates]
    residuals, shared = growth - slopes @ rates, None
    if common:  # each wave is one observation, and the variance is that of Student's t
        means = data.wave_means(residuals)
        count = np.isfinite(means).sum()
        shared = np.nansum(means**2) / max(count - 5, 1) * inverse / count
    values = slopes[:, None] + inverse @ (rates * residuals)
    return Family("returns", names, values, lambda solved: solved.response, shared)
