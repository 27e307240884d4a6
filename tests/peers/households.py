"""Solve households in sequence-jacobian with an exported file, and measure what they do.

Run by the peers' own Python: households.py EXPORTED_FILE
"""

import json
import runpy
import sys

import numpy as np
import sequence_jacobian as sj


def income(rho_s, sigma_s, w):
    e_grid, shares, Pi = sj.grids.markov_rouwenhorst(rho=rho_s, sigma=sigma_s, N=5)
    a_grid = sj.grids.agrid(amax=150, n=80)
    we, T = w * e_grid, 0.05 * e_grid
    return we, T, shares, Pi, a_grid


@sj.simple
def market(A):
    excess = A - 5
    return excess


exported = runpy.run_path(sys.argv[1])
households = sj.hetblocks.hh_labor.hh.add_hetinputs([income])
calibration = {"r": 0.005, "w": 1.0, "vphi": 1.0} | exported["calibration"]
steady = sj.create_model([households, market]).solve_steady_state(
    calibration, {"beta": (0.9, 0.992)}, {"excess": 0.0}, solver="brentq"
)
inner = steady.internals[households.name]
shares, logs = inner["D"].sum(axis=1), np.log(inner["we"])
logs = logs - shares @ logs
variance = shares @ logs**2
# Across households, log hours = frisch (log wage - log consumption / eis).
wage = np.broadcast_to(logs[:, None], inner["c"].shape)
design = np.column_stack([np.ones(wage.size), wage.ravel(), np.log(inner["c"]).ravel()])
constrained = (inner["a"] == 0).ravel()  # their choices are solved for, not interpolated
_, frisch, slope = np.linalg.lstsq(design[constrained], np.log(inner["n"]).ravel()[constrained])[0]
measured = {
    "eis": -frisch / slope,
    "frisch": frisch,
    "rho_s": (shares * logs) @ inner["Pi"] @ logs / variance,
    "sigma_s": variance**0.5,
}
result = {"measured": measured, "assets": steady["A"], "beta": steady["beta"]}
print(json.dumps(result | {"log_prior": exported["log_prior"](steady)}))
