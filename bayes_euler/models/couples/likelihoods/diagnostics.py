"""The system at a draw: its residuals, the instruments' strength, and statistics for checks."""

from functools import partial
from itertools import compress

import numpy as np

from bayes_euler.likelihoods.moments.instrumental import basis, first_stage_f, residual, t_ratios
from bayes_euler.models.couples.data import SPOUSES, CouplesData
from bayes_euler.models.couples.kernels import CONSUMPTION, DEPRECIATION, HER


def log_good(data: CouplesData, theta: np.ndarray, offset: float) -> np.ndarray:
    return np.log((data.cash_flow + offset + theta[DEPRECIATION] * data.durables)[data.first])


def tastes(data: CouplesData, theta: np.ndarray, offset: float) -> np.ndarray:
    """Log leisure less its response to the wage and the good, with shape (2, couples)."""
    prices = data.log_wage[:, data.first] + (theta[CONSUMPTION] - 1) * log_good(data, theta, offset)
    return data.log_leisure[:, data.first] - prices / (theta[HER : HER + 2, None] - 1)


class TasteMoments:
    """Each spouse's taste against the exogenous variables that are not among its shifters."""

    def __init__(self, data: CouplesData) -> None:
        self.data, self.names = data, list[str]()
        self._shifters, self._instruments = [], []
        exogenous = np.column_stack(list(data.exogenous.values()))
        for equation in data.equations[:2]:
            rest = data.design.rooted(residual(exogenous, equation.regressors, data.design))
            kept = np.linalg.norm(rest, axis=0) > 1e-7 * np.linalg.norm(exogenous, axis=0)
            self.names += [f"{text} [{equation.name}]" for text in compress(data.exogenous, kept)]
            self._shifters.append(basis(data.design.rooted(equation.regressors)))
            self._instruments.append(rest[:, kept])

    def drawn_ratios(
        self, theta: np.ndarray, offset: float, rng: np.random.Generator
    ) -> np.ndarray:
        """The t ratios plus their sampling error, which a normal weight for each cluster gives."""
        design = self.data.design
        rooted = design.rooted(tastes(self.data, theta, offset).T).T
        parts = zip(rooted, self._shifters, self._instruments, strict=True)
        terms = design.gathered(np.hstack([z * (y - x @ (y @ x))[:, None] for y, x, z in parts]))
        noise = rng.standard_normal(len(terms)) @ (terms - terms.mean(axis=0))
        return (terms.sum(axis=0) + noise) / np.linalg.norm(terms, axis=0)


def strengths(data: CouplesData, theta: np.ndarray, offset: float) -> dict[str, float]:
    """Each power's conditional first-stage F. The good's is the better of its two equations."""
    exogenous, good = np.column_stack(list(data.exogenous.values())), log_good(data, theta, offset)
    found = {"consumption_power": 0.0}
    for who, wage, equation in zip(
        SPOUSES, data.log_wage[:, data.first], data.equations, strict=False
    ):
        own, shared = (
            first_stage_f(
                target, np.column_stack([equation.regressors, other]), exogenous, data.design
            )
            for target, other in ((wage, good), (good, wage))
        )
        found[f"leisure_power[{who}]"] = own
        found["consumption_power"] = max(found["consumption_power"], shared)
    return found


def statistics(
    data: CouplesData, theta: np.ndarray, offset: float, full: bool
) -> dict[tuple[str, str], float]:
    """t ratios, by family and name, that are standard normal under the model."""
    exogenous, others = np.column_stack(list(data.exogenous.values())), data.equations[2:]
    found: dict[tuple[str, str], float] = {}
    left = partial(residual, design=data.design)

    def add(
        family: str, name: str, error: np.ndarray, against: dict[str, np.ndarray], known: np.ndarray
    ) -> None:
        error = left(error, known)
        for text, column in against.items():
            rest = left(column, known)
            if np.linalg.norm(rest) > 1e-7 * np.linalg.norm(column):
                found[family, f"{text} [{name}]"] = float(t_ratios(rest * error, data.design))

    shocks = {e.name: left(e.outcome, exogenous) for e in others}
    controls = np.column_stack([exogenous, *shocks.values()])
    fitted = {
        f"predicted {e.name}": e.outcome - shocks[e.name] for e in others if "tax" not in e.name
    }
    for equation, taste in zip(data.equations, tastes(data, theta, offset), strict=False):
        add("instruments", equation.name, taste, data.exogenous, equation.regressors)
        add("variance", equation.name, left(taste, exogenous) ** 2, fitted, exogenous[:, :1])
        if full:
            # Bounded, so that the t ratio of a skewed variable is near normal.
            sizes = {
                f"size of the error in {k}": np.tanh(np.abs(v) / v.std()) for k, v in shocks.items()
            }
            add("linear_errors", equation.name, taste, sizes, controls)
    for equation in others if full else []:
        add(
            "instrument_equations",
            equation.name,
            equation.outcome,
            data.exogenous,
            equation.regressors,
        )
    return found


def euler_statistics(data: CouplesData, errors: np.ndarray) -> dict[tuple[str, str], float]:
    """The forecast errors against what was known in the earlier wave."""
    known = {"cash flow": data.cash_flow}
    for j, who in enumerate(SPOUSES):
        known |= {f"leisure [{who}]": data.log_leisure[j], f"wage [{who}]": data.log_wage[j]}
    found = {("euler", "constant"): float(t_ratios(errors, data.pairs))}
    for name, values in known.items():
        earlier = values[data.before] - data.pairs.mean(values[data.before])
        found["euler", f"earlier {name}"] = float(t_ratios(errors * earlier, data.pairs))
    return found
