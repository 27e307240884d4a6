"""Do the chains find the true mode where the criterion is lower far away? Ten simulated panels.

python benchmarks/far_mode.py
"""

import bayes_euler as be

KNOWN = ["returns", "lag(returns)", "lag(returns, 2)", "returns ** 2"]
LAGGED = ["lag(growth, 2)", "lag(growth, 2) ** 2", "lag(growth, 2) * returns"]

for seed in range(10):
    frame = be.simulate_euler(3644, 11, curvature=3, noise_sd=0.1, seed=seed)
    model = be.Euler(
        be.Panel(frame, unit="unit", time="wave", period="year"),
        consumption="consumption",
        returns="returns",
        returns_known=True,
        likelihood="moments",
        instruments=KNOWN + LAGGED,
        priors={"curvature": "Uniform(lower=0.01, upper=30)"},
    )
    fit = model.fit(seed, draws=250, tune=250, target_accept=0.9, progress=False)
    chains = fit.idata["posterior"]["curvature"]
    check = fit.checks()["other_modes"]
    print(
        f"seed {seed}: chain means {chains.mean('draw').to_numpy().round(2)}, "
        f"largest draw {float(chains.max()):.2f}. {check.message[:90]}",
        flush=True,
    )
