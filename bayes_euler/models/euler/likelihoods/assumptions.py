"""Tests of what the Euler equation assumes about households, under any of its likelihoods.

Each asks whether something known beforehand predicts growth, beside returns and shifters. The
regressions have wave effects and errors clustered by household, and growth is taken net of its
persistence.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from bayes_euler.checks.record import Check
from bayes_euler.data.design import means_by
from bayes_euler.likelihoods.moments.gmm import independent_columns
from bayes_euler.likelihoods.moments.instrumental import residual, two_stage
from bayes_euler.models.euler.data import EulerData
from bayes_euler.models.euler.parameters import NEED_RESPONSE
from bayes_euler.models.variables import logged

#: Each test's chance of failing a correct model.
LEVEL = 0.005
#: A misfit that moves the EIS by a smaller share widens its prior, and does not withhold it.
SMALL = 0.1
_HABITS = ("habit", "external_habit", "persistence", "own_persistence")
_FEWEST = 50  # households


@dataclass(frozen=True)
class Slope:
    """Of growth on some predictors: the first one's, their joint p-value, and what they change.

    ``shift`` is that in the response to returns, and ``share`` the variance that they explain.
    """

    value: float
    p: float
    shift: float
    share: float


class Audit:
    """``draws`` are the posterior's, by label; ``steps`` is the number of decisions in a wave."""

    def __init__(
        self,
        data: EulerData,
        draws: Mapping[str, np.ndarray],
        settings: Mapping[str, Any],
        steps: int,
    ) -> None:
        self.data, self.draws, self.settings = data, draws, settings
        self.lag = data.panel.shift
        own = draws.get("own_persistence", draws.get("persistence", np.zeros(1)))
        roots = np.abs(own) ** steps * (settings["habit"] in ("internal", "both"))
        self.root, self.root_sd = float(roots.mean()), float(roots.std())
        # Growth within a wave lingers into the next, if waves are averages or a habit is quicker.
        lingers = steps > 1 and (self.root > 0 or settings.get("observed") == "average")
        self.depth = 1 + lingers
        self.rate = np.log(data.returns[:, 0]) if data.returns.size else np.zeros(len(data.panel))
        self.foreseen = self.rate if settings["returns_known"] else self.lag(self.rate)
        self.income = (
            logged(data.sample.numbers(settings["income"])) if "income" in settings else None
        )

    def checks(self) -> list[Check]:
        tests = [self._income, self._wealth, self._age, self._effects, self._lasting, self._leavers]
        found = [self._seasons()] + [test() for test in tests if not self.data.panel.is_series]
        return [check for check in found if check is not None]

    def _income(self) -> Check | None:
        if self.income is None:
            return None
        growth = self.income - self.lag(self.income)
        past = _winsorised(self.lag(growth, self.depth))
        if (slope := self._slope([past])) is None:
            return None
        first = self._slope([past], outcome=growth)
        size = np.inf  # income risk biases the EIS through wealth, so only assets can bound it
        if first and first.p < 1e-3 and "assets" in self.settings:
            size = abs(slope.value / first.value)
        return self._verdict(
            "excess_sensitivity", slope, size, "last wave's income growth",
            "Some households live from hand to mouth or near a borrowing limit, and the EIS then "
            "comes out too low. Keep the households with liquid assets, or use the model "
            "'bufferstock', or 'loglinear' with income_growth. If waves are averages, set "
            "observed = 'average'.",
        )  # fmt: skip

    def _wealth(self) -> Check | None:
        if "assets" not in self.settings:
            return None
        level = self.income
        if level is None and self.data.level is not None:  # from before any error in growth
            level = self.lag(self.data.level, 2)
        assets = np.maximum(self.data.sample.numbers(self.settings["assets"]), 0)
        scale = np.nanmedian(assets[assets > 0]) if level is None else np.exp(level)
        ratio = self.lag(np.log(assets / scale + 0.05), self.depth)
        if (slope := self._slope([ratio])) is None:
            return None
        exact = self._slope(
            [ratio], instruments=[self.lag(ratio)]
        )  # assets are reported with error
        return self._verdict(
            "wealth", slope, self._relative(max(abs(slope.shift), abs((exact or slope).shift))),
            "last wave's liquid wealth",
            "Households save against income risk, and their buffer moves with the return, so the "
            "EIS comes out too low. Use the model 'bufferstock', which solves their problem, or keep "
            "those with ample assets.",
        )  # fmt: skip

    def _age(self) -> Check | None:
        if "age" not in self.settings:
            return None
        age = self.data.sample.numbers(self.settings["age"])
        age = age - np.nanmean(age)
        if (slope := self._slope([age, age**2])) is None:
            return None
        # What age explains lasts, and so passes for a habit.
        size = max(self._relative(slope.shift), 50 * slope.share * (self.root > 0))
        text = self.settings["age"]
        return self._verdict(
            "life_cycle", slope, size, "age",
            "Needs change over the life cycle. That passes for a habit, and biases the EIS if returns "
            f"vary with age. Add '({text}) ** 2' to the shifters, and family size if you have it.",
        )  # fmt: skip

    def _effects(self) -> Check | None:
        if (usual := self.data.mean_returns) is None or self.settings.get("household_effects"):
            return None
        news = self.lag(self.rate, -1) if self.settings["returns_known"] else self.rate
        if (slope := self._slope([usual], controls=[news])) is None:
            return None
        cause = (
            "The response to returns within households differs from that between them, as when the "
            "patient earn more. Set household_effects = true, with likelihood = 'latent'."
        )
        size = self._relative(slope.shift)
        if LEVEL <= slope.p < 0.05:  # the test has little power, and the bias can be large
            seen = f"{cause} The evidence is weak"
            if size < 1:  # what this does to a habit is for `_lasting` to test
                return self._widened("household_effects", seen, slope, size, NEED_RESPONSE)
            seen += f" (p = {slope.p:.2g}), but the gap is larger than the response itself."
            doubted = tuple(k for k in NEED_RESPONSE if k in self.draws)
            return Check("household_effects", False, seen, doubted)
        return self._verdict("household_effects", slope, size, "a household's mean return", cause)

    def _lasting(self) -> Check | None:
        if self.root == 0 or self.settings.get("household_effects"):
            return None
        earlier = np.array([self.lag(self.data.growth, k + self.depth) for k in range(2, 12)])
        seen = np.isfinite(earlier).sum(axis=0)
        if (slope := self._slope([np.where(seen, np.nansum(earlier, axis=0), np.nan)])) is None:
            return None
        return self._verdict(
            "lasting_growth", slope, np.inf, "growth long before",
            "Households differ in their growth for longer than a habit can explain, and that passes "
            "for one. Set household_effects = true, or add age to the shifters.",
        )  # fmt: skip

    def _leavers(self) -> Check | None:
        data, units = self.data, self.data.panel.units
        last = np.zeros(units.max() + 1)
        np.maximum.at(last, units, np.where(np.isfinite(data.untrimmed_growth), data.waves, 0))
        leaves = np.where(data.waves < last.max(), data.waves == last[units], np.nan)
        if np.nansum(leaves) < _FEWEST or (slope := self._slope([leaves])) is None:
            return None
        # Selection on growth flattens its response by a little more than the variance it explains.
        return self._verdict(
            "attrition", slope, 2 * slope.share, "leaving the panel",
            "Households leave according to their growth, which flattens its response to returns. Keep "
            "the waves with little attrition, and compare.",
        )  # fmt: skip

    def _seasons(self) -> Check | None:
        """On the waves' means, which are the independent observations of a season."""
        data, count = self.data, round(1 / self.data.period.years)
        table = np.column_stack([data.growth, data.changes, np.ones(len(data.growth))])
        rows = np.isfinite(table).all(axis=1)
        waves, index = np.unique(data.waves[rows], return_inverse=True)
        if count < 2 or len(waves) < count + table.shape[1] + 3:
            return None
        means = means_by(index, table[rows], data.panel.design.weights[rows])
        seasons = np.eye(count)[waves % count]
        designs = means[:, 1:], np.hstack([means[:, 1:], seasons])
        without, within = ((residual(means[:, 0], x) ** 2).sum() for x in designs)
        few, many = (len(independent_columns(x)) for x in designs)
        if many == few:
            return None
        f = (without - within) / (many - few) / (within / (len(waves) - many))
        p = float(stats.f.sf(f, many - few, len(waves) - many))
        share = (without - within) / len(waves) / np.nanvar(data.growth)
        # Wave shocks absorb seasons, unless the return or the habit is common to all.
        own = self.data.mean_returns is not None and self.settings["habit"] in ("none", "internal")
        absorbed = own and "wave_shock_sd" in self.draws
        return self._verdict(
            "seasons", Slope(np.nan, p, 0.0, share), 0.0 if absorbed else 1 - within / without,
            "the season",
            "Seasons hide a habit, and bias the EIS if returns have them too. Adjust consumption "
            "for seasons, or add a shifter for each season but one.",
        )  # fmt: skip

    def _slope(
        self,
        predictors: list[np.ndarray],
        controls: list[np.ndarray] | None = None,
        instruments: list[np.ndarray] | None = None,
        outcome: np.ndarray | None = None,
    ) -> Slope | None:
        """None if too few households have these variables, or the controls already hold them."""
        data = self.data
        before = (
            self.lag(data.growth) if self.root and outcome is None else np.zeros(len(self.rate))
        )
        outcome = (data.growth if outcome is None else outcome) - self.root * before
        lags = [self.lag(self.foreseen)] * (self.root > 0 or self.depth > 1)
        known = [self.foreseen, *lags, *(controls or []), data.months, *data.changes.T]
        table = np.column_stack(
            [outcome, before, *predictors, *(instruments or predictors), *known]
        )
        rows = np.isfinite(table).all(axis=1) & (data.groups >= 0)
        if not rows.any() or (design := data.panel.design[rows]).count < _FEWEST:
            return None
        cells = data.groups[rows] * (data.waves.max() + 1) + data.waves[rows]
        cells = np.unique(cells, return_inverse=True)[1]
        sizes = np.abs(table[rows]).max(axis=0)
        table = table[rows] - means_by(cells, table[rows], design.weights)[cells]
        table[:, np.abs(table).max(axis=0) < 1e-9 * sizes] = 0
        count, table = len(predictors), design.rooted(table)
        y, before, z, tools, w = np.split(table, [1, 2, 2 + count, 2 + 2 * count], axis=1)
        varies, w = w[:, 0].any(), w[:, independent_columns(w)]
        new = [i - w.shape[1] for i in independent_columns(np.hstack([w, z]))[w.shape[1] :]]
        if not new:
            return None
        x, tools = np.hstack([z[:, new], w]), np.hstack([tools[:, new], w])
        values, influence = two_stage(y[:, 0], x, tools)
        scores = design.gathered(influence[:, : len(new)])
        by_root = two_stage(before[:, 0], x, tools)[0][: len(new)] * self.root_sd
        spread, tested = scores.T @ scores + np.outer(by_root, by_root), values[: len(new)]
        p = stats.chi2.sf(tested @ np.linalg.lstsq(spread, tested)[0], len(new))
        response = slice(1 + len(lags) + len(controls or []))
        shift = np.nan  # wave effects leave no response to a common return
        if varies:
            shift = (values[len(new) :][response] - two_stage(y[:, 0], w, w)[0][response]).sum()
        return Slope(tested[0], float(p), shift, float(np.var(z[:, new] @ tested) / np.var(y)))

    def _relative(self, shift: float) -> float:
        """A shift in the response to returns, as a share of the response."""
        seen = np.isfinite(self.rate + self.foreseen)
        share, roots = 0.0, np.sqrt(self.data.panel.design.weights[seen])
        if np.isfinite(shift):
            share = np.polyfit(self.foreseen[seen], self.rate[seen], 1, w=roots)[0]
        response = np.median(self.draws["eis"]) * (1 - self.root) * abs(share)
        return abs(shift) / response if response else np.inf

    def _verdict(self, name: str, slope: Slope, size: float, predictor: str, cause: str) -> Check:
        """``size`` is the share of the EIS by which the misfit may move it."""
        if slope.p >= LEVEL:
            return Check(name, True, f"Growth does not depend on {predictor} (p = {slope.p:.2g}).")
        if size < SMALL:
            return self._widened(name, f"Growth depends on {predictor}", slope, size)
        labels = [k for k in (*NEED_RESPONSE, *_HABITS) if k in self.draws]
        seen = f"Growth depends on {predictor} (p = {slope.p:.2g})."
        return Check(name, False, f"{seen} {cause}", tuple(labels))

    def _widened(
        self,
        name: str,
        seen: str,
        slope: Slope,
        size: float,
        moved: Sequence[str] = (*NEED_RESPONSE, *_HABITS),
    ) -> Check:
        eis = self.draws["eis"]
        factor = float(np.hypot(1, size * np.median(eis) / eis.std())) if eis.std() else 1.0
        message = f"{seen} (p = {slope.p:.2g}). That may move the EIS by {size:.0%}"
        if not factor > 1.005:
            return Check(name, None, f"{message}.")
        labels = tuple(k for k in moved if k in self.draws)
        message += f", so the exported priors are {factor:.2f} times as wide."
        return Check(name, None, message, labels, min(factor, 100.0))


