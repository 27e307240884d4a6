"""The engine of the simulated likelihoods: statistics of the data against those of a simulator.

The likelihood is the normal density of the difference. Its covariance comes from the data's own
units, with the simulation's noise added. The simulator's random numbers are fixed. A small
simulation gives the change in the statistics across parameters, and one large simulation gives
their level at the mode. NUTS runs on a polynomial fit to that, which each fit checks.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any

import numpy as np
from scipy import linalg

from bayes_euler.checks.moments import overidentification
from bayes_euler.checks.predictive import PredictiveCheck, compare
from bayes_euler.checks.result import Result
from bayes_euler.checks.simulation import APPROXIMATION, SIMULATION_NOISE, TOLERANCE
from bayes_euler.data.design import Design
from bayes_euler.errors import InputError, NoSolution, require_count
from bayes_euler.likelihoods.contract import Classical, Likelihood, Observed, thinned
from bayes_euler.likelihoods.moments.gmm import require_independent
from bayes_euler.likelihoods.simulated.ceiling import NO_CEILING, Ceiling
from bayes_euler.likelihoods.simulated.emulation import emulate, find_centre
from bayes_euler.likelihoods.simulated.emulator import emulated
from bayes_euler.native.kernel import Kernel
from bayes_euler.posterior.density import Ridge

_SIMULATED_OUTCOMES = 100


@dataclass(frozen=True)
class Statistics:
    """Each statistic is a mean of values: each unit's sum and count of them, (units, statistics)."""

    names: list[str]
    sums: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, tables: Mapping[str, np.ndarray]) -> "Statistics":
        """From a table for each statistic, with a row for each unit and NaN where there is no value."""
        seen = [np.isfinite(table).reshape(len(table), -1) for table in tables.values()]
        sums = [
            t.reshape(s.shape).sum(axis=1, where=s)
            for t, s in zip(tables.values(), seen, strict=True)
        ]
        return cls(
            list(tables), np.column_stack(sums), np.column_stack([s.sum(axis=1) for s in seen])
        )

    @property
    def means(self) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return self.sums.sum(axis=0) / self.counts.sum(axis=0)

    @property
    def influence(self) -> np.ndarray:
        """Each unit's part in the error of the means."""
        return (self.sums - self.counts * self.means) / self.counts.sum(axis=0)


@dataclass(frozen=True)
class SimulationOptions:
    """``simulations`` is the number of units in the large simulation."""

    simulation_seed: int | None = None
    simulations: int | None = None

    def __post_init__(self) -> None:
        require_count("simulation_seed", self.simulation_seed or 0, 0)
        require_count("simulations", 1000 if self.simulations is None else self.simulations, 1000)


