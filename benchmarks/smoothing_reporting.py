"""What the smoothing model exports when income reports lean or err. All data are simulated.

    python benchmarks/smoothing_reporting.py [SAMPLES [CASE ...]]

For each quantity it counts the samples that export it, and those whose exported 90% interval, at a
month, holds the truth. For recall it counts the posterior's intervals.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from smoothing_table2 import COLUMNS

import bayes_euler as be

#: Near the estimates on the CEX of 1996 to 2013.
SURVEY = {"income_persistence": 0.975, "income_shock_sd": 0.19, "initial_income_sd": 0.88}
#: Each case's recall, whether its share of error is drawn from the prior, and its options.
CASES = {
    "both": (0.5, True, {"recall": True, "income_error": True}),
    "neither": (0.0, False, {"recall": True, "income_error": False}),
    "ignored": (0.5, True, {"recall": True}),
}
WANTED = ("pass_through", "income_persistence", "income_shock_sd")


def main(samples: int, cases: list[str]) -> None:
    for case in cases:
        recall, erring, options = CASES[case]
        exported, held, failed, ratios = Counter(), Counter(), Counter(), []
        for seed in range(samples):
            rng = np.random.default_rng(seed)
            share = rng.beta(2, 5) * erring
            frame = be.simulate_smoothing(
                recall=recall, income_error_share=share, seed=rng, **SURVEY
            )
            columns = {k: COLUMNS[k] for k in ("income", "consumption")}
            fit = be.Smoothing(be.Panel(frame), **columns, **options).fit(
                seed, cores=1, progress=False
            )
            truth, summary = frame.attrs["truth"], fit.summary()
            failed.update(fit.checks().failed)
            held["recall"] += summary["q05"]["recall"] < recall < summary["q95"]["recall"]
            ratios.append(summary["q50"]["pass_through"] / truth["pass_through"] / (1 - share))
            if "convergence" not in fit.checks().failed:
                for name, row in be.dsge_priors(fit, period="month").table().iterrows():
                    exported[name] += 1
                    held[name] += row["q05"] < truth[name] < row["q95"]
        counts = ", ".join(f"{k} {held[k]} of {exported[k]}" for k in WANTED)
        print(f"{case}: recall {held['recall']} of {samples}, {counts}; failed {dict(failed)}")
        if case == "ignored":
            print(f"  the pass-through is {np.mean(ratios):.2f} times (1 - share) times the truth")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(int(sys.argv[1]) if sys.argv[1:] else 12, sys.argv[2:] or list(CASES))
