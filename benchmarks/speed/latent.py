"""The latent habit model against ``pm.MvNormal`` over households."""

from benchmarks.speed import baselines, cases, efficiency
from benchmarks.speed.bench import Bench


def run(bench: Bench) -> None:
    frame = cases.habit_panel()
    baseline = efficiency.theirs(baselines.mv_normal(*cases.wide(frame)), chains=4)
    same = efficiency.ours(cases.latent(frame, **cases.PLAIN))
    efficiency.report(bench, "latent habit, against MvNormal", same, baseline, 100)
    # By default the model also has wave shocks and a robust spread, so its posterior is another.
    usual = efficiency.ours(cases.latent(frame))
    work = "latent habit with its default options, against MvNormal"
    bench.compare(
        work, usual.efficiency, baseline.efficiency, "ESS/s", least=100, remark=f"Ours: {usual}."
    )
