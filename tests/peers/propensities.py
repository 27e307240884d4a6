"""The mean quarterly propensity to consume of sequence-jacobian's households, given their wealth.

Run by the peers' own Python: propensities.py EXPORTED_FILE. The income process is that of the
package's one-asset example.
"""

import json
import runpy
import sys

import numpy as np
import sequence_jacobian as sj
from scipy import optimize


def income(rho, sigma):
    y, _, Pi = sj.grids.markov_rouwenhorst(rho=rho, sigma=sigma, N=7)
    a_grid = sj.grids.agrid(amax=150, n=120)
    return y, Pi, a_grid


households = sj.hetblocks.hh_sim.hh.add_hetinputs([income])


def steady(beta):
    return households.steady_state(
        {"r": 0.005, "eis": 0.5, "rho": 0.966, "sigma": 0.5, "beta": beta}
    )


def propensity(assets):
    beta = optimize.brentq(lambda beta: steady(beta)["A"] - assets, 0.85, 0.99, xtol=1e-4)
    inner = steady(beta).internals[households.name]
    slopes = np.gradient(inner["c"], inner["a_grid"], axis=1) / 1.005
    return float(np.vdot(inner["D"], np.where(inner["a"] == 0, 1, slopes)))


wealth = runpy.run_path(sys.argv[1])["targets"]["liquid_wealth"]
print(json.dumps({"ours": propensity(wealth), "usual": propensity(5.6)}))
