"""The latent habit model against one that samples true consumption."""

from benchmarks.speed import baselines, cases, efficiency
from benchmarks.speed.bench import Bench


def run(bench: Bench) -> None:
    frame = cases.habit_panel()
    found = efficiency.ours(cases.latent(frame, **cases.PLAIN))
    baseline = efficiency.theirs(baselines.unmarginalised(*cases.wide(frame)), chains=2)
    work = "latent habit, against latent consumption as parameters"
    efficiency.report(bench, work, found, baseline, 5000)
