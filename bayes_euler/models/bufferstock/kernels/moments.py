"""What a survey would show of the stationary population, with its errors of measurement."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayes_euler.models.bufferstock.kernels.economy import Economy
from bayes_euler.models.bufferstock.kernels.population import Population

#: A variable's name, and its lag in waves.
type Term = tuple[str, int]

_CONSUMPTION, _INCOME, _WEALTH, _RATE, _SHOCK, _NOISE, _INCOME_NOISE = range(7)
_SCORES, _CHANCES = np.polynomial.hermite_e.hermegauss(5)
_CHANCES = _CHANCES / _CHANCES.sum()
_BEND = 0.1


def compressed(ratio: np.ndarray) -> np.ndarray:
    """Wealth over income on a scale that is nearly a log, but takes zero and debt."""
    return np.arcsinh(ratio / _BEND)


class IncomeGrowth:
    """The change in reported log income over ``years``, which is a mixture of four normals."""

    def __init__(self, economy: Economy, years: int) -> None:
        chance = economy.low_income_chance
        self._chances = np.array([chance, 1 - chance])
        means = np.array([np.log(economy.low_income), economy.log_usual_income])
        self._means = means - self._chances @ means
        self._variances = economy.income_noise_sd**2 + np.array([0, economy.transitory_sd**2])
        self._lasting = years * economy.permanent_sd**2
        self.mean = years * economy.mean_growth
        #: Its covariance with the last wave's change, which undoes the same passing part.
        self.autocovariance = -float(self._chances @ (self._means**2 + self._variances))
        self.variance = self._lasting - 2 * self.autocovariance
        #: The mean of the change times the last one's square. Falls that are undone make it positive.
        self.rebound = -float(self._chances @ (self._means**3 + 3 * self._means * self._variances))

    def below(self, changes: np.ndarray) -> np.ndarray:
        centres = self.mean + np.subtract.outer(self._means, self._means).ravel()
        sds = np.sqrt(self._lasting + np.add.outer(self._variances, self._variances).ravel())
        chances = np.outer(self._chances, self._chances).ravel()
        return special.ndtr((changes[:, None] - centres) / sds) @ chances


class Covariances:
    """Those of "consumption" and "income" growth, "wealth" and the "rate", up to two waves apart.

    Each is a sum of the features of single years, such as log consumption over permanent income.
    """

    def __init__(self, types: Sequence[Population], years: int) -> None:
        self._years, self._span = years, 2 * years + 1
        economy = types[0].rule.economy
        parts = [_raw_moments(population, self._span) for population in types]
        means, products = (np.mean(each, axis=0) for each in zip(*parts, strict=True))
        lagged = products - np.outer(means, means)
        lagged[0, _NOISE, _NOISE] = economy.noise_sd**2
        lagged[0, _INCOME_NOISE, _INCOME_NOISE] = economy.income_noise_sd**2
        self.mean_wealth = means[_WEALTH]
        ages = range(self._span)  # in years before now
        self._matrix = np.block(
            [[lagged[i - j] if i >= j else lagged[j - i].T for j in ages] for i in ages]
        )

    def __call__(self, first: Term, second: Term) -> float:
        return float(self._loadings(*first) @ self._matrix @ self._loadings(*second))

    def _loadings(self, name: str, lag: int) -> np.ndarray:
        loadings, now = np.zeros((self._span, 7)), lag * self._years
        if name in ("wealth", "rate"):
            loadings[now, _WEALTH if name == "wealth" else _RATE] = 1
        else:
            level = [_CONSUMPTION, _NOISE] if name == "consumption" else [_INCOME, _INCOME_NOISE]
            loadings[now, level], loadings[now + self._years, level] = 1, -1
            loadings[now : now + self._years, _SHOCK] = 1
        return loadings.ravel()


def _raw_moments(population: Population, span: int) -> tuple[np.ndarray, np.ndarray]:
    """The features' means, and at each lag the mean of an earlier (row) times a later (column)."""
    economy, mass = population.rule.economy, population.mass
    ratios, noise = population.ratios(False)
    reported = ratios[..., None] * np.exp(noise * _SCORES)
    wealth = compressed(reported)
    columns = np.broadcast_arrays(
        np.log(population.consumption),
        np.log(population.income),
        wealth @ _CHANCES,
        population.rates[:, None, None] - economy.mean_return,
    )
    features = np.reshape(columns, (4, -1))
    measures = np.array([*(mass * column for column in columns), population.shocked])
    means, products = np.zeros(7), np.zeros((span, 7, 7))
    means[:4] = features @ mass.ravel()
    products[0, :5, :4] = measures.reshape(5, -1) @ features.T
    products[0, :4, _SHOCK] = products[0, _SHOCK, :4]
    products[0, _SHOCK, _SHOCK] = economy.permanent_sd**2
    products[0, _WEALTH, _WEALTH] = np.vdot(mass, wealth**2 @ _CHANCES)
    # Wealth is reported over the same noisy income. Stein's lemma gives their covariance.
    slope = np.vdot(mass, reported / np.sqrt(_BEND**2 + reported**2) @ _CHANCES)
    shared = -(economy.income_noise_sd**2) * slope
    products[0, _WEALTH, _INCOME_NOISE] = products[0, _INCOME_NOISE, _WEALTH] = shared

    earlier = np.array([population.carried(measure) for measure in measures])
    expected = (np.array(columns) * population.chances).sum(axis=2).reshape(4, -1)
    later = population.opening @ expected.T
    for lag in range(1, span):
        products[lag, :5, :4] = earlier @ later
        earlier = earlier @ population.transition
    return means, products
