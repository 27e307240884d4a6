"""What the log-linear equation assumes: the checks that the data allow, and what they leave open."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import stats

from bayes_euler.checks.assumptions import Gap, untested
from bayes_euler.checks.budget import SCORE
from bayes_euler.checks.kind import FIT_LEVEL
from bayes_euler.checks.moments import STRONG
from bayes_euler.checks.result import Result, Shift
from bayes_euler.data.design import means_by, sums_by
from bayes_euler.models.loglinear import checks
from bayes_euler.models.loglinear.likelihoods import LogLinearLikelihood
from bayes_euler.models.loglinear.likelihoods.equation import FEWEST, Contrast, Equation, Finding
from bayes_euler.models.loglinear.likelihoods.lags import Lags
from bayes_euler.models.loglinear.likelihoods.placebo import placebo
from bayes_euler.models.variables import logged

#: With these shares of its variance between waves, a regressor is common, or partly so.
_COMMON, _PARTLY = 0.5, 0.1
_FEWEST_WAVES = 5
#: Years of income that are added to assets, so that those who have none have a log.
_FLOOR = 0.05
_TOO_FEW = f"fewer than {FEWEST} households have the waves that it needs"


def audit(
    likelihood: LogLinearLikelihood,
    levels: Mapping[str, np.ndarray],
    draws: Mapping[str, np.ndarray],
) -> list[Result]:
    """``levels`` holds income and assets, where they are given, on the households' rows."""
    equation = Equation.of(likelihood)
    if not equation.labels:
        return []
    findings = Audit(likelihood, equation, levels, draws).findings()
    assumed = {name: gaps for found in findings for name, gaps in found.assumed.items()}
    results = [result for found in findings for result in found.results]
    return results + untested(assumed, {name: gaps for name, gaps in assumed.items() if gaps})


