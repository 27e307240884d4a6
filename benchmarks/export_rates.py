"""How often a correct model exports, and what a panel without habit exports. All data are simulated.

python benchmarks/export_rates.py [SAMPLES [DESIGN ...]]
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import bayes_euler as be
from bayes_euler.modelfile import simulate_file

DESIGNS = Path(__file__).with_name("intervals")
#: What each model's design should give the target "generic".
WANTED = {
    "euler_latent": ["curvature", "discount", "yearly habit", "habit"],
    "euler_simulated": ["curvature", "discount", "yearly habit", "habit"],
    "euler_moments": ["curvature", "discount"],
    "smoothing": ["pass_through", "income_persistence", "income_shock_sd"],
    "paycycle": ["curvature"],
}


def correct_model(path, samples):
    wanted = WANTED.get(path.stem, WANTED.get(path.stem.split("_")[0], ["inverse_frisch"]))
    exported, failed = Counter(), Counter()
    for seed in range(samples):
        fit = be.from_file(path, simulate_file(path, seed)).fit(seed, cores=1, progress=False)
        failed.update(fit.checks().failed)
        try:
            exported.update(list(be.dsge_priors(fit).parameters))
            if "habit" in wanted:
                exported["yearly habit"] += "habit" in be.dsge_priors(fit, period="year").parameters
        except be.InputError:  # it did not converge
            continue
    counts = ", ".join(f"{name} {exported[name]}" for name in wanted)
    print(f"{path.stem}: of {samples}, exported {counts}; failed {dict(failed)}", flush=True)


def no_habit(years, seeds=10):
    outcomes = []
    for seed in range(seeds):
        frame = be.simulate_euler(2000, 8, noise_sd=0.1, years=years, seed=seed)
        panel = be.Panel(frame, "unit", "wave", f"{years} years", time_format="wave")
        model = be.Euler(
            panel,
            consumption="consumption",
            returns="returns",
            returns_known=True,
            habit="internal",
        )
        table = be.dsge_priors(model.fit(seed, cores=1, progress=False), "smets-wouters").table()
        habit = f"q05 {table['q05']['chabb']:.2f}" if "chabb" in table.index else "left out"
        outcomes.append(
            f"chabb {habit}, csigma {'exported' if 'csigma' in table.index else 'left out'}"
        )
    print(f"no habit, waves {years} years apart: {dict(Counter(outcomes))}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count, *names = sys.argv[1:] or ["20"]
    for name in names or ["no_habit", *sorted(path.stem for path in DESIGNS.glob("*.toml"))]:
        if name == "no_habit":
            no_habit(1), no_habit(2)
        else:
            correct_model(DESIGNS / f"{name}.toml", int(count))