def assumed(data: EulerData, settings: Mapping[str, Any]) -> list[str]:
    """The assumptions that these columns cannot test. The sizes are those of the manual's table."""
    own, found = data.mean_returns is not None, []
    if "income" not in settings or data.panel.is_series:
        found.append(
            "no household lives from hand to mouth (a share of 30% lowers the EIS by 30%; a panel "
            "with income tests it)"
        )
    if "assets" not in settings or data.panel.is_series:
        found.append(
            "no household keeps a buffer against income risk (that lowers the EIS by a quarter or "
            "more; a panel with assets tests it)"
        )
    if "age" not in settings and not data.panel.is_series:
        found.append(
            "needs do not change with age (that passes for a habit, and raises the EIS by a third or "
            "more if the young face higher rates; age tests it)"
        )
    if own:
        found.append(
            "returns are free of error (error that is a fifth of their variance lowers the EIS by "
            "a fifth; a second measure, as an instrument, tests it)"
        )
    if not data.panel.is_series:
        found.append(
            "reports do not lean toward the mean (a quarter of the way lowers the EIS by a quarter; "
            "only register data test it)"
        )
    if settings["habit"] != "none" and "observed" not in settings:
        found.append(
            "a wave shows one decision and not an average (averages have an autocorrelation "
            "of 0.25 without any habit; fit with observed = 'average' and compare)"
        )
    return found


def _winsorised(values: np.ndarray) -> np.ndarray:
    seen = values[np.isfinite(values)]
    return np.clip(values, *np.quantile(seen, [0.005, 0.995])) if len(seen) else values
