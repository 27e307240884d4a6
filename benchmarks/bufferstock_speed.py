"""A whole buffer-stock posterior against a point estimate by Nelder-Mead through HARK.

    python benchmarks/bufferstock_speed.py PEER_PYTHON [TIMES]

PEER_PYTHON has tests/peers/requirements.txt. Both sides match the same statistics of one simulated
panel, with the same weights and from the same start. Only the time in HARK counts for the baseline,
which gets the income statistics in closed form. It is stopped at TIMES (20) our CPU time.
"""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict
from pathlib import Path

import numpy as np


def serve(folder):
    """In the peers' Python: for each economy on a line, save a panel and print the CPU time."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "peers"))
    from savers import with_chain

    for line in sys.stdin:
        e, returns, moves = json.loads(line)
        began = time.process_time()
        calibration = {
            "CRRA": e["curvature"], "DiscFac": e["discount"], "LivPrb": [1.0], "cycles": 0,
            "PermGroFac": [np.exp(e["income_growth"])], "PermShkStd": [e["permanent_sd"]],
            "TranShkStd": [e["transitory_sd"]], "UnempPrb": e["low_income_chance"],
            "IncUnemp": e["low_income"], "AgentCount": 10_000, "T_sim": 40,
        }  # fmt: skip
        agents = with_chain(calibration, returns, moves)
        agents.track_vars = ["cNrm", "aNrm", "TranShk", "pLvl", "Mrkv"]
        agents.solve()
        agents.initialize_sim()
        agents.simulate()
        spent = time.process_time() - began
        np.savez(folder / "panel.npz", **{k: x[-10:].T for k, x in agents.history.items()})
        print(spent, flush=True)


def compare(python, times):
    from scipy import optimize

    import bayes_euler as be
    from bayes_euler.data.simulated import simulated_panel
    from bayes_euler.likelihoods.contract import Guided
    from bayes_euler.models.bufferstock.likelihoods.statistics import of_households

    def model_of(frame):
        panel = be.Panel(frame, unit="unit", time="wave", period="year")
        return be.BufferStock(panel, **{role: role for role in be.BufferStock.roles})

    frame = be.simulate_bufferstock(returns_known=False, seed=1)
    model_of(frame).fit(0, progress=False)  # compiles
    began = time.process_time()
    fit = (model := model_of(frame)).fit(1, progress=False)
    ours, likelihood, spent, least = time.process_time() - began, model.likelihood, [], [np.inf]
    start, free = Guided.starts(likelihood)[0], likelihood.parameters.free

    def criterion(values):
        theta = start.copy()
        theta[free] = values
        economy = likelihood.economy(theta)
        if economy.fault or values[[0, 1, *range(3, len(values))]].min() <= 0:
            return np.inf
        rates, moves = economy.returns(3)
        print(
            json.dumps([asdict(economy), np.exp(rates).tolist(), moves.tolist()]), file=peer.stdin
        )
        spent.append(float(peer.stdout.readline()))
        lives, rng = np.load(Path(folder) / "panel.npz"), np.random.default_rng(0)
        columns = {
            role: lives[name] * lives["pLvl"] * rng.lognormal(0, sd, lives[name].shape)
            for role, name, sd in (
                ("consumption", "cNrm", economy.noise_sd),
                ("income", "TranShk", economy.income_noise_sd),
                ("assets", "aNrm", economy.asset_noise_sd),
            )
        } | {"returns": np.exp(rates)[lives["Mrkv"].astype(int)]}
        theirs = of_households(
            model_of(simulated_panel(columns, {})).likelihood.data, likelihood.cuts
        )
        exact = likelihood.simulate(theta, None, 0).means
        gaps = likelihood.target - [theirs.get(k, exact[i]) for i, k in enumerate(likelihood.names)]
        least.append(gaps @ np.linalg.solve(likelihood.covariance, gaps))
        return least[-1]

    def stop(intermediate_result):
        if sum(spent) > times * ours:
            raise StopIteration

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen([python, __file__, "--serve", folder], **pipes) as peer,
    ):
        options = {"xatol": 1e-3, "fatol": 0.5, "maxfev": 10**5}
        found = optimize.minimize(
            criterion, start[free], method="Nelder-Mead", callback=stop, options=options
        )
    print(f"The whole posterior: {ours:.1f} CPU s. {fit.checks()['overidentification'].message}")
    print(
        f"Nelder-Mead: {sum(spent):.0f} CPU s for {len(spent)} solutions, with a least criterion of "
        f"{min(least):.0f}. It {'converged' if found.success else 'had not converged'}."
    )
    print(f"The ratio is {'' if found.success else 'below '}{ours / sum(spent):.3f}.")


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        serve(Path(sys.argv[2]))
    else:
        compare(sys.argv[1], float(sys.argv[2]) if sys.argv[2:] else 20)
