"""The nonlinear Euler equation with multiplicative habit, solved numerically.

Growth is a planned part plus Gaussian shocks. With b curvature less one, y the share of marginal
utility that tomorrow's habit leaves, and w = shifter term + b (habit g + external_habit G), the
plan m solves

    y = 1 - habit discount exp(w - b m + b² v / 2) = discount exp(r + w - curvature m + H),

where v is the variance of the shocks, and H is the log expectation of the next y times the
exponential of the shocks' own part. H is a polynomial in the state, found as a fixed point by
quadrature on the states that households visit. Nothing here uses the estimator's linearisation.
"""

import itertools
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from bayes_euler.errors import NoSolution
from bayes_euler.models.euler.kernels.plan import hermite_series, solve_plans
from bayes_euler.native.lanes import WIDTH

#: The state's columns; the shocks that drive them come in the same order.
GROWTH, REFERENCE, OWN_RETURN, COMMON_RETURN, TASTE = range(5)
_OWN = [GROWTH, OWN_RETURN, TASTE]


@dataclass(frozen=True)
class Economy:
    """Preferences and risks, per decision period. ``sd`` holds the five shocks' sizes.

    The return columns of the state are deviations from the mean: of the next return if it is
    ``known``, and otherwise of the last. The taste column is the next change in log taste.
    """

    discount: float
    curvature: float
    habit: float
    external_habit: float
    mean_return: float
    return_root: float
    taste_root: float
    news: float
    known: bool
    sd: np.ndarray

    @property
    def growth_loadings(self) -> np.ndarray:
        return self.sd * [1, 1, self.news, self.news, 0]

    @property
    def tilt(self) -> np.ndarray:
        """How the log of the return times the discounting factor loads on each shock."""
        realised = 0 if self.known else self.sd * [0, 0, 1, 1, 0]
        return realised - self.curvature * self.growth_loadings

    def steady_state(self) -> tuple[float, float]:
        """Growth and 1 - y without risk. Raises unless marginal utility is positive there."""
        total, b = self.habit + self.external_habit, self.curvature - 1
        if self.habit > 0 and b < 0:
            raise NoSolution(
                "An internal habit has no interior solution below curvature 1. Raise it."
            )
        if not (
            self.curvature > 0
            and self.discount > 0
            and min(self.habit, self.external_habit) >= 0
            and total <= 1
        ):
            raise NoSolution(
                "Discount and curvature must be positive, and the habits sum to 0 to 1."
            )
        growth = (np.log(self.discount) + self.mean_return) / (1 + b * (1 - total))
        taken = self.habit * self.discount * np.exp(-b * (1 - total) * growth)
        if taken >= 1:
            raise NoSolution(
                f"Marginal utility is not positive: tomorrow's habit takes back {taken:.3g} times "
                "what consumption gives today. Lower habit or discount."
            )
        return float(growth), float(taken)


