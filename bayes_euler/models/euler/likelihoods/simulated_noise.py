"""An error that is not classical, for the simulated likelihood: its draws and its statistics."""

from collections.abc import Mapping

import numpy as np

from bayes_euler.errors import InputError
from bayes_euler.models.euler.likelihoods.noise import Noise, autoregressive

#: Each sd is one more dimension of the region that is simulated.
_MOST_GROUPS = 4


class SimulatedNoise:
    """Its tables have a row for each unit that is ``used``, and a column for each wave.

    A simulated household has the groups of the real one that it is ``like``.
    """

    def __init__(self, noise: Noise, used: np.ndarray) -> None:
        if len(noise.labels) > _MOST_GROUPS:
            raise InputError(
                f"The simulated likelihood takes at most {_MOST_GROUPS} values of noise_groups, and "
                f"these data have {len(noise.labels)}. Merge some, or use likelihood = 'latent'."
            )
        self.labels = noise.labels if noise.grouped else []
        self._starts, self._ends = (
            np.nan_to_num(noise.data.table(groups)[used]).astype(np.int8)
            for groups in (noise.before, noise.groups)
        )

    def drawn(
        self,
        theta: np.ndarray,
        at: Mapping[str, np.ndarray],
        rng: np.random.Generator,
        like: np.ndarray,
    ) -> np.ndarray:
        """The error's part in growth."""
        sds, root = theta[at["noise_sd"]], theta[at["noise_persistence"]].sum()
        scores = autoregressive(rng.standard_normal((self._ends.shape[1] + 1, len(like))), root).T
        return sds[self._ends[like]] * scores[:, 1:] - sds[self._starts[like]] * scores[:, :-1]

    def statistics(self, growth: np.ndarray, like: np.ndarray | slice) -> dict[str, np.ndarray]:
        """For each group, the variance of growth into and out of its reports, and their covariance."""
        starts, ends, found = self._starts[like], self._ends[like], {}
        for group, label in enumerate(self.labels):
            beside = (starts == group) | (ends == group)
            found[f"variance for {label}"] = np.where(beside, growth**2, np.nan)
            found[f"autocovariance for {label}"] = np.where(
                ends[:, :-1] == group, growth[:, 1:] * growth[:, :-1], np.nan
            )
        return found
