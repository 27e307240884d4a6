"""The Tobit's predictive checks: who works, how much, and how that changes."""

from collections.abc import Iterable

import numpy as np

from bayes_euler.checks.predictive import PredictiveCheck, compare_replicated, spread_out
from bayes_euler.data.design import Design, means_by

SHORT = "share with under a quarter of mean hours"


class WorkStatistics:
    """For rows with these units, waves and design. ``usual`` is mean hours at work."""

    def __init__(self, units: np.ndarray, waves: np.ndarray, design: Design, usual: float) -> None:
        self.units, self.design, self.usual = units, design, usual
        keys, self._pairs = units * (np.ptp(waves) + 3) + waves, {}
        for lag in (1, 2):
            earlier = np.searchsorted(keys, keys - lag)
            if len(later := np.flatnonzero(keys[earlier] == keys - lag)) >= 30:
                self._pairs[f"over {lag} wave{'s' * (lag > 1)}"] = (
                    earlier[later],
                    later,
                    design[later],
                )

    def check(
        self, observed: tuple[np.ndarray, ...], drawn: Iterable[tuple[np.ndarray, ...]]
    ) -> PredictiveCheck:
        """Each sample is hours and the log wage."""
        replicas, factor = [self._of(*sample) for sample in drawn], 1.0
        if self.design.given:
            columns = np.column_stack([*observed, observed[0] > 0])
            own = means_by(self.units, np.nan_to_num(columns - self.design.mean(columns)))
            factor = self.design.by_unit(self.units).clustering(own)
        rows = [
            compare_replicated(
                *key, value, spread_out(np.array([x.get(key, np.nan) for x in replicas]), factor)
            )
            for key, value in self._of(*observed).items()
        ]
        return PredictiveCheck.from_rows(rows)

    def _of(self, hours: np.ndarray, log_wage: np.ndarray) -> dict[tuple[str, str], float]:
        at_work, design = hours > 0, self.design
        if at_work.sum() < 2:  # as some draws of the prior have it
            return {}
        worked = np.where(at_work, hours, np.nan)
        found = {
            ("participation", "share without work"): design.mean(~at_work),
            ("participation", SHORT): design.mean(worked < 0.25 * self.usual),
            ("spread", "mean hours at work"): design.mean(worked),
            ("spread", "sd of hours at work"): design.sd(worked),
            ("spread", "sd of the log wage"): design.sd(log_wage),
        }
        for span, (earlier, later, pairs) in self._pairs.items():
            moves = at_work[later] != at_work[earlier]
            found["dynamics", f"share who start or stop {span}"] = pairs.mean(moves)
            for name, values in (("hours", hours), ("the log wage", log_wage)):
                change = values[later] - values[earlier]
                found["dynamics", f"sd of the change in {name} {span}"] = pairs.sd(change)
        return {key: float(value) for key, value in found.items()}
