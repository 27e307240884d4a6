"""Metropolis-Hastings with independent proposals, for curved posteriors of few parameters.

NUTS follows a thin, bent ridge in many short steps. Here a mixture of t distributions is fitted to
the posterior by adaptive importance sampling, and then held fixed while the chains jump to its
draws. Each jump is accepted or refused by the exact density, so a poor fit makes the chains stick.
Local steps help them on where that happens, and R-hat and the effective sample size show the rest.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import special

from bayes_euler.native.kernel import kernel
from bayes_euler.posterior.coordinates import unbind
from bayes_euler.posterior.density import Density, Target, located, log_density
from bayes_euler.posterior.mixture import Mixture
from bayes_euler.posterior.nuts import FEWEST, Draws, available_cores, mixed
from bayes_euler.posterior.search import Search, curvature_at, root_at

#: With more parameters, a mixture needs more points than NUTS needs steps.
MOST_PARAMETERS = 10
#: The densities worked out before the attempt is given up.
_BUDGET = 150_000
#: The independent draws that the chains should be worth, and the share of proposals that is enough.
_WANTED, _EFFICIENT = 2500, 0.4
#: The powers of the density that the first rounds explore, which bring out its arms and other modes.
_FLATTER = (0.3, 0.3, 0.3, 0.4, 0.4, 0.5)
#: Where the posterior is this many times the proposal, a chain also takes some local steps.
_STICKY, _LOCAL_STEPS = 12, 4
_MOST_COMPONENTS, _MOST_PATCHES, _BLOCK = 16, 8, 1000


def sample(
    search: Search,
    quick: Density,
    rng: np.random.Generator,
    *,
    draws: int,
    tune: int,
    chains: int,
    cores: int | None,
) -> Draws | None:
    """The chains' draws, or None if they do not mix. A round of adaptation has twice ``tune`` points.

    ``quick`` has the values of the search's density, and need not have its gradient.
    """
    with ThreadPoolExecutor(cores or min(chains, available_cores())) as threads:
        pool, size = _Pool(search, quick, threads), max(2 * tune, 600)
        proposal, rounds, run = pool.chart.around(search.centre), 0, None
        for count, mode in enumerate((m for m in search.modes[1:] if not m.distrust), 1):
            proposal = proposal.joined(pool.chart.around(quick.point(mode.theta)), 0.3 / count)
        try:
            while len(pool.heights) < _BUDGET:
                pool.explore(proposal, proposal.draw(size, rng))
                proposal, rounds = pool.proposal(rng, *_FLATTER[rounds : rounds + 1]), rounds + 1
                share = pool.efficiency(proposal)
                if rounds <= len(_FLATTER) + 1 or share < _EFFICIENT * min(1, 8 / rounds):
                    continue
                thin = int(np.ceil(_WANTED * (2 / share - 1) / (chains * draws)))
                run = _run(pool, proposal, rng, chains, draws, min(thin, 50))
                if run.partial or chains * draws < 1000 or mixed(run.theta):
                    return run
                proposal = pool.proposal(rng)
        except KeyboardInterrupt:
            if run is None:
                raise
            return replace(run, partial=True)
    return None


def compile_for(density: Density, point: np.ndarray) -> None:
    """In the main thread, where compiling can be interrupted, and apart from the time to sample."""
    _heights(np.array([point]), density.target)


@kernel
def _heights(points: np.ndarray, target: Target) -> np.ndarray:
    heights = np.empty(len(points))
    for i in range(len(points)):
        value = log_density(points[i], target)[0]
        heights[i] = value if np.isfinite(value) else -np.inf
    return heights


class _Chart:
    """Coordinates in which a bounded parameter ends at its bounds, standard near the mode.

    The density's own put a bound infinitely far away, which draws a posterior that reaches it out
    into a funnel. A proposal beyond a bound is simply refused.
    """

    def __init__(self, search: Search) -> None:
        self.density = density = search.density
        space = density.space
        self._folded = np.isfinite(space.lower) | np.isfinite(space.upper)
        self._folded[density.anchors] = False
        medians = [float(density.parameters[i].prior.ppf(0.5)) for i in space.free]
        self._middle = np.array(
            [unbind(*x)[0] for x in zip(medians, space.lower, space.upper, strict=True)]
        )
        self._centre, slopes = self._fold(search.centre)
        self._root = slopes[:, None] * search.root

    def around(self, point: np.ndarray) -> Mixture:
        """Three widths of the curvature at one of the density's points."""
        centre, slopes = self._fold(point)
        root = np.linalg.solve(self._root, slopes[:, None] * root_at(self.density, point))
        scales = np.multiply.outer([0.3, 1, 4], root @ root.T + 1e-8 * np.eye(len(root)))
        centre = np.linalg.solve(self._root, centre - self._centre)
        return Mixture(np.full(3, 1 / 3), np.tile(centre, (3, 1)), scales)

    @np.errstate(invalid="ignore", divide="ignore")
    def placed(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The density's points, and the log Jacobian, which is not finite beyond a bound."""
        values = self._centre + points @ self._root.T
        shares = values[:, self._folded]
        values[:, self._folded] = special.logit(shares) + self._middle[self._folded]
        return values, -np.log(shares * (1 - shares)).sum(axis=1)

    def curvature(self, point: np.ndarray) -> np.ndarray:
        """Minus the Hessian of the log density in these coordinates."""
        own = self.placed(point[None])[0][0]
        share, slopes = self._fold(own)
        extra = self.density(own)[1] * (2 * share - 1) + share**2 + (1 - share) ** 2
        stretch = self._root / slopes[:, None]
        return (
            stretch.T @ (curvature_at(self.density, own) - np.diag(extra * self._folded)) @ stretch
        )

    def _fold(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares = special.expit(point - self._middle)
        return np.where(self._folded, shares, point), np.where(
            self._folded, shares * (1 - shares), 1
        )


class _Pool:
    """Every point that was tried, in the chart's coordinates, with its log density."""

    def __init__(self, search: Search, quick: Density, threads: ThreadPoolExecutor) -> None:
        self.chart, self.quick, self._threads = _Chart(search), quick, threads
        self.points, self.heights = np.empty((0, len(search.centre))), np.empty(0)
        self._sources: list[tuple[Mixture, int]] = []
        self._supply = np.empty(0)  # the log of the points expected here, from all sources

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        (own, heights), target = self.chart.placed(points), self.quick.target
        inside = np.isfinite(heights)
        parts = self._threads.map(
            lambda part: _heights(part, target), np.array_split(own[inside], 8)
        )
        heights[inside] += np.concatenate(list(parts))
        return np.where(inside, heights, -np.inf)

    def explore(
        self, source: Mixture, points: np.ndarray, heights: np.ndarray | None = None
    ) -> None:
        """Add points that were drawn from ``source``. All are weighed against all sources."""
        heights = self.evaluate(points) if heights is None else heights
        self._sources.append((source, len(points)))
        earlier = np.logaddexp(self._supply, np.log(len(points)) + source.log_density(self.points))
        later = [np.log(count) + mixture.log_density(points) for mixture, count in self._sources]
        self._supply = np.append(earlier, special.logsumexp(later, axis=0))
        self.points, self.heights = (
            np.vstack([self.points, points]),
            np.append(self.heights, heights),
        )

    @property
    def weights(self) -> np.ndarray:
        return special.softmax(self.heights - self._supply)

    @property
    def log_mass(self) -> float:
        """Of the whole posterior, on the scale of a mixture's log density."""
        return float(special.logsumexp(self.heights - self._supply))

    def efficiency(self, proposal: Mixture) -> float:
        """The share of its draws that importance sampling from this mixture would be worth."""
        excess = self._excess(proposal.log_density(self.points))
        weights = self.weights
        if 1 / (weights @ weights) < 200:  # a few new points carry the estimate
            return 0.0
        return float(min(1 / (weights @ np.exp(np.minimum(excess, 50))), 1))

    def proposal(self, rng: np.random.Generator, power: float = 1.0) -> Mixture:
        """A fit to this power of the density, with patches where that is still much higher.

        A part is fitted to a lower power, so that the tails are oversupplied.
        """
        found, spread = self._fitted(power, rng)
        if power == 1:
            found = found.joined(self._fitted(0.5, rng)[0], 0.3)
        return self._patched(found, spread, power)

    def _fitted(self, power: float, rng: np.random.Generator) -> tuple[Mixture, np.ndarray]:
        """The mixture, and the covariance of the whole."""
        weights = special.softmax(power * self.heights - self._supply)
        weights = np.minimum(weights, np.sort(weights)[-int(np.count_nonzero(weights) ** 0.5)])
        effective = weights.sum() ** 2 / (weights @ weights)
        # Light points are thinned and the rest of them made heavier, which keeps the fit quick.
        chance = np.minimum(weights / weights.sum() * 2500, 1)
        kept = rng.random(len(weights)) < chance
        points, weights = self.points[kept], weights[kept] / chance[kept]
        weights *= min(effective, len(points)) / weights.sum()
        count = int(np.clip(weights.sum() / (8 * points.shape[1]), 1, _MOST_COMPONENTS))
        whole = Mixture.fitted(points, weights, 1, rng)
        found = Mixture.fitted(points, weights, count, rng)
        return found.joined(replace(whole, scales=2 * whole.scales), 0.05), whole.scales[0]

    def _patched(self, proposal: Mixture, spread: np.ndarray, power: float) -> Mixture:
        """Add a component, shaped by the curvature, at each point on which a chain would stick."""
        covered = proposal.log_density(self.points)
        axes = np.linalg.cholesky(spread)
        for _ in range(_MOST_PATCHES):
            excess = self._excess(covered, power)
            if excess[worst := int(excess.argmax())] < np.log(15):
                break
            point = self.points[worst]
            bend = power * self.chart.curvature(point)
            values, vectors = np.linalg.eigh(axes.T @ bend @ axes)
            shape = axes @ vectors / np.sqrt(np.clip(np.abs(values), 1, 1e8))
            patch = Mixture.around(point, shape @ shape.T)
            added = patch.log_density(self.points)
            share = float(
                np.clip(np.exp(min(excess[worst] + covered[worst] - added[worst], 0)), 0.01, 0.05)
            )
            proposal = proposal.joined(patch, share)
            covered = np.logaddexp(covered + np.log1p(-share), added + np.log(share))
        return proposal

    def _excess(self, covered: np.ndarray, power: float = 1.0) -> np.ndarray:
        """The log of the posterior's density over a proposal's, at each point."""
        heights = power * self.heights
        return heights - special.logsumexp(heights - self._supply) - covered


def _run(
    pool: _Pool, proposal: Mixture, rng: np.random.Generator, chains: int, draws: int, thin: int
) -> Draws:
    """The chains start at draws from the pool. The points that they try join it."""
    starts = rng.choice(len(pool.heights), chains, p=pool.weights)
    points, heights, partial = proposal.draw(draws * thin * chains, rng), [np.empty(0)], False
    try:
        for first in range(0, len(points), _BLOCK):
            heights.append(pool.evaluate(points[first : first + _BLOCK]))
    except KeyboardInterrupt:
        draws, partial = sum(map(len, heights)) // (thin * chains), True
        if draws < FEWEST:
            raise
    count = draws * thin * chains
    tried = np.concatenate([pool.heights[starts], *heights])[: chains + count]
    points = np.vstack([pool.points[starts], points[:count]])
    ratios = (tried - proposal.log_density(points)).reshape(-1, chains)
    bars = ratios + rng.exponential(size=ratios.shape)
    steps, limit = points.reshape(-1, chains, points.shape[1]), pool.log_mass + np.log(_STICKY)
    kept, moved = np.empty((chains, draws, points.shape[1])), np.zeros((chains, draws))
    for chain in range(chains):
        point, ratio, own = steps[0, chain], ratios[0, chain], ratios[:, chain].tolist()
        for step, bar in enumerate(bars[1:, chain].tolist()):
            if bar > ratio:
                point, ratio = steps[step + 1, chain], own[step + 1]
                moved[chain, step // thin] += 1 / thin
            if ratio > limit:
                point, ratio = _walk(pool, proposal, point, ratio, limit, rng)
            kept[chain, step // thin] = point
    target = pool.quick.target
    theta = [located(point, target)[0] for point in pool.chart.placed(np.concatenate(kept))[0]]
    columns = {"acceptance_rate": moved, "diverging": np.zeros(moved.shape, bool)}
    statistics = xr.Dataset(
        {name: (("chain", "draw"), values) for name, values in columns.items()},
        {"chain": np.arange(chains), "draw": np.arange(draws)},
    )
    run = Draws(np.reshape(theta, (chains, draws, -1)), statistics, None, thin, partial, "jumps")
    if not (partial or mixed(run.theta)):
        pool.explore(proposal, points[chains:], tried[chains:])
    return run


def _walk(
    pool: _Pool,
    proposal: Mixture,
    point: np.ndarray,
    ratio: float,
    limit: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """Random-walk steps among the points whose log ratio of posterior to proposal exceeds ``limit``.

    They never cross that set's edge, so they leave the posterior as it is. They lead a chain toward
    the edge, from where a jump is soon accepted. A step has the shape of a nearby component.
    """
    covered, owners = proposal.owners(point)
    for _ in range(_LOCAL_STEPS):
        shape = int(np.argmax(owners + rng.gumbel(size=len(owners))))
        trial = point + np.exp(rng.uniform(-3, 0)) * proposal.step(shape, rng)
        own, jacobian = pool.chart.placed(trial[None])
        if not np.isfinite(jacobian[0]):
            continue
        height, (under, others) = (
            _heights(own, pool.quick.target)[0] + jacobian[0],
            proposal.owners(trial),
        )
        gain = height + others[shape] - (ratio + covered + owners[shape])
        if height - under > limit and gain > -rng.exponential():
            point, ratio, covered, owners = trial, height - under, under, others
    return point, ratio
