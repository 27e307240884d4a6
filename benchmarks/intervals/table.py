"""Calibrate each design in this folder, and print the table of docs/coverage.md.

    python benchmarks/intervals/table.py OUT [DESIGN ...]

An interrupted run goes on from the replications saved in OUT. The designs in prior/ draw
each sample's truth from their priors.
"""

import sys
from pathlib import Path

import bayes_euler as be
from bayes_euler.common.files import read_toml

HERE = Path(__file__).parent
DESIGNS = {
    path.relative_to(HERE).with_suffix("").as_posix(): path
    for path in [*sorted(HERE.glob("*.toml")), *sorted(HERE.glob("prior/*.toml"))]
}


def row(name, out):
    slow = name.endswith("_simulated") and not name.startswith("bufferstock")
    count, reach = (100 if slow else 200), 5
    if name.endswith("euler_latent"):
        count, reach = 500, 2
    result = be.calibrate(
        DESIGNS[name], count, out / name, from_prior=name.startswith("prior/"), draws=600, chains=1
    )
    summary = result.summary()
    error = 100 * summary["error"].max()
    shares = [
        f"{'**' * astray}`{label}` {share:.4g}{'**' * astray}"
        for label, share in (100 * summary["at_worst"]).items()
        for astray in [bool(abs(share - 90) > reach + error)]
    ]
    model, likelihood = DESIGNS[name].stem.rsplit("_", 1)
    cells = [
        f"`{model}`",
        likelihood,
        read_toml(DESIGNS[name])["title"],
        f"{count - len(result.failures)} of {count}",
        ", ".join(shares),
        f"{error:.1f}",
        f"{100 * result.failed_checks.get('predictive', 0):.3g}",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print("| model | likelihood | simulated sample | fits | coverage, % | error | alarms, % |")
    print("|---" * 7 + "|")
    for design in sys.argv[2:] or DESIGNS:
        print(row(design, Path(sys.argv[1])), flush=True)
