"""The likelihood of both weeks' spending, over the model's own distribution of wealth."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayes_euler.errors import InputError
from bayes_euler.models.paycycle.data import Diaries
from bayes_euler.models.paycycle.data.economy import Economy
from bayes_euler.models.paycycle.kernels import lattice
from bayes_euler.models.paycycle.kernels.solver import Grid, Solution
from bayes_euler.models.paycycle.likelihoods.tabulated import PayCycleLikelihood
from bayes_euler.models.paycycle.parameters import build_parameters
from bayes_euler.models.paycycle.simulate import measured, stationary_pairs


class SimulatedLikelihood(PayCycleLikelihood):
    """Wealth and prices are integrated out by quadrature, so it has no simulation error."""

    nuisance = ("person_sd",)

    def __init__(
        self,
        data: Diaries,
        economy: Economy,
        priors: Mapping[str, Any] | None,
        logged: bool,
        person_effect: bool,
        resolution: int,
    ) -> None:
        if isinstance(priors, Mapping) and priors.get("noise_sd") == 0:
            raise InputError(
                "Without noise, spending has no density under the simulated likelihood. Give "
                "noise_sd a positive value or a prior, or use likelihood = 'pseudo'."
            )
        unit = 1.0 if logged else 1 / economy.weeks  # the size of a 100% error
        parameters = build_parameters(
            economy, priors, (0.008 * unit, 4 * unit), 0.5 * unit if person_effect else None
        )
        super().__init__(data, economy, Grid(resolution), logged, parameters)
        seen = self._rotated(data.first, data.second)
        self._seen = [np.ascontiguousarray(seen[:, rows]) for rows, _ in self.groups]
        self._jacobian = -2 * seen[0] if logged else np.zeros(len(data))

    def terms(self, solution: Solution, noises: np.ndarray) -> Iterator[np.ndarray]:
        truths = []
        for _, weeks in self.groups:
            first, second, mass = np.hstack([solution.histogram.pairs(k) for k in weeks])
            truths.append((self._rotated(first, second), mass / len(weeks)))
        lattices: dict[bytes, list[lattice.Lattice]] = {}
        for noise in noises:
            sds = lattice.error_sds(*noise)
            steps = lattice.steps_for(sds, solution.grid.resolution)
            if (key := steps.tobytes()) not in lattices:
                lattices[key] = [lattice.spread(*truth, steps) for truth in truths]
            shift = np.array([self.logged * (noise**2).sum() / 2, 0])  # both factors have mean one
            terms = self._jacobian.copy()
            for (rows, _), seen, cells in zip(self.groups, self._seen, lattices[key], strict=True):
                terms[rows] += lattice.log_density(
                    seen, cells._replace(origin=cells.origin - shift), sds
                )
            yield terms

    def replicate(
        self, solution: Solution, week: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        first, second = measured(stationary_pairs(solution, week, rng), self.logged, rng, *noise)
        return first, second

    def problem(self, solution: Solution) -> str | None:
        return super().problem(solution) or solution.histogram.problem

    def _rotated(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return lattice.rotated(self.scaled(first), self.scaled(second))
