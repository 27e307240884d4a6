"""Solve and simulate households in HARK with an exported file, and measure what they do.

Run by the peers' own Python: savers.py EXPORTED_FILE CASH [CHAIN]

CASH lists where the rule is read. CHAIN holds gross returns and their transition matrix; with it,
only the rule of each state is given.
"""

import json
import runpy
import sys

import numpy as np
from HARK.ConsumptionSaving.ConsIndShockModel import IndShockConsumerType
from HARK.ConsumptionSaving.ConsMarkovModel import MarkovConsumerType


def with_chain(calibration, returns, matrix):
    """The same households, whose return is that of the state into which they move."""
    ones, each = np.ones(len(returns)), dict(calibration)
    each |= {k: [each[k][0] * ones] for k in ("LivPrb", "PermGroFac")}
    each |= {k: np.array([each[k][0] * ones]) for k in ("PermShkStd", "TranShkStd")}
    each |= {k: each[k] * ones for k in ("UnempPrb", "IncUnemp")}
    each |= {"Rfree": [np.array(returns)], "MrkvPrbsInit": ones / ones.sum()}
    constructors = MarkovConsumerType.default_["params"]["constructors"] | {"MrkvArray": None}
    return MarkovConsumerType(**each, MrkvArray=[np.array(matrix)], constructors=constructors)


def measured(exported, cash):
    calibration, assets, propensities = exported["calibration"], [], []
    types = exported.get("discount_types", [calibration["DiscFac"]])
    for seed, discount in enumerate(types):
        agents = IndShockConsumerType(**calibration | {"DiscFac": discount}, seed=seed)
        agents.assign_parameters(AgentCount=20_000 // len(types), T_sim=200)
        agents.solve()
        agents.initialize_sim()
        agents.simulate(100)
        for _ in range(20):
            agents.simulate(4)
            assets.append(agents.state_now["aNrm"].copy())
            propensities.append(agents.MPCnow.mean())
    return {
        "rule": agents.solution[0].cFunc(cash).tolist(),
        "assets": np.quantile(assets, (np.arange(2000) + 0.5) / 2000).tolist(),
        "mpc": np.mean(propensities),
        "log_prior": exported["log_prior"](calibration),
    }


if __name__ == "__main__":
    exported, cash = runpy.run_path(sys.argv[1]), np.array(json.loads(sys.argv[2]))
    if sys.argv[3:]:
        agents = with_chain(exported["calibration"], *json.loads(sys.argv[3]))
        agents.solve()
        print(json.dumps([rule(cash).tolist() for rule in agents.solution[0].cFunc]))
    else:
        print(json.dumps(measured(exported, cash)))
