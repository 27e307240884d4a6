"""The engine that all models by moments share: instruments, weights, checks and classical GMM."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import stats

from bayes_euler.checks import moments as moment_checks
from bayes_euler.checks.own import Residuals
from bayes_euler.checks.predictive import PredictiveCheck, compare
from bayes_euler.checks.result import Result
from bayes_euler.data.design import SURVEY_WEIGHTS
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError, NoSolution, require_choice, require_count, require_flag
from bayes_euler.likelihoods.contract import Classical, Likelihood, Observed, thinned
from bayes_euler.likelihoods.moments import covariance, gmm
from bayes_euler.likelihoods.moments.criterion import Blocks, MomentData
from bayes_euler.likelihoods.moments.gmm import Conditions
from bayes_euler.likelihoods.moments.instrumental import conditional_f
from bayes_euler.native.kernel import frozen
from bayes_euler.posterior.density import Density, WithGradient
from bayes_euler.posterior.search import find_modes


@dataclass(frozen=True)
class MomentOptions:
    """How the moments are weighted. None leaves the choice to the data's shape."""

    weights: ClassVar[tuple[str, ...]] = ("updating", "two-step", "iterated")

    weight: str = "updating"
    covariance: str | None = None
    lags: int | None = None
    constant: bool = True
    wave_shocks: bool = False

    def __post_init__(self) -> None:
        try:
            require_choice("weight", self.weight, self.weights)
        except InputError as error:
            raise InputError(f"{error} {SURVEY_WEIGHTS}") from None
        require_choice("covariance", self.covariance or "unit", ("unit", "hac", "overlap"))
        require_count("lags", 0 if self.lags is None else self.lags, 0)
        require_flag("constant", self.constant)
        require_flag("wave_shocks", self.wave_shocks)
        if self.lags is not None and self.covariance not in (None, "hac"):
            raise InputError("lags belongs to covariance = 'hac'. Remove one of the two.")


class LinearOptions(MomentOptions):
    """The options of one linear equation, which two-stage least squares can also fit."""

    weights = (*MomentOptions.weights, "2sls")