class SyntheticLikelihood(Likelihood):
    """A subclass gives `simulate`, and calls this constructor with the data's statistics.

    Parameters
    ----------
    survey : the design of the rows of ``observed``; the simulator draws from the population
    extra_covariance : sampling error that the units do not show, as from shocks common to a wave
    """

    #: The units in the small simulation, and by default at most in the large one.
    small, largest = 8000, 1_200_000
    #: What `simulate` reports after the statistics. They are matched to nothing; see `outcomes_at`.
    outcomes: tuple[str, ...] = ()
    #: A bound on a free parameter, if the statistics depend mainly on the distance to it.
    ceiling: Ceiling = NO_CEILING

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "simulate" in vars(cls) and cls.__module__.partition(".")[0] != "bayes_euler":
            cls.simulate = _as_no_solution(cls.simulate)  # type: ignore[method-assign]

    def __init__(
        self,
        observed: Statistics,
        options: SimulationOptions,
        survey: Design,
        extra_covariance: Any = 0.0,
    ) -> None:
        pieces, count = survey.effective_clusters, len(observed.names)
        if not observed.counts.sum(axis=0).all():
            name = observed.names[int(np.argmin(observed.counts.sum(axis=0)))]
            raise InputError(
                f"The statistic {name!r} has no value in the data. Remove or correct it."
            )
        weighted = Statistics(
            observed.names, *map(survey.weighted, (observed.sums, observed.counts))
        )
        scores = observed.sums - observed.counts * weighted.means
        units = round(len(survey) * survey.worth(scores / np.maximum(survey.sd(scores), 1e-300)))
        if units < 10 * count or pieces < 3 * count:
            raise InputError(
                f"The covariance of {count} statistics cannot be estimated from {units} units"
                + f" in {pieces:.0f} effective clusters" * survey.given
                + ". A simulated likelihood needs ten units and three clusters for each: use "
                "another likelihood."
            )
        influence = survey.gathered(weighted.influence)
        require_independent(influence, observed.names, "statistics")
        self.names, self.target = observed.names, weighted.means
        self._seed = options.simulation_seed or 0
        self.simulations = options.simulations or max(min(300 * units, self.largest), 2 * units)
        self._sampling = influence.T @ influence * pieces / (pieces - count - 2) + extra_covariance
        self._units = units

    @abstractmethod
    def simulate(self, theta: np.ndarray, rng: np.random.Generator, units: int) -> Statistics:
        """The statistics of about this many simulated units, treated as the real ones were.

        It raises `NoSolution` where the model has no solution.
        """

    def value(self, theta: np.ndarray) -> float:
        gaps = self._gaps(theta)
        return float(-gaps @ gaps / 2) if np.isfinite(gaps).all() else -np.inf

    @cached_property
    def kernel(self) -> Kernel:
        gaps, count = self._gaps_and_outcomes, len(self.names)
        return Kernel(emulated, emulate(gaps, self.parameters, *self._centre, count, self.ceiling))

    @property
    def ridges(self) -> list[Ridge]:
        if self.ceiling.position < 0:
            return []
        return self.kernel.data.region.ridges(self.parameters.labels)

    def outcomes_at(self, theta: np.ndarray) -> np.ndarray:
        """Those of each row, from the emulator.

        Beyond its region, where a prior's draws lie, the first rows are simulated and the rest NaN.
        """
        found = self.kernel.data.outcomes_at(theta)
        for row in np.flatnonzero(np.isnan(found).any(axis=1))[:_SIMULATED_OUTCOMES]:
            found[row] = self._gaps_and_outcomes(theta[row])[len(self.names) :]
        return found

    def graph(self, theta: Any, mode: np.ndarray | None = None) -> Any:
        from bayes_euler.likelihoods.simulated import graph

        return graph.emulated(theta, self.kernel.data)

    def observed(self) -> Observed:
        """The statistics, normal about the emulator's or, beyond its region, the simulator's."""

        def draw(theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            gaps = self.kernel.data.gaps(theta)
            gaps = self._gaps(theta) if gaps is None else gaps
            errors = rng.standard_normal(len(gaps)) - gaps
            return self.target + np.linalg.cholesky(self.covariance) @ errors

        reason = "a simulated likelihood is the density of the whole sample's statistics"
        return Observed("statistics", self.target, {"statistic": self.names}, draw, reason)

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the difference between the statistics: the data's, and the large simulation's."""
        with np.errstate(all="ignore"):
            small = self.simulate(np.array(self._rough_mode), self._stream(0), self.small)
        influence = small.influence[:, : len(self.names)]
        return self._sampling + influence.T @ influence * len(small.sums) / self.simulations

    def starts(self) -> list[np.ndarray]:
        return [self._centre[0]]

    def distrust(self, theta: np.ndarray) -> str | None:
        return "it lies outside the region that was simulated" if self._reach(theta) > 1 else None

    def unidentified(self) -> dict[str, str]:
        free = [self.parameters.labels[i] for i in self.parameters.free]
        reason = f"there are only {len(self.names)} statistics for {len(free)} parameters"
        return dict.fromkeys(free, reason) if len(self.names) < len(free) else {}

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        for count in (24, 240):  # one draw far in a tail can swell the sd of a few
            tried = thinned(theta, count)
            errors = np.array([self.value(draw) - self.kernel(np.array(draw))[0] for draw in tried])
            unsolved, spread = int(np.isinf(errors).sum()), np.std(errors[np.isfinite(errors)])
            if unsolved or spread < TOLERANCE:
                break
        edge = np.mean([self._reach(draw) > 0.9 for draw in thinned(theta, 1000)])
        j = -2 * max(self.kernel(np.array(draw))[0] for draw in [mode, *thinned(theta, 500)])
        freedom = len(self.names) - len(self.parameters.free)
        ratios = linalg.eigvalsh(self.covariance, self._sampling)
        noise = max(ratios.mean() - 1, 0) ** 0.5
        return [
            overidentification(j, freedom),
            APPROXIMATION(spread, tried=len(tried), unsolved=unsolved, edge=edge),
            SIMULATION_NOISE(noise, simulations=self.simulations),
        ]

    def predictive(self, theta: np.ndarray, rng: np.random.Generator) -> PredictiveCheck:
        expected = np.array([self._simulated(draw) + self._offset for draw in thinned(theta, 20)])
        sds = np.sqrt(np.diag(self.covariance))
        rows = compare("statistics", self.names, self.target, expected[:, : len(sds)], sds)
        return PredictiveCheck.from_rows(rows)

    def _stream(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, number, 2026])  # apart from any plain seed's

    def _simulated(
        self, theta: np.ndarray, stream: int = 0, units: int | None = None
    ) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                return self.simulate(
                    np.array(theta), self._stream(stream), units or self.small
                ).means
        except (NoSolution, np.linalg.LinAlgError):
            return np.full(len(self.names) + len(self.outcomes), np.nan)

    def _gaps(self, theta: np.ndarray, offset: np.ndarray | None = None) -> np.ndarray:
        return self._gaps_and_outcomes(theta, offset)[: len(self.names)]

    def _gaps_and_outcomes(self, theta: np.ndarray, offset: np.ndarray | None = None) -> np.ndarray:
        """Standardised. The first search gives its own offset, and ignores the simulation's noise."""
        means = self._simulated(theta) + (self._offset if offset is None else offset)
        means, outcomes = np.split(means, [len(self.names)])
        root = np.linalg.cholesky(self.covariance if offset is None else self._sampling)
        gaps = linalg.solve_triangular(root, self.target - means, lower=True, check_finite=False)
        return np.append(gaps, outcomes)

    def _offset_at(self, theta: np.ndarray, units: int) -> np.ndarray:
        """What a simulation of this many units adds to the small one."""
        batches = -(-units // 50_000)
        large = [
            self._simulated(theta, 1 + batch, -(-units // batches)) for batch in range(batches)
        ]
        return np.mean(large, axis=0) - self._simulated(theta)

    @cached_property
    def _rough_mode(self) -> np.ndarray:
        """The mode on the small simulation; for large data, moved by a middling one."""
        count = len(self.parameters)
        starts = [
            *super().starts(),
            *self.parameters.at_quantiles(np.tile([[0.5], [0.25], [0.75]], count)),
        ]
        offset = np.zeros(len(self.names) + len(self.outcomes))
        mode = find_centre(lambda theta: self._gaps(theta, offset), self.parameters, starts)[0]
        if self._units > 2 * self.small:
            offset = self._offset_at(mode, min(self._units, self.simulations))
            mode = find_centre(lambda theta: self._gaps(theta, offset), self.parameters, [mode])[0]
        return mode

    @cached_property
    def _offset(self) -> np.ndarray:
        return self._offset_at(self._rough_mode, self.simulations)

    @cached_property
    def _centre(self) -> tuple[np.ndarray, np.ndarray]:
        return find_centre(self._gaps, self.parameters, [self._rough_mode])

    def _reach(self, theta: np.ndarray) -> float:
        """The distance from the centre of the region simulated, as a share of its radius."""
        region = self.kernel.data.region
        return float(np.linalg.norm(region.scores(theta)) / region.radius)


def _as_no_solution(simulate: Callable[..., Statistics]) -> Callable[..., Statistics]:
    """A subclass of the user's may also say by a plain `InputError` that there is no solution."""

    @wraps(simulate)
    def adapted(*arguments: Any, **options: Any) -> Statistics:
        try:
            return simulate(*arguments, **options)
        except InputError as error:
            raise NoSolution(*error.args) from error

    return adapted
