"""The moment quasi-likelihood against the same in plain PyTensor."""

from benchmarks.speed import baselines, cases, efficiency
from benchmarks.speed.session import Session


def run(session: Session) -> None:
    frame = cases.plain_panel()
    model = cases.moments(frame)
    found = efficiency.ours(model, seeds=(1, 2, 3))
    baseline = efficiency.theirs(baselines.moments(*cases.wide(frame)), chains=2)
    work = f"moments on {model.sample.rows:,} rows, against plain PyTensor"
    efficiency.report(session, work, found, baseline, 60)
