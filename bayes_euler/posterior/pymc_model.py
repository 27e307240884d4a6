"""A model as an ordinary ``pm.Model``: one random variable for each prior, and one potential."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_euler.posterior.parameters import Parameters


def build(parameters: Parameters, log_likelihood: Any) -> pm.Model:
    """The model whose potential ``likelihood`` is ``log_likelihood(theta)``, a tensor."""
    with pm.Model() as model:
        values = {
            # PyMC keeps the slash for nested models.
            p.label: p.prior.to_pymc(p.label.replace("/", " per ")) if p.is_free else p.prior
            for p in parameters
        }
        for p in parameters:
            if p.shares_with is not None:
                inside = values[p.label] + values[p.shares_with] <= 1
                pm.Potential(f"{p.label}_limit", pt.switch(inside, 0.0, -np.inf))
        theta = pt.stack([pt.as_tensor(value).astype("float64") for value in values.values()])
        pm.Potential("likelihood", log_likelihood(theta))
    return model
