"""Heckman and MaCurdy's Tobit for leisure, in which zero hours are data.

Log leisure is measured downward from the endowment and multiplied by mean leisure over mean hours
at work. Its slope in the log wage is then the Frisch elasticity of total hours.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, stats

from bayes_euler.checks.moments import valid_instruments, weak_instruments
from bayes_euler.checks.own import Replicas
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.result import Result
from bayes_euler.data.design import means_by
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.contract import SURVEYED, Classical, Likelihood, Observed, thinned
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.moments import gmm
from bayes_euler.likelihoods.moments.instrumental import first_stage_f
from bayes_euler.models import labour
from bayes_euler.models.frisch import kernels
from bayes_euler.models.frisch.checks import CLUSTERED_SPREAD, QUADRATURE
from bayes_euler.models.frisch.data import FrischData
from bayes_euler.models.frisch.kernels import AT_FRISCH, SPREADS, TOBIT, Censored, gauss_hermite
from bayes_euler.models.frisch.likelihoods import assumptions
from bayes_euler.models.frisch.likelihoods.auxiliary import Regression
from bayes_euler.models.frisch.likelihoods.tobit_checks import SHORT, WorkStatistics
from bayes_euler.models.frisch.parameters import DRIFT, ERRORS, FRISCH
from bayes_euler.models.labour.checks import inverse_frisch
from bayes_euler.models.labour.parameters import slopes
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.posterior.density import Density
from bayes_euler.posterior.parameters import Parameters
from bayes_euler.posterior.search import find_modes


class TobitLikelihood(Likelihood):
    """See `bayes_euler.models.frisch.equations` for the equations."""

    # The many wide priors of the other coefficients add up to far more spread than any data have.
    posterior_only = ("spread", "dynamics", SHORT)

    def __init__(
        self,
        data: FrischData,
        instruments: list[str],
        endowment: float,
        nodes: int,
        priors: Mapping[str, Any] | None,
    ) -> None:
        self._variables, sample, panel = data, data.sample, data.panel
        sample.require_finite(data.hours, "hours is missing or negative")
        sample.require(data.hours < endowment, "hours is not below the endowment")
        sample.require_finite(data.shifters, "a shifter is missing")
        outside = sample.matrix(instruments)
        for text, column in zip(instruments, outside.T, strict=True):
            sample.require_finite(column, f"instrument {text} is missing")
        discounting = _cumulated_returns(data)
        sample.require_finite(discounting, "a return since the person's first wave is missing")
        rows = np.flatnonzero(sample.kept)
        self._units = units = np.unique(panel.units[rows], return_inverse=True)[1]
        self._waves, hours = panel.ticks[rows] // panel.step, data.hours[rows]
        log_wage = np.where(hours > 0, data.log_wage[rows], np.nan)
        if np.sum(np.bincount(units, np.isfinite(log_wage)) > 1) < 10:
            raise InputError(
                "Fewer than ten people have hours and a wage in two waves, so person effects cannot "
                "be told from shocks. Check hours, wage and period."
            )
        self._design = design = panel.design[rows]
        self._people = people = design.by_unit(units)
        usual = float(design.mean(np.where(hours > 0, hours, np.nan)))
        self._ratio, self._endowment = endowment / usual - 1, endowment
        self._mean_log_wage = float(design.mean(log_wage))
        if self._ratio > 100:
            raise InputError(
                f"Hours at work average {usual:.3g} of an endowment of "
                f"{endowment:g}. Give the endowment in the units of hours, as 168 for a week."
            )

        names = [*data.shifter_names, "trend", *instruments]
        trend = (self._waves - self._waves.min()) * data.years
        levels = np.column_stack([data.shifters[rows], trend, outside[rows], discounting[rows]])
        averages = means_by(units, levels)
        within = levels - averages[units]
        within[:, np.abs(within).max(axis=0) <= 1e-9 * np.abs(levels).max(axis=0)] = 0
        count = len(data.shifter_names)
        gmm.require_independent(within[:, :count], names[:count], "shifters' changes")
        varying = gmm.independent_columns(within[:, :-1])
        tastes = [i for i in varying if i <= count]
        self._excluded = [names[i] for i in varying if i > count]
        persons = np.column_stack([np.ones(len(averages)), averages])
        distinct = gmm.independent_columns(persons)
        persons[:, 1:] -= people.mean(persons[:, 1:])
        persons, labels = persons[:, distinct], ["constant", *names, "returns"]
        self._data = Censored(
            frozen(np.searchsorted(units, np.arange(len(persons) + 1)), int),
            frozen(-self._ratio * np.log1p(-hours / endowment)),
            frozen(log_wage - self._mean_log_wage),
            frozen(within[:, -1]),
            frozen(within[:, tastes].T),
            frozen(within[:, varying].T),
            frozen(persons.T),
            frozen(gauss_hermite(nodes)),
            frozen(gauss_hermite(3 * nodes)),
            frozen(people.weights * people.worth(means_by(units, hours - design.mean(hours)))),
        )
        self._sample, self._nodes = sample, nodes
        drift = [DRIFT] * (count in tastes)
        rest = [
            *slopes("wage_slope", [names[i] for i in varying], within[:, varying], 2),
            *slopes("hours_effect", [labels[i] for i in distinct], persons, 3),
            *slopes("wage_effect", [labels[i] for i in distinct], persons, 3),
            *ERRORS,
        ]
        shifters = slopes("shifter", names[:count], within[:, :count], 2)
        self.parameters = Parameters(TOBIT.arrange([FRISCH, *shifters, *drift, *rest]), priors)
        self.nuisance = tuple(parameter.label for parameter in rest)
        self.report = data.report().with_note(
            f"{np.sum(hours == 0):,} rows have zero hours, and {np.sum(np.isnan(log_wage[hours > 0])):,} "
            "have hours but no wage; both kinds are kept. Instruments that vary within a person, "
            f"apart from the shifters and the trend: {', '.join(self._excluded) or 'none'}."
        )
        never, why = {"hours": np.inf, "wage": np.inf}, "the Tobit takes none of its lags"
        self._invalid = labour.invalid_instruments(sample, instruments, never, why)

    @cached_property
    def kernel(self) -> Kernel:
        """Under a survey design, the weights get the scale at which frisch has the design's error."""
        kernel = Kernel(kernels.log_likelihood, self._data)
        if not (self._people.given and len(self.parameters.free)):
            return kernel
        density = Density.build(self.parameters, kernel)
        mode = find_modes(density, self.starts(), self.distrust, np.random.default_rng(0)).modes[0]
        influence, bread = self._influence(mode.theta, kernel)
        ratios = np.diag(bread) / (influence**2).sum(axis=0)
        fitted = self._excluded and self.parameters[0].is_free and ratios[0] > 0
        weights = self._data.weights * (ratios[0] if fitted else np.median(np.abs(ratios)))
        return Kernel(kernels.log_likelihood, self._data._replace(weights=frozen(weights)))

    def _influence(self, mode: np.ndarray, kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
        """Each cluster's part in the free parameters' estimate, and the inverse of the curvature."""
        free = self.parameters.free

        def at(values: np.ndarray) -> np.ndarray:
            theta = mode.copy()
            theta[free] = values
            return theta

        bend = -optimize.approx_fprime(mode[free], lambda x: kernel(at(x))[1][free], 1e-7)
        bread = np.linalg.pinv(np.atleast_2d(bend), 1e-14)
        scores = gmm.jacobian(lambda x: kernel.data.weights * self.by_person(at(x)), mode[free])
        return self._people.gathered(scores) @ bread.T, bread

    def by_person(self, theta: np.ndarray) -> np.ndarray:
        """Each person's log likelihood."""
        m1, m2, _ = kernels.means(theta, self._data)
        return kernels.by_person(m1, m2, theta[-SPREADS:], self._data)[0]

    def guesses(self) -> list[dict[str, float]]:
        """Least squares for the wage, with no response of hours."""
        data, seen = self._data, np.isfinite(self._data.log_wage)
        persons = data.persons.T[self._units]
        wage = np.linalg.lstsq(np.hstack([data.wages.T, persons])[seen], data.log_wage[seen])[0]
        work = np.linalg.lstsq(np.hstack([data.tastes.T, persons]), data.work)[0]
        spreads = 0.7 * np.repeat([data.work.std(), np.nanstd(data.log_wage)], 2)
        work, wage = np.split(work, [len(data.tastes)]), np.split(wage, [len(data.wages)])
        values = np.concatenate([[0], work[0], wage[0], work[1], wage[1], spreads, [0, 0]])
        return [dict(zip(self.parameters.labels, values, strict=True))]

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """The elasticities of leisure and of the share at work, the latter on up to 300 rows."""
        rows = self._some_rows
        index = np.array([kernels.means(np.array(x), self._data)[0][rows] for x in theta])
        named = self.parameters.named(theta)
        spread = np.hypot(named["hours_sd"], named["hours_effect_sd"])
        score = index / spread[:, None]
        hazard = stats.norm.pdf(score).mean(axis=1) / (stats.norm.cdf(score).mean(axis=1) + 1e-300)
        return {
            "leisure_elasticity": -theta[:, AT_FRISCH] / self._ratio,
            "participation_elasticity": theta[:, AT_FRISCH] * hazard / spread,
        }

    def graph(self, theta: Any, mode: np.ndarray | None = None) -> Any:
        from bayes_euler.models.frisch.likelihoods.tobit_graph import TobitGraph

        return TobitGraph(theta, self._data, self._units).by_person() @ self.kernel.data.weights

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        from bayes_euler.models.frisch.equations import leisure_elasticity, participation_elasticity
        from bayes_euler.models.frisch.likelihoods.tobit_graph import TobitGraph

        tobit = TobitGraph(theta, self._data, self._units)
        index = tobit.index[self._some_rows]
        return {
            "leisure_elasticity": leisure_elasticity(theta[AT_FRISCH], self._ratio),
            "participation_elasticity": participation_elasticity(
                index, tobit.errors, theta[AT_FRISCH]
            ),
        }

    def observed(self) -> Observed:
        """Hours and the wage after tax, which is zero where none is seen.

        Rows are labelled by their position in the panel. A person's density is that of their
        scaled log leisure and their log wage.
        """

        def table(work: np.ndarray, log_wage: np.ndarray) -> np.ndarray:
            hours, log_wage = self._outcomes(work, log_wage)
            return np.column_stack([hours, np.nan_to_num(np.exp(log_wage))])

        return Observed(
            "work",
            table(self._data.work, self._data.log_wage),
            {"row": np.flatnonzero(self._sample.kept), "outcome": ["hours", "wage"]},
            lambda theta, rng: table(*self.replicate(theta, rng)),
            SURVEYED if self._people.given else lambda theta, rng: self.by_person(np.array(theta)),
        )

    def unidentified(self) -> dict[str, str]:
        if self._excluded:
            return {}
        return self._elasticities(
            "no instrument moves a person's wage over time apart from the shifters and the trend. "
            "Add one that does"
        )

    def uninformed(self, theta: np.ndarray, mode: np.ndarray) -> dict[str, str]:
        if self._strength >= 3:
            return {}
        return self._elasticities("the instruments barely predict a person's wage (F below 3)")

    def classical(self, mode: np.ndarray) -> Classical | None:
        """One Newton step from the mode, with standard errors that allow any error within a person."""
        if not self._excluded:
            return None
        free, influence = self.parameters.free, self._influence(mode, self.kernel)[0]
        pairs = zip(
            mode[free] + influence.sum(axis=0), np.linalg.norm(influence, axis=0), strict=True
        )
        labels = [self.parameters.labels[i] for i in free]
        return Classical(
            "Maximum likelihood (one step from the mode), errors clustered"
            + (" by the survey's design" if self._people.given else " by person"),
            {
                k: (float(v), float(e))
                for k, (v, e) in zip(labels, pairs, strict=True)
                if k not in self.nuisance
            },
        )

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        found = [
            weak_instruments({"frisch": self._strength}),
            valid_instruments(self._invalid),
            self._quadrature(thinned(theta, 20)),
            inverse_frisch(theta[:, AT_FRISCH]),
        ]
        if classical is not None and "frisch" in classical.estimates:
            ratio = classical.estimates["frisch"][1] / theta[:, AT_FRISCH].std()
            found.append(CLUSTERED_SPREAD(ratio))
        return found + self._assumptions(theta, mode)

    def predictive(self, theta: np.ndarray, rng: np.random.Generator) -> PredictiveCheck:
        usual = self._endowment / (1 + self._ratio)
        drawn = (self.replicate(x, rng) for x in thinned(theta, 200))
        return WorkStatistics(self._units, self._waves, self._design, usual).check(
            (self._hours(self._data.work), self._data.log_wage),
            ((self._hours(work), log_wage) for work, log_wage in drawn),
        )

    def predictions(self, theta: np.ndarray, rng: np.random.Generator) -> Replicas:
        drawn = (self._outcomes(*self.replicate(draw, rng)) for draw in thinned(theta, 200))
        sample, observed = self._sample, self._outcomes(self._data.work, self._data.log_wage)
        sources = [name for role in ("hours", "wage") for name, _ in sample.references(role)]
        rows, names = np.flatnonzero(sample.kept), ["hours", "log_wage"]
        return Replicas.of(sample.panel, rows, sources, names, observed, drawn)

    def replicate(
        self, theta: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Work and log wages for new people with the same characteristics."""
        m1, m2, _ = kernels.means(np.array(theta), self._data)
        sv, sf, se, sz, c, k = theta[-SPREADS:]
        f, z = rng.normal(0, [[sf], [sz]], (2, self._units[-1] + 1))[:, self._units]
        v, e = rng.normal(0, [[sv], [se]], (2, len(m1)))
        work = np.maximum(m1 + f + v, 0)
        return work, np.where(work > 0, m2 + k * f + z + c * v + e, np.nan)

    def facts(self) -> Facts:
        margin = (
            "participation margin included: the response of total hours, with people who start or "
            "stop work, from a Tobit"
        )
        return labour.export_facts(margin)

    @property
    def _some_rows(self) -> np.ndarray:
        return self._design.representative(min(300, len(self._units)))

    def _elasticities(self, reason: str) -> dict[str, str]:
        return dict.fromkeys(["frisch", "leisure_elasticity", "participation_elasticity"], reason)

    @cached_property
    def _strength(self) -> float:
        """The instruments' F in the wage equation of those at work, with fixed effects."""
        data, seen = self._data, np.isfinite(self._data.log_wage)
        units = np.unique(self._units[seen], return_inverse=True)[1]
        columns = np.column_stack([data.log_wage, data.wages.T])[seen]
        columns -= means_by(units, columns, self._design.weights[seen])[units]
        others = columns[:, 1 : 1 + len(data.tastes)]
        return first_stage_f(columns[:, 0], others, columns[:, 1:], self._design[seen])

    def _assumptions(self, theta: np.ndarray, mode: np.ndarray) -> list[Result]:
        """The instruments hold neither hours nor the wage, so there is no division bias to test."""
        data = self._variables
        tests: list[Result | None] = [None]
        if self._excluded and self._strength >= assumptions.STRONG:
            work = self._trimmed(mode)
            tests = [
                assumptions.consumption_growth(data, work, mode[0]),
                assumptions.wealth_split(data, work),
            ]
        draws = assumptions.free_draws(self.parameters, theta)
        return assumptions.results(data, draws, borrowing=tests)

    def _trimmed(self, mode: np.ndarray) -> Regression:
        """The change in work, linearised about the mode, with both waves censored at one floor.

        As in Honoré's estimator, that removes the person's effect. So a group that works less
        often does not seem to respond less.
        """
        data, rows = self._variables, np.flatnonzero(self._sample.kept)
        index, _, price = kernels.means(np.array(mode), self._data)
        step, price, tastes = (
            data.change(data.on_panel(x, rows)) for x in (index, price, self._data.tastes.T)
        )
        now = data.on_panel(self._data.work, rows)
        before, floor = data.panel.shift(now), np.maximum(-step, 0)
        gap = np.maximum(now - step, floor) - np.maximum(before, floor)
        active = np.where(step > 0, now > step, before > -step).astype(float)
        return Regression(
            data.panel.design, data.panel.ticks, self._sample.kept, gap + active * mode[0] * price,
            price[:, None], tastes, price[:, None], active,
        )  # fmt: skip

    def _quadrature(self, theta: np.ndarray) -> Result:
        few, many = (frozen(gauss_hermite(k * self._nodes)) for k in (2, 6))
        finer = Kernel(kernels.log_likelihood, self.kernel.data._replace(few=few, many=many))
        error = np.std([finer(np.array(x))[0] - self.kernel(np.array(x))[0] for x in theta])
        return QUADRATURE(error, nodes=self._nodes)

    def _outcomes(self, work: np.ndarray, log_wage: np.ndarray) -> list[np.ndarray]:
        """Hours and the log wage, which is missing too where a worker did not report it."""
        unreported = (self._data.work > 0) & np.isnan(self._data.log_wage)
        return [self._hours(work), np.where(unreported, np.nan, log_wage + self._mean_log_wage)]

    def _hours(self, work: np.ndarray) -> np.ndarray:
        return -self._endowment * np.expm1(-work / self._ratio)


def _cumulated_returns(data: FrischData) -> np.ndarray:
    """Log returns summed since the person's first usable wave; missing once the chain breaks."""
    total, panel = np.zeros(len(data.hours)), data.panel
    if data.has_returns:
        steps = np.where(data.change(panel.ticks) == panel.step, data.log_return, np.nan)
        begun = -1
        for row, unit in enumerate(panel.units):
            if unit == begun:
                total[row] = total[row - 1] + steps[row]
            elif data.sample.kept[row]:
                begun = int(unit)
    return total