class Audit:
    def __init__(
        self,
        likelihood: LogLinearLikelihood,
        equation: Equation,
        levels: Mapping[str, np.ndarray],
        draws: Mapping[str, np.ndarray],
    ) -> None:
        self.data, self.equation, self.levels, self.draws = likelihood.data, equation, levels, draws
        self.medians = {label: float(np.median(draws[label])) for label in equation.labels}
        self.lags, self.panel = Lags(likelihood, equation), likelihood.sample.panel
        self.of_households = not (self.data.by_cohort or self.panel.is_series)
        self.has_past = self.of_households and bool(self.panel.time)

    def findings(self) -> list[Finding]:
        effects = self.lags.unit_effects()
        found = [self._wealth(), self._spenders(), self._waves(), effects]
        bound = placebo(self.data, self.equation, self.medians)
        equation, own = self.equation, self.lags.own if self.of_households else []
        noisy = {"noisy_income": "income_growth" in own}
        if not bound.results:  # a bound already allows for errors in the answers
            # Any lag is valid of a regressor whose surprises do not move with the residual.
            if not any((result.p or 0) >= FIT_LEVEL for result in effects.results):
                found.append(self.lags.first_lag(self.medians))
            common = equation.between_waves(equation.variables["log_return"][equation.rows])
            noisy["noisy_returns"] = "log_return" in own and common < _COMMON
            noisy["shrunk_reports"] = not self.data.households.panel.is_series
        return [*found, bound, Finding(assumed={name: {} for name in noisy if noisy[name]})]

    def _wealth(self) -> Finding:
        """Wealth two waves back is free of averaging and of the errors in this wave's growth.

        The bias is the change from holding last wave's wealth fixed, with that as its instrument.
        """
        left_open: dict[str, dict[str, Gap]] = {"income_risk": {}}
        if "assets" not in self.levels:
            return Finding(assumed=left_open)
        assets = np.maximum(self.levels["assets"], 0)
        scale = self.levels.get("income", np.median(assets[assets > 0]))
        ratio = np.log(assets / np.where(scale > 0, scale, np.nan) + _FLOOR)
        prepared = self._with_past(ratio, 1, 2)
        if prepared is None:
            return Finding([checks.WEALTH.not_applicable(_TOO_FEW)], left_open)
        equation, (last, earlier) = prepared
        if (slope := _slope(equation, earlier, earlier)) is None:
            return Finding(
                [checks.WEALTH.not_applicable("the equation already holds it")], left_open
            )
        bias = Contrast.of(equation, equation.with_term(last, earlier))
        shifts = {label: Shift(*change) for label, change in bias.changes.items()} if bias else {}
        return Finding(
            [checks.WEALTH(slope.value, _p(slope), shifts=shifts, size=self._size(shifts))]
        )

    def _spenders(self) -> Finding:
        """The share that spends its income, as far as past income growth predicts that income."""
        left_open: dict[str, dict[str, Gap]] = {"hand_to_mouth": {}}
        if self.data.has_income:
            return Finding()
        if "income" not in self.levels:
            return Finding(assumed=left_open)
        kind, depth = checks.EXCESS_SENSITIVITY, min(self.lags.nearest, 2)
        income = logged(self.levels["income"])
        growth = income - self.panel.shift(income) if self.has_past else income
        prepared = self._with_past(growth, 0, depth)
        if prepared is None:
            return Finding([kind.not_applicable(_TOO_FEW)], left_open)
        equation, (now, past) = prepared
        first = _slope(
            replace(equation, variables={**equation.variables, "growth": now}), past, past
        )
        share = _slope(equation, now, past)
        if first is None or share is None or first.value**2 < STRONG * first.error**2:
            return Finding(
                [kind.not_applicable("past income does not predict its growth")], left_open
            )
        eis = abs(self.medians["eis"])
        shifts = {"eis": Shift(share.value * eis, share.error * eis)}
        return Finding([kind(share.value, _p(share), shifts=shifts, size=abs(share.value))])

    def _waves(self) -> Finding:
        """A regressor that all units share is seen once in a wave, and so is a shock to all."""
        equation, design = self.equation, self.equation.design
        if self.panel.is_series or "wave" in equation.groups or not (solved := equation.solved()):
            return Finding()
        roots = np.sqrt(design.weights)
        shares = [
            equation.between_waves(equation.foreseen(k)[0] / roots) for k in self.data.regressors
        ]
        waves = np.unique(equation.waves[equation.rows], return_inverse=True)[1]
        count, common = int(waves.max()) + 1, max(shares) > _COMMON
        if common and count < _FEWEST_WAVES:
            sd = means_by(waves, solved.residuals / roots, design.weights).std()
            return Finding([checks.WAVE_SHOCKS(sd, waves=count * equation.wave_shocks)])
        shares += [equation.between_waves(x) for x in equation.others[equation.rows].T]
        freedom = count - 1 - sum(share > _COMMON for share in shares)
        if (
            equation.wave_shocks
            or freedom < 1
            or max(shares[: len(self.data.regressors)]) < _PARTLY
        ):
            return Finding()
        cells, cell = np.unique(design.clusters * count + waves, return_inverse=True)
        errors, waves = sums_by(cell, solved.residuals * roots), cells % count
        statistic = np.sum(np.bincount(waves, errors) ** 2 / np.bincount(waves, errors**2))
        result = checks.COMMON_SHOCKS(statistic, stats.chi2.sf(statistic, freedom))
        if not common or self.medians.get("eis", 0) <= 0:
            return Finding([result])
        # What wave_shocks would add: the posterior mean of the shocks' variance, over the rows'.
        sd = np.std(self.draws["eis"]) * math.sqrt(statistic / max(freedom - 2, 0.5))
        reach = math.log1p(SCORE * sd / self.medians["eis"])
        return Finding([result], {"common_shocks": {"eis": Gap(reach, reach)}})

    def _with_past(self, values: np.ndarray, *depths: int) -> tuple[Equation, np.ndarray] | None:
        """The equation on the rows with these lags of a variable, and the lags less their waves' means.

        Unit effects would bias the lags, so a constant takes their place.
        """
        if not self.has_past:
            return None
        columns = np.column_stack([self.panel.shift(values, k) if k else values for k in depths])
        equation = self.equation.where_known(columns)
        if not equation.rows.any() or equation.design.count < FEWEST:
            return None
        columns = np.clip(columns, *np.quantile(columns[equation.rows], [0.005, 0.995], axis=0))
        columns[equation.rows] = replace(equation, groups={"wave": equation.waves}).within(
            columns
        ) / np.sqrt(equation.design.weights[:, None])
        groups = {name: group for name, group in equation.groups.items() if name != "unit"}
        ones = np.ones(len(values))
        return replace(equation, groups=groups).with_term(ones, ones), columns.T

    def _size(self, shifts: Mapping[str, Shift]) -> float:
        """The share of the EIS by which a misfit may move it."""
        return abs(shifts["eis"].value / self.medians["eis"]) if "eis" in shifts else math.inf


def _slope(equation: Equation, column: np.ndarray, instrument: np.ndarray) -> Shift | None:
    """The coefficient of one more regressor, unless the equation already holds it."""
    before, after = equation.solved(), equation.with_term(column, instrument).solved()
    if before is None or after is None or len(after.values) == len(before.values):
        return None
    return Shift(float(after.values[-1]), float(equation.errors(after.influence)[-1]))


def _p(slope: Shift) -> float:
    return float(2 * stats.norm.sf(abs(slope.value) / slope.error))
