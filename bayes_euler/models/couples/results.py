"""The system's linear coefficients, which the likelihood maximises out, drawn after the fit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from bayes_euler.likelihoods.contract import thinned
from bayes_euler.likelihoods.moments.instrumental import basis
from bayes_euler.models.couples import kernels
from bayes_euler.models.couples.checks import KINDS
from bayes_euler.models.couples.likelihoods import diagnostics
from bayes_euler.models.couples.parameters import MEANINGS
from bayes_euler.posterior.intervals import intervals
from bayes_euler.results.fit import Fit


def coefficients(fit: Fit, seed: int | None = None) -> pd.DataFrame:
    """The coefficients of every equation, with the uncertainty of the powers.

    Each posterior draw gives one draw from the normal distribution of generalised least squares.
    The rows ``taste_her`` and ``taste_him`` are the coefficients of the log taste for leisure.
    """
    likelihood: Any = fit.model.likelihood
    equations, rng = likelihood.data.equations, fit.rng(seed)
    design = likelihood.data.design
    regressors = design.rooted(np.hstack([equation.regressors for equation in equations]))
    sizes, span = np.linalg.norm(regressors, axis=0), basis(regressors)
    orthonormal, owners = kernels.regressors_in(span, equations, design)
    scaled, levels = regressors / sizes, np.array([equation.outcome for equation in equations])
    products, draws = scaled.T @ scaled, []
    for theta in thinned(fit.theta(), 500):
        levels[:2] = diagnostics.tastes(likelihood.data, theta, likelihood.offset(theta))
        outcomes = design.rooted(levels.T).T
        explained = outcomes @ span
        left = outcomes - explained @ span.T
        weight = len(span) * kernels.regress(explained, left @ left.T, orthonormal, owners)[1]
        lower = np.linalg.cholesky(weight[np.ix_(owners, owners)] * products)
        pulls = np.sum((weight @ outcomes)[owners] * scaled.T, axis=1)
        noise = lower @ rng.standard_normal(len(pulls))
        if design.given:  # a normal weight on each cluster's score gives the sandwich's spread
            estimate = linalg.cho_solve((lower, True), pulls)
            errors = outcomes - (np.eye(len(outcomes))[:, owners] * estimate) @ scaled.T
            scores = design.gathered((weight @ errors)[owners].T * scaled)
            noise = rng.standard_normal(design.count) @ scores
        draw = linalg.cho_solve((lower, True), pulls + noise) / sizes
        own = owners[owners < 2]
        draws.append(np.append(draw, draw[: len(own)] * (1 - theta[kernels.HER + own])))
    labels = [(e.name, "constant" if text == "1" else text) for e in equations for text in e.names]
    labels += [
        (name.replace("leisure", "taste"), text) for name, text in labels if "leisure" in name
    ]
    columns = pd.MultiIndex.from_tuples(labels, names=["equation", "regressor"])
    return intervals(pd.DataFrame(draws, columns=columns))


class CouplesFit(Fit):
    """A fit of `Couples`."""

    of = "couples"
    meanings = MEANINGS
    kinds = KINDS
    coefficients = coefficients
