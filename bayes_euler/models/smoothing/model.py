"""The public face of the smoothing model."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayes_euler.checks.assumptions import in_proportion, untested
from bayes_euler.checks.result import Result
from bayes_euler.data.anomalies.declaration import EVERY, Kind, Variable
from bayes_euler.data.panel import Panel, as_list
from bayes_euler.data.simulated import as_simulated
from bayes_euler.errors import InputError, require_choice, require_flag
from bayes_euler.likelihoods.contract import Likelihood
from bayes_euler.likelihoods.simulated.likelihood import SimulationOptions
from bayes_euler.models.base import Model, refuse_idle, require_panel, settings_of
from bayes_euler.models.smoothing.checks import WHICH_SLOPE
from bayes_euler.models.smoothing.data import Households
from bayes_euler.models.smoothing.data.windows import Spans, Windows
from bayes_euler.models.smoothing.kernels.process import NAMES
from bayes_euler.models.smoothing.likelihoods.linear import SmoothingLikelihood
from bayes_euler.models.smoothing.likelihoods.simulated import SmoothingSimulatedLikelihood
from bayes_euler.models.smoothing.parameters import Options
from bayes_euler.models.smoothing.results import SmoothingFit
from bayes_euler.models.smoothing.simulate import EXAMPLES, simulate_smoothing, stacked

type Columns = str | Sequence[str]

_POOLING = 0.05


class Smoothing(Model[SmoothingFit]):
    """The response of consumption to income, when the two are reported for different months.

    With one row for each household, a variable lists a column for each report. With one row for
    each interview (a panel with a time), it is one column.

    Parameters
    ----------
    income, consumption
        Real, in levels. For several categories of goods, map each name to its columns.
    paycheck
        The last paycheck at each income report, for the IV estimate and a predictive check.
    controls
        Removed from log income and consumption by regression. Text becomes dummies. A control
        that changes between interviews is a list of columns.
    season
        Labels whose dummies are removed from consumption alone.
    by
        A column or condition whose values are groups, each with its own pass-through.
    interview
        The interview's number, if the time column is not.
    likelihood : "latent", "moments" or "simulated"
    income_windows, consumption_windows, paycheck_windows
        Each report's first and last month. By default the Consumer Expenditure Survey's.
    fixed_effect, transitory
        Whether monthly income has these parts beside its AR(1).
    recall
        Whether income reports lean toward recent months, with weights exp(-recall * months ago).
    income_error
        True gives income reports a latent error. False declares them free of error, as in a
        register. With neither, two reports export no income process, and a widened pass-through.
    asymmetric
        Whether rises and falls in income have separate pass-throughs.
    pooling
        The prior scale of differences between groups (default 0.05), or false for no pooling.
    shared_income
        Whether all groups have one income process. By default, only if ``by`` uses income.
    simulation_seed, simulations
        Of the simulated likelihood: the seed of its fixed draws, and the households to simulate.
    priors
        For each parameter, a PreliZ distribution, its text, or a number to hold it at.
    """

    name = "smoothing"
    roles = ("income", "consumption", "paycheck", "controls", "season", "by", "interview")
    equation = r"\Delta c_j = \gamma_j + \beta\, \Delta Y_j + e_j, \quad y_t = \rho\, y_{t-1} + \varepsilon_t"
    simulator = staticmethod(simulate_smoothing)
    examples = EXAMPLES
    result = SmoothingFit
    likelihoods: ClassVar = {
        "latent": (),
        "moments": (),
        "simulated": ("simulation_seed", "simulations"),
    }

    def __init__(
        self,
        panel: Panel,
        *,
        income: Columns | None = None,
        consumption: Columns | Mapping[str, Columns] | None = None,
        paycheck: Columns | None = None,
        controls: str | Sequence[Columns] | None = None,
        season: Columns | None = None,
        by: Columns | None = None,
        interview: str | None = None,
        likelihood: str = "latent",
        income_windows: Spans | None = None,
        consumption_windows: Spans | None = None,
        paycheck_windows: Spans | None = None,
        fixed_effect: bool = False,
        transitory: bool = False,
        asymmetric: bool = False,
        pooling: float | bool | None = None,
        shared_income: bool | None = None,
        simulation_seed: int | None = None,
        simulations: int | None = None,
        priors: Mapping[str, Any] | None = None,
        recall: bool = False,
        income_error: bool | None = None,
    ) -> None:
        by = by[0] if isinstance(by, list | tuple) and len(by) == 1 else by
        settings = settings_of(locals())
        require_choice("likelihood", likelihood, self.likelihoods)
        simulation = SimulationOptions(simulation_seed, simulations)
        if likelihood != "simulated" and simulation != SimulationOptions():
            raise InputError("simulation_seed and simulations need likelihood = 'simulated'.")
        for name in ("fixed_effect", "transitory", "asymmetric", "recall"):
            require_flag(name, settings[name])
        for name in ("shared_income", "income_error"):
            if settings[name] is not None:
                require_flag(name, settings[name])
        if income is None or consumption is None:
            raise InputError("Give both income and consumption, each as its columns in levels.")
        needs = {"pooling": "by", "shared_income": "by", "paycheck_windows": "paycheck"}
        for option, role in needs.items():
            if settings[role] is None:
                refuse_idle(settings, [option], f"without {role}", f"give {role}")
        options = Options(
            likelihood == "moments", fixed_effect, transitory, asymmetric, _spread(pooling),
            recall, bool(income_error),
        )  # fmt: skip
        windows = Windows.parse(income_windows, consumption_windows, paycheck_windows)
        self.data = Households(require_panel(panel), windows, settings, shared_income)
        chosen: Likelihood
        if likelihood == "simulated":
            chosen = SmoothingSimulatedLikelihood(self.data, options, priors, simulation)
        else:
            chosen = SmoothingLikelihood(self.data, options, priors)
        super().__init__(panel, settings, chosen)

    def screened(self) -> list[Variable]:
        """Each report's mean is removed, and with it inflation and any jump between reports."""
        panel, settings, interview = self.panel, self.settings, self.settings.get("interview")
        kept = with_income = np.isin(panel.units, panel.units[self.data.rows])
        if panel.time:
            number = panel.ticks / panel.step if interview is None else panel.evaluate(interview)
            with_income = kept & np.isin(number - number.min(), self.data.windows.interviews)
        goods = settings["consumption"]
        goods = goods.values() if isinstance(goods, Mapping) else [goods]
        reports = [("consumption", columns) for columns in goods]
        reports += [(role, settings.get(role)) for role in ("income", "paycheck")]
        found: list[Variable] = []
        for role, columns in reports:
            kind: Kind = "spending" if role == "consumption" else "income"
            for k, text in enumerate(as_list(columns)):
                variable = Variable(
                    role, text, panel.evaluate(text), kind, kept if kind == "spending" else with_income,
                    harms=() if role == "paycheck" else EVERY, shift_harms=None if interview else (),
                    trend_harms=(), bridged=kind == "income", earlier=found[-1] if k else None,
                    wave_text=interview,
                )  # fmt: skip
                found.append(variable)
        return found

    def audit(self, draws: Mapping[str, np.ndarray]) -> list[Result]:
        """Where income is reported for the months of consumption, the slope is the plain one."""
        if self.data.windows.aligned:
            return []
        name = "equal_pass_through"
        slopes = {k: x for k, x in draws.items() if k.partition("[")[0] == "pass_through"}
        gaps = {k: in_proportion(name, "pass_through", np.median(x)) for k, x in slopes.items()}
        return [WHICH_SLOPE(), *untested([name], {name: gaps})]

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """Households from the exact model, in groups of this sample's sizes, under its names.

        Parameters held fixed keep their values, and the others are drawn from the prior. The
        controls are drawn at random and have no effect.
        """
        settings, data, likelihood = self.settings, self.data, self.likelihood
        extra: dict[str, Any] = {}
        rng = np.random.default_rng(seed)
        theta = likelihood.prior(1, rng)
        if isinstance(likelihood, SmoothingSimulatedLikelihood):
            noise = likelihood.parameters.named(theta[0])["noise_sd"]
            likelihood, extra = (
                likelihood.linear,
                {"aggregation": "levels", "noise_sd": float(noise)},
            )
        assert isinstance(likelihood, SmoothingLikelihood)
        spending = settings["consumption"]
        spending = spending if isinstance(spending, Mapping) else {"": spending}
        reports = {k: settings.get(k, []) for k in ("income", "paycheck")}
        reports |= {name or "consumption": columns for name, columns in spending.items()}
        names = {f"{k}_{i + 1}": column for k, v in reports.items() for i, column in enumerate(v)}
        controls = [*as_list(settings.get("controls")), settings.get("season")]
        idle = [column for given in controls for column in as_list(given)]
        needed = [*names.values(), *idle, *as_list(settings.get("by"))]
        if self.panel.time or data.selected or not all(map(self.panel.find, needed)):
            raise InputError(
                "Only a model of plain columns, with one row for each household, simulates itself. "
                "Use simulate_smoothing, or a [simulation] table."
            )
        groups = {}
        for g, group in enumerate(data.groups):
            cells = [cell for cell in data.cells if cell.group == g]
            responses = {cell.category: likelihood.responses_at(theta, cell) for cell in cells}
            groups[group] = simulate_smoothing(
                len(data.group_rows[g]),
                pass_through={name: pair[0][0] for name, pair in responses.items()},
                asymmetry={name: -2 * pair[1][0] for name, pair in responses.items()},
                **dict(zip(NAMES, likelihood.process_at(theta, cells[0].process)[0], strict=True)),
                income_windows=data.windows.income,
                consumption_windows=data.windows.consumption,
                paycheck_windows=data.windows.paycheck,
                seed=rng,
                **extra,
            )
        frame = stacked(groups, settings["by"]) if "by" in settings else groups[""]
        frame = frame[["household", *names, *as_list(settings.get("by"))]]
        frame = frame.rename(columns=names | {"household": self.panel.unit or "household"})
        frame = frame.assign(
            **{k: rng.integers(4, size=len(frame)) for k in idle if k not in frame}
        )
        truth = {
            p.label: float(x)
            for p, x in zip(self.likelihood.parameters, theta[0], strict=True)
            if p.shown
        }
        return as_simulated(frame, truth)


def _spread(pooling: object) -> float:
    if pooling is None or isinstance(pooling, bool):
        return 0.0 if pooling is False else _POOLING
    if not isinstance(pooling, numbers.Real) or not 1e-3 <= float(pooling) <= 10:
        raise InputError(f"pooling is a scale from 0.001 to 10, or false; got {pooling!r}.")
    return float(pooling)
