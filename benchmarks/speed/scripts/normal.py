"""The least that a user of PyMC waits for: a normal's mean and sd, on nutpie's defaults."""

import numpy as np
import nutpie
import pymc as pm

with pm.Model() as model:
    mean, sd = pm.Normal("mean", 0, 10), pm.HalfNormal("sd", 10)
    pm.Normal("values", mean, sd, observed=np.random.default_rng(0).normal(size=100))
trace = nutpie.sample(nutpie.compile_pymc_model(model), chains=4, seed=1, progress_bar=False)
print(float(trace["posterior"]["mean"].mean()))