class Policy:
    """Planned growth as a function of the state. Make one with `solve`."""

    def __init__(
        self, economy: Economy, cloud: np.ndarray, deviations: np.ndarray, degree: int
    ) -> None:
        self.economy = economy
        self._centre = cloud.mean(axis=0)
        relevant = np.array([1, economy.external_habit > 0, 1, 1, 1])
        _, sizes, axes = np.linalg.svd(
            (cloud - self._centre) * relevant / len(cloud) ** 0.5, full_matrices=False
        )
        self._whitener = (axes[sizes > 1e-7] / sizes[sizes > 1e-7, None]).T * relevant[:, None]
        powers = itertools.product(range(degree + 1), repeat=self._whitener.shape[1])
        self._powers = np.array([power for power in powers if sum(power) <= degree], dtype=np.int64)
        self._deviations = deviations
        self.coefficients = np.zeros(len(self._powers))

    def basis(self, states: np.ndarray) -> np.ndarray:
        columns = np.ones((len(self._powers), len(states)))
        for x, orders in zip(self._scores(states), self._powers.T, strict=True):
            columns *= np.polynomial.hermite_e.hermevander(x, orders.max()).T[orders]
        return columns.T

    def plan(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Planned growth and log y."""
        e, count = self.economy, len(states)
        if spare := -count % WIDTH:
            states = np.concatenate([states, states[[-1] * spare]])
        h = hermite_series(self._scores(states), self._powers, self.coefficients)
        b = e.curvature - 1
        w = states[:, TASTE] + b * (
            e.habit * states[:, GROWTH] + e.external_habit * states[:, REFERENCE]
        )
        foreseen = (1 if e.known else e.return_root) * (
            states[:, OWN_RETURN] + states[:, COMMON_RETURN]
        )
        ahead = np.log(e.discount) + e.mean_return + foreseen + w + h
        plan = ahead / e.curvature
        if e.habit > 0:
            taken = np.log(e.habit * e.discount) + w + b**2 * (e.growth_loadings**2).sum() / 2
            plan = solve_plans(taken, ahead, float(e.curvature))
        return plan[:count], (ahead - e.curvature * plan)[:count]

    def _scores(self, states: np.ndarray) -> np.ndarray:
        scores = self._whitener.T @ (states - self._centre).T
        return np.clip(scores, -7, 7, out=scores)

    def reference_plan(self, states: np.ndarray) -> np.ndarray:
        """The mean plan of a large group, over the spread of its members' own states."""
        shared = states[:, [REFERENCE, REFERENCE, OWN_RETURN, COMMON_RETURN, TASTE]] * [
            1,
            1,
            0,
            1,
            0,
        ]
        return np.mean([self.plan(shared + deviation)[0] for deviation in self._deviations], axis=0)

    def advance(
        self, states: np.ndarray, shocks: np.ndarray, plans: np.ndarray | None = None
    ) -> np.ndarray:
        """The next states, given standard normal shocks, which may have leading axes."""
        e = self.economy
        own = self.plan(states)[0] if plans is None else plans
        shared = self.reference_plan(states) if e.external_habit else np.zeros(len(states))
        rest = states[:, OWN_RETURN:] * [e.return_root, e.return_root, e.taste_root]
        effects = np.diag(e.sd)
        effects[:, GROWTH], effects[COMMON_RETURN, REFERENCE] = (
            e.growth_loadings,
            e.growth_loadings[COMMON_RETURN],
        )
        return np.column_stack([own, shared, rest]) + shocks @ effects

    def expectation(self, states: np.ndarray) -> np.ndarray:
        """H at these states by quadrature, if the policy is followed from the next period on."""
        nodes, weights = self._quadrature
        tilt = self.economy.tilt
        following = self.advance(states, (nodes + tilt)[:, None, :])
        log_y = self.plan(following.reshape(-1, 5))[1].reshape(len(nodes), -1)
        return np.log(weights @ np.exp(log_y)) + tilt @ tilt / 2

    def euler_error(self, states: np.ndarray) -> float:
        """The mean absolute error of the Euler equation, as a share of marginal utility."""
        return float(
            np.abs(self.expectation(states) - self.basis(states) @ self.coefficients).mean()
        )

    @cached_property
    def _quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Hermite nodes for the shocks that are there."""
        active = self.economy.sd > 0
        rules = [
            np.polynomial.hermite_e.hermegauss((5 if active.sum() <= 2 else 3) if on else 1)
            for on in active
        ]
        nodes = np.array(list(itertools.product(*(rule[0] for rule in rules))))
        weights = np.prod(list(itertools.product(*(rule[1] for rule in rules))), axis=1)
        return nodes, weights / weights.sum()


def solve(economy: Economy, rough: bool = False) -> tuple[Policy, np.ndarray]:
    """The policy, and a cloud of states from its stationary distribution.

    A ``rough`` solution, for use within a likelihood, has fewer points and a cubic at most.
    """
    rng, (growth, taken) = np.random.default_rng(0), economy.steady_state()
    cloud = (
        np.array([growth, growth, 0, 0, 0])
        + rng.standard_normal((120 if rough else 400, 5)) * economy.sd
    )
    cloud[:, GROWTH] += cloud[:, REFERENCE] - growth
    policy, many = None, (economy.sd > 0).sum() > 3
    degrees = (1, 3) if rough else (1, 2, 2, 3 if many else 5)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", linalg.LinAlgWarning)  # the Euler error judges the result
        for degree in degrees if economy.habit else (0,):
            points = cloud.mean(axis=0) + 1.3 * (cloud - cloud.mean(axis=0))
            start = (
                np.full(len(points), np.log(1 - taken))
                if policy is None
                else policy.basis(points) @ policy.coefficients
            )
            policy = Policy(economy, cloud, _deviations(cloud), degree)
            _settle(policy, points, start)
            for _ in range(20 if rough else 60):
                cloud = policy.advance(cloud, rng.standard_normal(cloud.shape))
            if not np.isfinite(cloud).all():
                break
        assert policy is not None
        error = policy.euler_error(cloud) if np.isfinite(cloud).all() else np.inf
    if not error < 0.01:
        raise NoSolution(
            "The Euler equation could not be solved to 1% of marginal utility, which comes too "
            "close to zero under these risks. Lower habit, curvature or the size of the shocks."
        )
    return policy, cloud


def _deviations(cloud: np.ndarray) -> np.ndarray:
    """Six points with the covariance of a household's own states about its group's."""
    own = cloud - cloud[:, [REFERENCE]] * [1, 0, 0, 0, 0]
    values, vectors = np.linalg.eigh(np.cov(own[:, _OWN].T))
    points = np.zeros((3, 5))
    points[:, _OWN] = (vectors * np.sqrt(3 * np.abs(values))).T
    return np.vstack([points, -points])


def _settle(policy: Policy, points: np.ndarray, start: np.ndarray) -> None:
    """Set the coefficients to the fixed point of the expectation, by Anderson's acceleration."""
    projection = np.linalg.pinv(policy.basis(points))

    def change(coefficients: np.ndarray) -> np.ndarray:
        policy.coefficients = coefficients
        return projection @ policy.expectation(points) - coefficients

    guess = projection @ start
    for _ in range(5):
        guess = guess + change(guess)
    try:
        guess = optimize.anderson(
            change, guess, alpha=1, M=10, w0=1e-4, f_tol=1e-8, maxiter=80, line_search=None
        )
    except (optimize.NoConvergence, ValueError, np.linalg.LinAlgError):
        for _ in range(200):  # slow, but it contracts
            guess = guess + change(guess)
    policy.coefficients = guess
