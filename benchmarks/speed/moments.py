"""The moment quasi-likelihood against the same in plain PyTensor.

The noise sd is held fixed on both sides, since these moments cannot tell it from the discount factor.
"""

from benchmarks.speed import baselines, cases, efficiency
from benchmarks.speed.bench import Bench


def run(bench: Bench) -> None:
    frame = cases.plain_panel()
    model = cases.moments(frame, priors={"noise_sd": cases.NOISE})
    found = efficiency.ours(model)
    baseline = efficiency.theirs(baselines.moments(*cases.wide(frame), cases.NOISE), chains=2)
    work = f"moments on {model.sample.rows:,} rows, against plain PyTensor"
    efficiency.report(bench, work, found, baseline, 60)
