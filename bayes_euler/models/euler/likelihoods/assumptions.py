"""Tests of what the Euler equation assumes about households, under any of its likelihoods.

Each asks whether something known beforehand predicts growth, beside returns and shifters. The
regressions have wave effects and errors clustered by household, and growth is taken net of its
persistence.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from bayes_euler.checks.assumptions import Gap, untested
from bayes_euler.checks.kind import Kind
from bayes_euler.checks.result import Result, Shift, Status
from bayes_euler.data.design import means_by
from bayes_euler.likelihoods.moments.gmm import independent_columns
from bayes_euler.likelihoods.moments.instrumental import residual, two_stage
from bayes_euler.models.euler import checks
from bayes_euler.models.euler.data import EulerData
from bayes_euler.models.euler.likelihoods import survival
from bayes_euler.models.euler.likelihoods.drivers import Grid
from bayes_euler.models.euler.likelihoods.noise import Noise
from bayes_euler.models.variables import logged

_FEWEST = 50  # households
#: The correlation below which the errors of two reports count as unrelated.
_FADED = 0.003
_TOO_FEW = f"fewer than {_FEWEST} households have the waves that it needs"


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
    """``draws`` are the posterior's, by label; ``steps`` is the number of decisions in a wave.

    ``held`` has the parameters that were held at a number.
    """

    def __init__(
        self,
        data: EulerData,
        draws: Mapping[str, np.ndarray],
        settings: Mapping[str, Any],
        steps: int,
        held: Mapping[str, float] | None = None,
    ) -> None:
        self.held = held or {}
        self.data, self.draws, self.settings, self.steps = data, draws, settings, steps
        self.lag = data.panel.shift
        own = draws.get("own_persistence", draws.get("persistence", np.zeros(1)))
        roots = np.abs(own) ** steps * (settings["habit"] in ("internal", "both"))
        self.root, self.root_sd = float(roots.mean()), float(roots.std())
        # Growth within a wave lingers into the next, if waves are averages or a habit is quicker.
        lingers = steps > 1 and (self.root > 0 or settings.get("observed") == "average")
        self.depth = 1 + lingers
        # An error that lasts ties growth to the reports of so many further waves.
        lasting = draws.get("noise_persistence", self.held.get("noise_persistence", 0.0))
        most = np.clip(np.quantile(np.abs(lasting), 0.95), _FADED, 0.99)
        self.memory = int(np.ceil(np.log(_FADED) / np.log(most) - 1e-9)) - 1
        self.rate = np.log(data.returns[:, 0]) if data.returns.size else np.zeros(len(data.panel))
        self.foreseen = self.rate if settings["returns_known"] else self.lag(self.rate)
        self.income = (
            logged(data.sample.numbers(settings["income"])) if "income" in settings else None
        )

    def results(self) -> list[Result]:
        tests = [self._income, self._wealth, self._age, self._effects, self._lasting, self._leavers]
        tried = [self._seasons()] + [test() for test in tests if not self.data.panel.is_series]
        tried.append(survived := self._survival())
        found = [result for result in tried if result is not None]
        ran = {result.kind for result in found if result.status is Status.RAN}
        sizes = {"correlated_error": self._gaps(survived)} if survived else {}
        return found + untested(self._assumed(ran), sizes)

    def _survival(self) -> Result | None:
        """Where persistence would lie if an error that is taken as independent were not."""
        settings, noise_sd = self.settings, self.held.get("noise_sd")
        own = "habit" in self.draws or (
            "external_habit" in self.draws and self.data.panel.is_series
        )
        if (
            not own
            or noise_sd == 0
            or settings["noise"] == "none"
            or settings.get("noise_correlated")
        ):
            return None
        if (seen := survival.Autocovariances.of(self.data, self._noise_variances())) is None:
            return checks.CORRELATED_ERROR.not_applicable("too few units have four waves in a row")
        grid = Grid(0, self.steps, self.steps if settings.get("observed") == "average" else 1)
        effects, roots = bool(settings.get("household_effects")), survival.AUTOCORRELATIONS
        found = survival.survival(seen, grid, noise_sd, effects)
        moved, allowed = found.of_fit(self.draws["persistence"]), found.allowed
        medians = moved[allowed, 1]
        return checks.CORRELATED_ERROR(
            np.ptp(medians), low=medians.min(), high=medians.max(), least=roots[allowed].min(),
            most=roots[allowed].max(), lags=len(seen.values) - 1, roots=roots.tolist(),
            quantiles=moved.round(4).tolist(),
        )  # fmt: skip

    def _noise_variances(self) -> np.ndarray | None:
        """That of the error in each row's report, if the error has groups."""
        if (text := self.settings.get("noise_groups")) is None:
            return None
        noise, known = Noise(self.data, text=text), dict[str, Any](self.held) | dict(self.draws)
        variances = [np.mean(np.square(known[label])) for label in noise.labels]
        return np.append(variances, np.nan)[noise.groups]

    def _gaps(self, survived: Result) -> dict[str, Gap]:
        """The EIS moves with persistence as it does across the draws, since returns pin the two."""
        persistence, values = self.draws["persistence"].ravel(), survived.values
        moves = np.array([-0.5, 0.5]) * checks.WIDEST_RANGE  # all that could pass, if unknown
        if survived.status is Status.RAN:
            moves = np.array([values["low"], values["high"]]) - np.median(persistence)
        shifts = {"persistence": moves}
        if self.data.returns.size and np.ptp(persistence) > 0:
            shifts["eis"] = moves * np.polyfit(persistence, np.log(self.draws["eis"]).ravel(), 1)[0]
        return {k: Gap(max(-x.min(), 0.0), max(x.max(), 0.0)) for k, x in shifts.items()}

    def _income(self) -> Result | None:
        if self.income is None:
            return None
        growth = self.income - self.lag(self.income)
        past = _winsorised(self.lag(growth, self.depth))
        if (slope := self._slope([past])) is None:
            return checks.EXCESS_SENSITIVITY.not_applicable(_TOO_FEW)
        first = self._slope([past], outcome=growth)
        size = np.inf  # income risk biases the EIS through wealth, so only assets can bound it
        if first and first.p < 1e-3 and "assets" in self.settings:
            size = abs(slope.value / first.value)
        return self._result(checks.EXCESS_SENSITIVITY, slope, size)

    def _wealth(self) -> Result | None:
        if "assets" not in self.settings:
            return None
        level = self.income
        if level is None and self.data.level is not None:  # from before any error in growth
            level = self.lag(self.data.level, 2 + self.memory)
        assets = np.maximum(self.data.sample.numbers(self.settings["assets"]), 0)
        scale = np.nanmedian(assets[assets > 0]) if level is None else np.exp(level)
        ratio = self.lag(np.log(assets / scale + 0.05), self.depth)
        if (slope := self._slope([ratio])) is None:
            return checks.WEALTH.not_applicable(_TOO_FEW)
        exact = self._slope(
            [ratio], instruments=[self.lag(ratio)]
        )  # assets are reported with error
        size = self._relative(max(abs(slope.shift), abs((exact or slope).shift)))
        return self._result(checks.WEALTH, slope, size)

    def _age(self) -> Result | None:
        if "age" not in self.settings:
            return None
        age = self.data.sample.numbers(self.settings["age"])
        age = age - np.nanmean(age)
        if (slope := self._slope([age, age**2])) is None:
            return checks.LIFE_CYCLE.not_applicable(f"the shifters already hold age, or {_TOO_FEW}")
        # What age explains lasts, and so passes for a habit.
        size = max(self._relative(slope.shift), 50 * slope.share * (self.root > 0))
        return self._result(checks.LIFE_CYCLE, slope, size)

    def _effects(self) -> Result | None:
        if (usual := self.data.mean_returns) is None or self.settings.get("household_effects"):
            return None
        news = self.lag(self.rate, -1) if self.settings["returns_known"] else self.rate
        if (slope := self._slope([usual], controls=[news])) is None:
            return None
        return self._result(checks.HOUSEHOLD_EFFECTS, slope, self._relative(slope.shift))

    def _lasting(self) -> Result | None:
        if self.root == 0:
            return None
        depth = self.depth + self.memory
        earlier = np.array([self.lag(self.data.growth, k + depth) for k in range(2, 12)])
        seen = np.isfinite(earlier).sum(axis=0)
        if (slope := self._slope([np.where(seen, np.nansum(earlier, axis=0), np.nan)])) is None:
            return None
        if slope.value > 0 and self.settings.get("household_effects"):  # which they are there for
            return None
        return self._result(checks.LASTING_GROWTH, slope, np.inf)

    def _leavers(self) -> Result | None:
        data, units = self.data, self.data.panel.units
        last = np.zeros(units.max() + 1)
        np.maximum.at(last, units, np.where(np.isfinite(data.untrimmed_growth), data.waves, 0))
        leaves = np.where(data.waves < last.max(), data.waves == last[units], np.nan)
        if np.nansum(leaves) < _FEWEST or (slope := self._slope([leaves])) is None:
            return None
        # Selection on growth flattens its response by a little more than the variance it explains.
        return self._result(checks.ATTRITION, slope, 2 * slope.share)

    def _seasons(self) -> Result | None:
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
        size = 0.0 if absorbed else 1 - within / without
        return self._result(checks.SEASONS, Slope(f, p, 0.0, share), size)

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

    def _result(self, kind: Kind, slope: Slope, size: float) -> Result:
        """``size`` is the share of the EIS by which the misfit may move it."""
        shift = Shift(float(size * np.median(self.draws["eis"])))
        return kind(slope.value, slope.p, shifts={"eis": shift}, size=size)

    def _assumed(self, ran: set[str]) -> list[str]:
        """The assumptions that these columns could not test, given the checks that ran."""
        settings, panel = self.settings, not self.data.panel.is_series
        open_ones = {
            "hand_to_mouth": "excess_sensitivity" not in ran,
            "income_risk": "wealth" not in ran,
            "life_cycle": panel and "age" not in settings,
            "noisy_returns": self.data.mean_returns is not None,
            "shrunk_reports": panel,
            "averaged_waves": settings["habit"] != "none" and "observed" not in settings,
        }
        return [name for name, is_open in open_ones.items() if is_open]


def _winsorised(values: np.ndarray) -> np.ndarray:
    seen = values[np.isfinite(values)]
    return np.clip(values, *np.quantile(seen, [0.005, 0.995])) if len(seen) else values
