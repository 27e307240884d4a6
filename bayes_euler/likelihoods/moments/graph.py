"""The moment criterion in plain PyTensor. `criterion` is its compiled form."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_euler.likelihoods.moments.criterion import MomentData


def criterion(residuals: Any, data: MomentData) -> Any:
    """-J/2 = -t' C^-1 t / 2, for residuals of shape (equations, rows)."""
    terms = pt.concatenate(
        [residuals[j][:, None] * data.instruments for j in range(residuals.type.shape[0])], axis=1
    )
    totals = terms.sum(axis=0)
    if len(data.weight):
        return -totals @ data.weight @ totals / 2
    starts, rows, weights, shares = data.blocks
    block = np.repeat(np.arange(len(weights)), np.diff(starts))
    sums = pt.zeros((len(weights), terms.shape[1]))[block].inc(terms[rows])
    centred = sums - shares[:, None] * totals
    covariance = centred.T @ (weights[:, None] * centred)
    if len(data.waves.index):
        index, survey, sizes, form = data.waves
        by_wave = pt.zeros((len(sizes), residuals.shape[0]))[index].inc((residuals * survey).T)
        means = by_wave / sizes[:, None]
        covariance += pt.linalg.kron(means.T @ form @ means, pt.as_tensor(data.wave_exposure))
    return -totals @ pt.linalg.solve(covariance, totals) / 2
