"""Make the shipped evidence from the original data files.

    python benchmarks/make_evidence.py DATA_DIR [--check] [--seed N] [ENTRY ...]

With --check, nothing is written: each entry is made again and compared with the shipped one.
docs/evidence.md says where the files come from.
"""

import argparse
import json
import sys
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
from scipy import stats

import bayes_euler as be
from bayes_euler.common.files import write_files
from bayes_euler.export.evidence.runs import from_fit
from bayes_euler.export.evidence.shipped import FOLDER
from benchmarks import literatures

DRAWS = 1000
LEVELS = (np.arange(DRAWS) + 0.5) / DRAWS
CEX = "the Consumer Expenditure Survey of the US Bureau of Labor Statistics"
INTERVIEWS, PANEL = "cex_interviews_1996_2013.csv.gz", "cex_panel_1980_2012.csv.gz"


@dataclass
class Survey:
    """Fits of shipped model files, each to its data file. Those that pass count equally."""

    title: str
    tags: list
    credit: str
    quantities: list
    fits: dict
    notes: dict = field(default_factory=dict)

    def made(self, folder, seed):
        fits, sources, sketches = [], [], {}
        for name, file in self.fits.items():
            fit = be.from_file(be.model_files()[name], folder / file).fit(seed, progress=False)
            source, checks = from_fit(fit, force=False), fit.checks()
            sketches.setdefault(file, fit.identity.sketches)
            sources.append((source, checks, fit.record["settings"]))
            fits.append({
                "recipe": f"bayes-euler fit {name}.toml --data {file} --seed {seed}",
                "sample": f"{fit.sample.rows:,} rows of {fit.sample.units:,} units",
                "estimates": {
                    k: moments(draws) for k, draws in source.posterior.items() if k in self.quantities
                },
                "checks": [asdict(check) for check in checks],
            })  # fmt: skip
        draws, withheld = {}, {}
        for name in self.quantities:
            given = [(s, checks) for s, checks, _ in sources if name in s.posterior]
            if passed := [s.posterior[name] for s, _ in given if name not in s.doubts]:
                draws[name] = evenly(np.concatenate(passed))
            else:
                failed = sorted({checks.doubts[name].name for _, checks in given})
                fitted = "every fit" if given[1:] else "its fit"
                withheld[name] = f"{fitted} fails the check {' or '.join(failed)}"
        last, _, settings = sources[-1]
        if "riskless_discount" in last.doubts and "discount" in draws:
            withheld["riskless_discount"] = str(last.doubts["riskless_discount"])
        notes = {k: str(note) for k, note in (self.notes or last.notes).items() if k in draws}
        return {
            "data": self.tags[-1], "attribution": settings.get("attribution", ""), "years": last.years,
            "marks": sorted({mark for source, *_ in sources for mark in source.households.marks}),
            "sketches": [pair for each in sketches.values() for pair in each], "untested": last.untested,
            "notes": notes, "withheld": withheld,
            "environment": last.environment, "medians": {}, "fits": fits, "draws": draws,
        }  # fmt: skip


ENTRIES = {
    "sce_eis": Survey(
        "expected spending and inflation in the SCE, 2013 to 2015, over eight specifications",
        ["household", "eis", "sce"],
        "the Survey of Consumer Expectations of the Federal Reserve Bank of New York",
        ["eis", "rule_of_thumb"],
        {
            f"sce_{method}{income}": "sce_2013_2015.csv.gz"
            for method in ("ols", "effects", "point", "previous")
            for income in ("", "_income")
        },
        {"eis": "the SCE's specifications disagree by more than their errors, and count equally"},
    ),
    "cex_eis": Survey(
        "spending and the real bill rate in the CEX, 1996 to 2009",
        ["household", "eis", "cex"],
        f"{CEX}, in Pearl Li's (2016) extract",
        ["eis"],
        {"cex_loglinear": INTERVIEWS},
    ),
    "cex_habit": Survey(
        "the persistence of quarterly spending growth in the CEX, 1982 to 2013",
        ["household", "habit", "cex"],
        f"{CEX}, in the extracts of Malmendier and Shen and of Pearl Li (2016)",
        ["persistence"],
        {"cex_habit": PANEL, "cex_habit_interviews": INTERVIEWS},
    ),
    "cex_pass_through": Survey(
        "the response of spending to income in the CEX, 1996 to 2013",
        ["household", "cex"],
        f"{CEX}, in Pearl Li's (2016) extract",
        ["pass_through"],
        {"cex_smoothing": INTERVIEWS},
    ),
    "psid_frisch": Survey(
        "the hours of husbands and wives in the PSID, 1998 to 2008, over two specifications",
        ["household", "frisch", "psid"],
        "the Panel Study of Income Dynamics of the University of Michigan, in the extract of "
        "Blundell, Pistaferri and Saporta-Eksten (2016)",
        ["frisch"],
        {
            f"psid_{who}_{form}": "psid_couples_1998_2008.dta"
            for form in ("differences", "consumption")
            for who in ("husbands", "wives")
        },
        {"frisch": "hours margin: the response of people who are at work"},
    ),
    "scf_wealth": Survey(
        "liquid wealth in the SCF of 2019, ages 25 to 60, read through the buffer-stock model",
        ["household", "scf"],
        "the Survey of Consumer Finances of the Federal Reserve Board, summary extract",
        ["discount", "mpc", "quarterly_mpc", "hand_to_mouth"],
        {"scf_bufferstock": "scf_2019.csv.gz"},
    ),
    **literatures.ENTRIES,
}  # fmt: skip


def rounded(values):
    return [float(f"{value:.4g}") for value in values]


def moments(draws):
    return rounded([draws.mean(), draws.std()])


def evenly(draws):
    """Evenly spaced quantiles, in the order of some of the draws, which keeps their correlations."""
    some = draws[(LEVELS * len(draws)).astype(int)]
    return rounded(np.quantile(draws, LEVELS)[np.argsort(np.argsort(some))])


def agrees(name, new, old):
    """Within Monte Carlo error: distribution functions of 700 effective draws differ by under 0.09."""
    if [set(new[key]) for key in ("draws", "withheld")] != [
        set(old[key]) for key in ("draws", "withheld")
    ]:
        print(f"{name}: other quantities pass the checks")
        return False
    gaps = {
        k: stats.ks_2samp(draws, old["draws"][k], method="asymp").statistic
        for k, draws in new["draws"].items()
    }
    print(f"{name}: {', '.join(f'{k} {gap:.3f}' for k, gap in gaps.items()) or 'withheld in both'}")
    return max(gaps.values(), default=0) < 0.09


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("entries", nargs="*", metavar="ENTRY", help=", ".join(ENTRIES))
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    arguments, same = parser.parse_intermixed_args(words), True
    for name in arguments.entries or ENTRIES:
        recipe, path = ENTRIES[name], FOLDER / f"{name}.json"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", be.ModelWarning)  # they are among the checks
            entry = {key: getattr(recipe, key) for key in ("title", "tags", "credit")}
            entry |= recipe.made(arguments.data, arguments.seed)
        if arguments.check:
            same &= agrees(name, entry, json.loads(path.read_text(encoding="utf-8")))
        else:
            lines = (
                f" {json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in entry.items()
            )
            write_files({path: "{\n" + ",\n".join(lines) + "\n}\n"})
    return 0 if same else 1


if __name__ == "__main__":
    sys.exit(main())
