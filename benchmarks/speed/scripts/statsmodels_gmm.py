"""python statsmodels_gmm.py COLUMNS euler|linear LAGS: print the first parameter's estimate.

The Euler equation has the updating weight. The linear model has two steps, clustered by unit.
"""

import sys

import numpy as np
import pandas as pd
from scipy import optimize
from statsmodels.sandbox.regression.gmm import GMM

data, lags = pd.read_csv(sys.argv[1]), int(sys.argv[3])
z = data.filter(regex="^z").to_numpy()


class Euler(GMM):
    def momcond(self, params):
        errors = params[1] * self.exog[:, 0] * np.exp(-params[0] * self.endog) - 1
        return errors[:, None] * z


class Linear(GMM):
    def momcond(self, params):
        return np.add.reduceat((self.endog - self.exog @ params)[:, None] * z, starts)


plain = {"centered": False, "maxlag": lags}
if sys.argv[2] == "euler":
    model = Euler(data["growth"].to_numpy(), data[["returns"]].to_numpy(), z, k_params=2)
    # fit(maxiter="cue") passes on neither the weight's options nor the optimiser's.
    weight = ("hac" if lags else "cov", plain)
    estimate = optimize.fmin(model.gmmobjective_cu, [1.0, 1.0], weight, xtol=1e-7, disp=0)
else:
    x, starts = data.filter(regex="^x").to_numpy(), np.unique(data["unit"], return_index=True)[1]
    options = {"inv_weights": z.T @ z / len(z), "wargs": plain, "optim_args": {"disp": 0}}
    estimate = Linear(data["y"].to_numpy(), x, z).fit(np.zeros(x.shape[1]), 2, **options).params
print(estimate[0])
