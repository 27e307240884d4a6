"""What the two likelihoods share: the table, and the checks on it and on the solver."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from bayes_euler.checks.own import Replicas
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.result import Result
from bayes_euler.data.periods import Period
from bayes_euler.errors import NoSolution, require_number
from bayes_euler.likelihoods.contract import SURVEYED, Classical, Likelihood, Observed, thinned
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.simulated.table_sandwich import Sandwich, corrected
from bayes_euler.likelihoods.simulated.table_search import Tabulation, tabulate
from bayes_euler.models.paycycle.checks import SAMPLING, SANDWICH, SOLVER
from bayes_euler.models.paycycle.data import Diaries
from bayes_euler.models.paycycle.data.economy import Economy
from bayes_euler.models.paycycle.kernels.solver import Grid, Solution, solve
from bayes_euler.models.paycycle.likelihoods import predictive
from bayes_euler.models.paycycle.parameters import CURVATURE, build_chart
from bayes_euler.native.kernel import Kernel
from bayes_euler.posterior.parameters import Parameters

#: Curvature is hardly identified if the ends of its 90% interval differ by more than this factor.
_VAGUE = 3.5


class PayCycleLikelihood(Likelihood):
    """theta is curvature, discount, noise_sd and person_sd. ``logged`` noise is log-normal."""

    posterior_only = ("level", "shape", "income")
    #: Why `terms` are not each person's log likelihood, if they are not.
    no_pointwise = ""

    def __init__(
        self, data: Diaries, economy: Economy, grid: Grid, logged: bool, parameters: Parameters
    ) -> None:
        self.data, self.economy, self.grid, self.logged = data, economy, grid, logged
        self.parameters, self.report = parameters, data.report
        self.chart, self.groups = build_chart(parameters, economy), data.groups(economy.weeks)
        seen = self.scaled(np.column_stack([data.first, data.second]))
        #: The power on each person's term. The sandwich corrects what this rough scale leaves.
        self.weights = data.design.weights * data.design.worth(seen - data.design.mean(seen))

    @abstractmethod
    def terms(self, solution: Solution, noises: np.ndarray) -> Iterator[np.ndarray]:
        """Each person's log likelihood, for each row of noise_sd and person_sd."""

    @abstractmethod
    def replicate(
        self, solution: Solution, week: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Both weeks' shares for these people, drawn under this likelihood's sampling."""

    def solutions(
        self, theta: np.ndarray, grid: Grid | None = None
    ) -> Iterator[tuple[Solution, np.ndarray]]:
        """One solution for each run of rows with equal preferences, with those rows' noise."""
        for (curvature, discount), rows in groupby(theta, lambda row: tuple(row[:2])):
            yield (
                solve(self.economy, curvature, discount, grid or self.grid),
                np.array([*rows])[:, 2:],
            )

    def exact(self, theta: np.ndarray, grid: Grid | None = None) -> np.ndarray:
        """The log likelihood of the shares at each row, through the solver."""
        return np.array(
            [self.weights @ t for pair in self.solutions(theta, grid) for t in self.terms(*pair)]
        )

    def value(self, theta: np.ndarray) -> float:
        """From the solver, not the table. The pseudo-likelihood has no sandwich correction."""
        for i in self.parameters.free:
            p = self.parameters[i]
            require_number(p.label, theta[i], p.lower, p.upper)
        solution, noises = next(self.solutions(theta[None]))
        if problem := self.problem(solution):
            raise NoSolution(f"{problem} Choose a lower discount or curvature.")
        return float(self.weights @ next(self.terms(solution, noises)))

    def scaled(self, shares: np.ndarray) -> np.ndarray:
        """Shares on the scale on which noise is additive."""
        return np.log(np.maximum(shares, 1e-12)) if self.logged else shares

    def problem(self, solution: Solution) -> str | None:
        """Why this solution cannot be trusted, if it cannot."""
        return None if solution.converged else "The policy did not converge."

    def influence(self, theta: np.ndarray) -> np.ndarray:
        """For each row of ``theta``, each person's effect on the total, before weights."""
        return np.array([t for pair in self.solutions(theta) for t in self.terms(*pair)])

    @cached_property
    def _corrected(self) -> tuple[Tabulation, Sandwich | None]:
        """A true likelihood of independent people needs no sandwich."""
        plain, design = tabulate(self.chart, self.exact), self.data.design
        if not (self.no_pointwise or design.given):
            return plain, None
        return corrected(plain, lambda x: design.gathered((self.influence(x) * self.weights).T).T)

    @property
    def tabulation(self) -> Tabulation:
        return self._corrected[0]

    @property
    def kernel(self) -> Kernel:
        return self.tabulation.kernel

    def guesses(self) -> list[dict[str, float]]:
        peak = self.chart.theta(self.tabulation.peak()[None])[0]
        return [dict(zip(self.parameters.labels, peak, strict=True))]

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        return {"eis": 1 / theta[:, CURVATURE]}

    def graph(self, theta: Any, mode: np.ndarray | None = None) -> Any:
        return self.tabulation.graph(theta)

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        from bayes_euler.models.paycycle import equations

        return {"eis": equations.eis(curvature=theta[CURVATURE])}

    def observed(self) -> Observed:
        """Both weeks' shares of income, drawn through the solver; NaN where that has a problem."""
        data, shares = self.data, np.column_stack([self.data.first, self.data.second])

        def draw(theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            solution, noises = next(self.solutions(theta[None]))
            if self.problem(solution):
                return np.full(shares.shape, np.nan)
            return np.column_stack(self.replicate(solution, self._weeks(rng), noises[0], rng))

        def pointwise(theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            return next(self.terms(*next(self.solutions(theta[None]))))

        coords: dict[str, Any] = {"person": data.people, "reading": ["first", "second"]}
        reason = self.no_pointwise or SURVEYED * data.design.given
        return Observed("shares", shares, coords, draw, reason or pointwise)

    def replicates(
        self, theta: np.ndarray, rng: np.random.Generator, draws: int = 50, each: int = 6
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for solution, noises in self.solutions(thinned(theta, draws)):
            for noise in np.repeat(noises, each, axis=0):
                yield self.replicate(solution, self._weeks(rng), noise, rng)

    def _weeks(self, rng: np.random.Generator) -> np.ndarray:
        """Each person's first week, drawn if it is unknown."""
        week = self.data.week
        return rng.integers(self.economy.weeks, size=len(self.data)) if week is None else week

    def predictive(self, theta: np.ndarray, rng: np.random.Generator) -> PredictiveCheck:
        drawn, weeks = self.replicates(theta, rng), self.economy.weeks
        return predictive.check(self.data, drawn, weeks, self.logged)

    def predictions(self, theta: np.ndarray, rng: np.random.Generator) -> Replicas:
        data = self.data
        return Replicas.of(
            data.sample.panel, np.flatnonzero(data.sample.kept), data.spending,
            ["first_share", "second_share"], (data.first, data.second), self.replicates(theta, rng),
        )  # fmt: skip

    def unidentified(self) -> dict[str, str]:
        if len(set(self.economy.prices)) > 1 or (self.parameters.free < 2).sum() < 2:
            return {}
        reason = "without price risk, spending shows little but impatience divided by curvature"
        return dict.fromkeys(("curvature", "eis", "discount"), reason)

    def uninformed(self, theta: np.ndarray, mode: np.ndarray) -> dict[str, str]:
        if not self.parameters["curvature"].is_free:
            return {}
        low, high = np.quantile(theta[:, CURVATURE], [0.05, 0.95])
        reason = (
            f"the 90% interval of curvature runs from {low:.2g} to {high:.2g}, because noise hides "
            "the response of spending to prices and interest"
        )
        return dict.fromkeys(("curvature", "eis"), reason) if high > _VAGUE * low else {}

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        table = self.tabulation.audit(theta)
        found = [table, self.check_solver(thinned(theta, 12)), self.check_sampling(theta)]
        if (fix := self._corrected[1]) is not None:
            pairs = zip(self.chart.axes, fix.widening, strict=True)
            found.append(SANDWICH(factors={axis.label: factor for axis, factor in pairs}))
        return found

    def check_sampling(self, theta: np.ndarray) -> Result:
        """The predictive check of the slope, which no fit should go without."""
        table = self.predictive(theta, np.random.default_rng(0)).table
        slopes = table[table["check"] == "slope"]
        worst = slopes.loc[slopes["p"].idxmin()]
        return SAMPLING(
            worst["observed"], worst["p"], observed=worst["observed"], expected=worst["expected"],
            slopes=slopes[["statistic", "observed", "expected", "sd"]].to_numpy().tolist(), rival=None,
        )  # fmt: skip

    def facts(self) -> Facts:
        discount = (
            "it is weekly impatience within a pay cycle, not time preference over years: 0.985 a "
            "week is 0.46 a year"
        )
        eis = (
            "it measures substitution between weeks, and rests on the assumed spread of prices, "
            "which the data do not show"
        )
        return Facts.without_growth(
            Period.parse("week").years, {"discount": discount}, {"eis": eis}
        )

    def check_solver(self, theta: np.ndarray) -> Result:
        """Whether the solver converges at these draws, and finer grids would change nothing."""
        if problem := next(filter(None, (self.problem(s) for s, _ in self.solutions(theta))), None):
            return SOLVER(problem=problem)
        finer = replace(self.grid, resolution=2 * self.grid.resolution)
        spread = (self.exact(theta, finer) - self.exact(theta)).std()
        return SOLVER(spread, problem="", tried=len(theta), finer=finer.resolution)