class MomentLikelihood(Likelihood):
    """exp(-J/2) for residuals that the instruments should not predict.

    A subclass drops the rows that its residual cannot use, calls this constructor, and gives
    `residuals`, `kernel_for` and `residual_graph`.

    Parameters
    ----------
    equations : a name for each residual
    memory : how many waves apart two residuals can be correlated under the model
    intervals : each row's interview month and the months since the last, for overlap weights
    """

    def __init__(
        self,
        sample: Sample,
        instruments: Sequence[str],
        held_out: Sequence[str],
        options: MomentOptions,
        equations: Sequence[str],
        memory: int = 0,
        intervals: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        self.sample, self.options, self.equations = sample, options, list(equations)
        names = [*(["constant"] if options.constant else []), *instruments]
        if not names:
            raise InputError("There are no instruments. Give some, or leave the constant in.")
        columns = sample.matrix([*(["1"] if options.constant else []), *instruments])
        for name, column in zip(names, columns.T, strict=True):
            sample.require_finite(column, f"instrument {name} is missing")
        self.rows = np.flatnonzero(sample.kept)
        self.design = design = sample.panel.design[self.rows]
        self.cost = 2e-9 * len(self.rows) * len(equations) * (4 + len(names))
        columns = self.within(columns[self.rows])
        gmm.require_independent(columns, names, "instruments")
        panel = sample.panel
        self._waves = panel.ticks[self.rows] // panel.step
        waves = covariance.no_wave_shocks()
        if options.wave_shocks:
            if panel.is_series:
                raise InputError("Wave shocks need several units. Remove wave_shocks.")
            waves = covariance.wave_shocks(self._waves, columns, design.weights)
        blocks = self._blocks(len(names) * len(equations), memory, intervals)
        self.conditions = Conditions(names, columns, blocks, waves, design.weights)
        spare = sample.matrix(list(held_out))[self.rows]
        present = np.isfinite(spare).sum(axis=0) >= 30
        # Centred, so that a held-out moment does not repeat the constant's.
        spare = np.nan_to_num(spare[:, present] - design.mean(spare[:, present]))
        spare = self.within(spare)
        spare_names = [name for name, kept in zip(held_out, present, strict=True) if kept]
        held = replace(self.conditions, names=spare_names, instruments=spare)
        self._held_out = held if spare_names else None

    @abstractmethod
    def residuals(self, theta: np.ndarray) -> np.ndarray:
        """The residuals, with shape (equations, rows)."""

    @abstractmethod
    def kernel_for(self, data: MomentData) -> WithGradient:
        """-J/2 and its gradient under this weighting."""

    def within(self, columns: np.ndarray) -> np.ndarray:
        """Instruments on the rows kept, less any fixed effects that the residuals are free of."""
        return columns

    def pilot_start(self) -> np.ndarray:
        """Where the classical estimate that fixes a weight starts: the updating weight's mode."""
        density = Density.build(self.parameters, self.kernel_for(self.conditions.data), self.ridges)
        search = find_modes(density, self.starts(), self.distrust, np.random.default_rng(0))
        return search.modes[0].theta

    def derived_estimates(
        self, start: np.ndarray, result: gmm.Estimate
    ) -> dict[str, tuple[float, float]]:
        """Classical values and errors of derived parameters. ``start`` holds the fixed ones."""
        return {}

    @abstractmethod
    def residual_graph(self, theta: Any) -> list[Any]:
        """The residuals from the model's equations: a tensor for each, with a value for each row."""

    def graph(self, theta: Any, mode: np.ndarray | None = None) -> Any:
        import pytensor.tensor as pt

        from bayes_euler.likelihoods.moments.graph import criterion

        return criterion(pt.stack(self.residual_graph(theta)), self.moment_data)

    def observed(self) -> Observed:
        """The moments should be zero. Their t ratios are normal about those at ``theta``."""
        names = self.moment_names(self.conditions)
        return Observed(
            "moments",
            np.zeros(len(names)),
            {"moment": names},
            lambda theta, rng: self.conditions.drawn_ratios(self.residuals(theta), rng),
            "moment conditions give one criterion for the whole sample, and no density for a unit",
        )

    def effective_rows(self, theta: np.ndarray) -> float:
        """The number of rows that carry the moments."""
        return min(moment_checks.effective_rows(row) for row in self.residuals(theta))

    def confounded(self) -> list[str]:
        """Parameters to hold fixed in the classical estimate, as they repeat another's effect."""
        return []

    @cached_property
    def moment_data(self) -> MomentData:
        if self.options.weight == "updating":
            return self.conditions.data
        return self.conditions.data._replace(weight=frozen(self._pilot[1].weight))

    @cached_property
    def kernel(self) -> WithGradient:
        return self.kernel_for(self.moment_data)

    def distrust(self, theta: np.ndarray) -> str | None:
        return moment_checks.too_few_rows(self.effective_rows(theta), len(self.rows))

    def classical(self, mode: np.ndarray) -> Classical | None:
        weight, positions = self.options.weight, self.estimated
        try:
            mode, result = self._classical_estimate(mode)
        except NoSolution:  # the J test says so
            return None
        labels = [self.parameters.labels[i] for i in positions]
        freedom = len(result.weight) - len(positions)
        notes = [f"It has {len(result.weight)} moments for {len(positions)} parameters."]
        notes += [
            f"{labels[i]} is at its bound of {bound:g}, so it has no standard error, and the moments "
            "are not solved."
            for i, bound in result.at_bounds.items()
        ]
        notes += [
            f"{label} is held at {mode[self.parameters.labels.index(label)]:.3g}."
            for label in self.confounded()
        ]
        return Classical(
            {"2sls": "Two-stage least squares", "updating": "Continuously updated GMM"}.get(
                weight, f"GMM, {weight} weight"
            ),
            {
                label: (float(v), float(e))
                for label, v, e in zip(labels, result.values, result.errors, strict=True)
            }
            | self.derived_estimates(mode, result),
            result.j,
            freedom,
            float(stats.chi2.sf(result.j, freedom)),
            " ".join(notes + ([] if result.converged else ["The optimiser did not converge."])),
        )

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        effective = np.array([self.effective_rows(draw) for draw in thinned(theta, 60)])
        moments, free = len(self.moment_names(self.conditions)), len(self.parameters.free)
        found = [
            moment_checks.COUNTS(moments=moments, free=free, chosen=self.chosen()),
            moment_checks.weak_instruments(self.first_stage(mode)),
            moment_checks.few_rows(effective, len(self.rows)),
        ]
        freedom = moments - len(self.estimated)
        if classical is None and freedom > 0:
            test = moment_checks.OVERIDENTIFICATION.broke("the moments' covariance is singular")
        else:
            j = classical.j if classical else np.nan
            test = moment_checks.overidentification(j, freedom, self.distrust(mode))
        return [*found, test]

    def chosen(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self.options).items() if value is not None}

    def uninformed(self, theta: np.ndarray, mode: np.ndarray) -> dict[str, str]:
        reason = (
            "the instruments barely predict what they must (F below 3), and the quasi-posterior "
            "then drifts toward values that make the residual large"
        )
        return {label: reason for label, f in self.first_stage(mode).items() if f < 3}

    def first_stage(self, mode: np.ndarray) -> dict[str, float]:
        """Each parameter's conditional F."""
        positions = self.estimated
        slopes = gmm.jacobian(self.varying(mode, positions), mode[positions])
        span, moments = self.conditions.data.instruments, self.conditions.moments
        return {
            self.parameters.labels[i]: conditional_f(
                slopes, k, span, lambda errors: moments(errors)[1], self.conditions.weights
            )
            for k, i in enumerate(positions)
        }

    def unidentified(self) -> dict[str, str]:
        moments, positions = len(self.conditions.names) * len(self.equations), self.estimated
        if moments >= len(positions):
            return {}
        reason = (
            f"there are only {moments} moments for {len(positions)} parameters. Add instruments"
        )
        return {self.parameters.labels[i]: reason for i in positions}

    def predictive(self, theta: np.ndarray, rng: np.random.Generator) -> PredictiveCheck:
        sets = {"moments": self.conditions, "held_out": self._held_out}
        residuals = [self.residuals(draw) for draw in thinned(theta, 100)]
        rows: list[Any] = []
        for family, conditions in sets.items():
            if conditions is not None:
                names = self.moment_names(conditions)
                ratios = np.array([conditions.t_ratios(residual) for residual in residuals])
                rows += compare(family, names, ratios, np.zeros(1), np.ones(1))
        return PredictiveCheck.from_rows(rows)

    def predictions(self, theta: np.ndarray, rng: np.random.Generator) -> Residuals:
        residuals = [self.residuals(draw) for draw in thinned(theta, 100)]

        def t_ratios(variable: np.ndarray) -> np.ndarray:
            column = self.within(variable[:, None])
            conditions = replace(self.conditions, names=[""], instruments=column)
            return np.array([conditions.t_ratios(residual) for residual in residuals])

        return Residuals(self.sample, self.rows, self.equations, t_ratios)

    def moment_names(self, conditions: Conditions) -> list[str]:
        return [
            name if len(self.equations) == 1 else f"{name} [{equation}]"
            for equation in self.equations
            for name in conditions.names
        ]

    def varying(self, theta: np.ndarray, positions: Sequence[int]) -> gmm.Residuals:
        """The residuals as a function of some parameters, with the rest as in ``theta``."""

        def residuals(values: np.ndarray) -> np.ndarray:
            point = theta.copy()
            point[list(positions)] = values
            return self.residuals(point)

        return residuals

    @property
    def estimated(self) -> list[int]:
        """The positions of the parameters in the classical estimate."""
        return [
            i for i in self.parameters.free if self.parameters.labels[i] not in self.confounded()
        ]

    @cached_property
    def _pilot(self) -> tuple[np.ndarray, gmm.Estimate]:
        """The classical estimate that fixes the weight, and its start."""
        start = self.pilot_start()
        return start, self.estimate(start, self.estimated, self.options.weight)

    def _classical_estimate(self, mode: np.ndarray) -> tuple[np.ndarray, gmm.Estimate]:
        if self.options.weight == "updating":
            return mode, self.estimate(mode, self.estimated, "updating")
        return self._pilot

    def estimate(self, start: np.ndarray, positions: list[int], weight: str) -> gmm.Estimate:
        """GMM for the parameters at these positions, with the rest as in ``start``."""
        chosen = [self.parameters[i] for i in positions]
        bounds = np.array([p.lower for p in chosen]), np.array([p.upper for p in chosen])
        try:
            with np.errstate(all="ignore"):
                residuals = self.varying(start, positions)
                return gmm.estimate(residuals, self.conditions, start[positions], bounds, weight)
        except np.linalg.LinAlgError:
            raise NoSolution(
                "The moments' covariance is singular at the first-step estimate, which may be a "
                "trivial solution. Use weight = 'updating', or fewer instruments."
            ) from None

    def _blocks(
        self, moments: int, memory: int, intervals: tuple[np.ndarray, np.ndarray] | None
    ) -> Blocks:
        units, waves, lags = self.design.clusters, self._waves, self.options.lags
        count = len(np.unique(units))
        kind = self.options.covariance or ("hac" if count == 1 or lags is not None else "unit")
        self.options = replace(self.options, covariance=kind)
        if kind == "hac":
            if lags is None and memory:  # Newey and West's rule, and enough for the overlap
                lags = max(int(4 * (len(np.unique(waves)) / 100) ** (2 / 9)), 2 * memory)
            self.options = replace(self.options, lags=lags or 0)
            count = len(units)
        if kind == "overlap":
            count = len(np.unique(waves))
        if count <= moments:
            whole = "clusters" if self.design.given else "units"
            pieces = {"unit": whole, "hac": "rows", "overlap": "waves"}[kind]
            remedy = "covariance = 'unit' with wave_shocks" if kind == "overlap" else "more data"
            raise InputError(
                f"The {kind} covariance of {moments} moments is singular: it rests on only {count} "
                f"{pieces}. Use fewer instruments, or {remedy}."
            )
        if kind == "overlap":
            if intervals is None:
                raise InputError("This model has no interview months. Use covariance = 'unit'.")
            return covariance.overlap(units, *(part[self.rows].astype(int) for part in intervals))
        return (
            covariance.hac(units, waves, lags or 0) if kind == "hac" else covariance.by_unit(units)
        )
