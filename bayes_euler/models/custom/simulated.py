"""The user's own simulator and statistics, on the engine of the built-in simulated likelihoods."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.checks.own import Replicas
from bayes_euler.data.anomalies.declaration import Variable
from bayes_euler.data.panel import Panel
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError, NoSolution
from bayes_euler.likelihoods.contract import thinned
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.simulated.likelihood import (
    SimulationOptions,
    Statistics,
    SyntheticLikelihood,
)
from bayes_euler.models.base import Model, require_panel
from bayes_euler.posterior.parameters import Parameter, Parameters
from bayes_euler.results.fit import Fit

type Simulator = Callable[[dict[str, float], np.random.Generator], pd.DataFrame | None]
type Statistic = str | Callable[[Panel], np.ndarray]


class Simulated(Model[Fit]):
    """Any model that can be simulated.

    Parameters
    ----------
    simulator
        ``simulator(parameters, rng)`` returns a frame with the panel's columns, dropped and
        trimmed as the real one was; where the model has no solution, it returns None or raises
        `InputError`. It must draw the same random numbers from ``rng`` at any parameters. A few
        thousand units are enough.
    statistics
        For each name, an expression, or a function of a `Panel`, with a value for each row. The
        statistic is its mean over the rows where it is not missing.
    priors
        A PreliZ distribution, or a fixed number, for each parameter.
    period
        The period of the parameters ``discount`` and ``persistence``, as "quarter". The export
        needs it, and takes none for granted.
    simulation_seed, simulations
        As for `Euler`.
    """

    name = "simulated"
    assumes = ("own_model",)

    def __init__(
        self,
        panel: Panel,
        simulator: Simulator,
        statistics: Mapping[str, Statistic],
        *,
        priors: Mapping[str, Any],
        simulation_seed: int | None = None,
        simulations: int | None = None,
        period: str | None = None,
    ) -> None:
        options = SimulationOptions(simulation_seed, simulations)
        likelihood = _OwnSimulation(require_panel(panel), simulator, statistics, priors, options)
        likelihood.years = None if period is None else Period.parse(period).years
        super().__init__(panel, vars(options) | {"period": period}, likelihood)
        self.functions = (simulator, statistics)

    def screened(self) -> list[Variable]:
        """A simulator may cap and round as the survey did, so only repeated units are looked for."""
        panel, rows = self.panel, np.ones(len(self.panel), dtype=bool)
        return [
            Variable(
                name, given if isinstance(given, str) else name,
                np.asarray(given(panel) if callable(given) else panel.evaluate(given), dtype=float),
                "record", rows,
            )
            for name, given in self.functions[1].items()
        ]  # fmt: skip


class _OwnSimulation(SyntheticLikelihood):
    years: float | None

    def __init__(
        self,
        panel: Panel,
        simulator: Simulator,
        statistics: Mapping[str, Statistic],
        priors: Mapping[str, Any],
        options: SimulationOptions,
    ) -> None:
        self.parameters = Parameters([Parameter(*pair) for pair in priors.items()], None)
        survey = panel.design.by_unit(panel.units)
        self.report, self._panel = panel.report.with_design(survey), panel
        self._simulator, self._statistics = simulator, statistics
        super().__init__(self._summarise(panel), options, survey)

    def simulate(self, theta: np.ndarray, rng: np.random.Generator, units: int) -> Statistics:
        parts = [
            _read_simulated(self._summarise, panel) for panel in self._panels(theta, rng, units)
        ]
        sums, counts = (
            np.vstack([getattr(part, name) for part in parts]) for name in ("sums", "counts")
        )
        return Statistics(self.names, sums, counts)

    def facts(self) -> Facts:
        return Facts.without_growth(self.years, {}, {})

    def predictions(self, theta: np.ndarray, rng: np.random.Generator) -> Replicas:
        like, units = self._panel, self._panel.report.units

        def sample(draw: np.ndarray) -> pd.DataFrame:
            """As many units as the data have, numbered anew."""
            frames, count = [], 0
            for panel in self._panels(draw, rng, units):
                numbers = count + np.unique(panel.units, return_inverse=True)[1]
                frame = panel.frame.assign(**{like.unit: numbers}) if like.unit else panel.frame
                frames.append(frame[numbers < units])
                count += panel.report.units
            return pd.concat(frames, ignore_index=True)

        def drawn() -> Iterator[pd.DataFrame]:
            for draw in thinned(theta, 100):
                with suppress(NoSolution):
                    yield sample(draw)

        return Replicas(like, ["the simulator's columns"], like.frame, drawn(), like.design, True)

    def _panels(self, theta: np.ndarray, rng: np.random.Generator, units: int) -> Iterator[Panel]:
        """Simulated panels, until they hold this many units."""
        values, like = dict(zip(self.parameters.labels, theta.tolist(), strict=True)), self._panel
        while units > 0:
            try:
                frame = self._simulator(values, rng)
            except InputError as error:  # as from one of the package's simulators, out of range
                raise NoSolution(*error.args) from error
            if frame is None:
                raise NoSolution("The simulator has no solution at these values. Choose others.")
            yield (panel := _read_simulated(Panel, frame, like.unit, like.time, like.period))
            units -= panel.report.units

    def _summarise(self, panel: Panel) -> Statistics:
        values = np.column_stack(
            [s(panel) if callable(s) else panel.evaluate(s) for s in self._statistics.values()]
        )
        seen, firsts = np.isfinite(values), np.flatnonzero(np.diff(panel.units, prepend=-1))
        sums, counts = (
            np.add.reduceat(x, firsts) for x in (np.where(seen, values, 0.0), seen.astype(int))
        )
        return Statistics(list(self._statistics), sums, counts)


def _read_simulated[T](read: Callable[..., T], *arguments: Any) -> T:
    try:
        return read(*arguments)
    except InputError as error:
        raise InputError(f"The simulated frame cannot be read like the data: {error}") from None
