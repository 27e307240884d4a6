"""Make the shipped evidence from the original data files.

    python benchmarks/make_evidence.py DATA_DIR [--check] [--seed N] [ENTRY ...]

With --check, nothing is written: each entry is made again and compared with the shipped one.
docs/evidence.md says where the files come from.
"""

import argparse
import json
import sys
import warnings
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy import stats

import bayes_euler as be
from bayes_euler.checks.budget import SCORE, Budget, interval
from bayes_euler.common.files import write_files
from bayes_euler.export.evidence.runs import from_fit
from bayes_euler.export.evidence.shipped import FOLDER
from benchmarks import literatures

DRAWS = 1000
LEVELS = (np.arange(DRAWS) + 0.5) / DRAWS
CEX = "the Consumer Expenditure Survey of the US Bureau of Labor Statistics"
INTERVIEWS, PANEL = "cex_interviews_1996_2013.csv.gz", "cex_panel_1980_2012.csv.gz"
WEALTH = ["discount", "mpc", "quarterly_mpc", "hand_to_mouth", "liquid_wealth"]


@dataclass
class Survey:
    """Fits of shipped model files, each to its data file. Those that pass count equally.

    ``about`` holds further keys of the entry. ``only`` names, for a quantity, the one model file
    that may give it.
    """

    title: str
    tags: list
    credit: str
    quantities: list
    fits: dict
    notes: dict = field(default_factory=dict)
    about: dict = field(default_factory=dict)
    only: dict = field(default_factory=dict)

    def made(self, folder, seed):
        fits, sources, sketches = [], {}, {}
        for name, file in self.fits.items():
            fit = be.from_file(be.model_files()[name], folder / file).fit(seed, progress=False)
            source = from_fit(fit, force=False)
            if "liquid_wealth" in self.quantities:
                source = with_wealth(source, fit)
            sketches.setdefault(file, fit.identity.sketches)
            sources[name] = source, failures(fit)
            fits.append({
                "recipe": f"bayes-euler fit {name}.toml --data {file} --seed {seed}",
                "sample": f"{fit.sample.rows:,} rows of {fit.sample.units:,} units",
                "estimates": {
                    k: moments(draws) for k, draws in source.posterior.items() if k in self.quantities
                },
                "checks": [asdict(check) for check in fit.checks()],
            })  # fmt: skip
        draws, withheld, lines = {}, {}, {}
        for name in self.quantities:
            given = [
                (source, failed.get(name, set()))
                for file, (source, failed) in sources.items()
                if name in source.posterior and self.only.get(name, file) == file
            ]
            if passed := [s for s, failed in given if not failed]:
                draws[name] = evenly(np.concatenate([s.posterior[name] for s in passed]))
                lines[name] = widest(x for s in passed for x in s.budget.lines.get(name, ()))
            else:
                names = sorted(set().union(*(failed for _, failed in given)))
                fitted = "every fit" if given[1:] else "its fit"
                withheld[name] = f"{fitted} fails the check {' or '.join(names)}"
        last, _ = [*sources.values()][-1]
        if "riskless_discount" in last.doubts and "discount" in draws:
            withheld["riskless_discount"] = str(last.doubts["riskless_discount"])
        notes = {k: str(note) for k, note in (self.notes or last.notes).items() if k in draws}
        return {
            "data": self.tags[-1], "country": "US", "years": last.years,
            "attribution": fit.record["settings"].get("attribution") or "",
            "marks": sorted({mark for source, _ in sources.values() for mark in source.households.marks}),
            "sketches": [pair for each in sketches.values() for pair in each], "untested": last.untested,
            "notes": notes, "withheld": withheld, "environment": last.environment, **self.about,
            "budget": Budget(lines).record(), "medians": {}, "fits": fits, "draws": draws,
        }  # fmt: skip


def failures(fit):
    """For each quantity, the checks that put it in doubt."""
    found = {
        name: {outcome.name for outcome in verdict.causes}
        for name, verdict in fit.judgement().verdicts.items()
        if verdict.in_doubt
    }
    return found | {"liquid_wealth": found.get("quarterly_mpc", set())}


def widest(lines):
    """Of the specifications' lines of each name, the largest reach on either side."""
    found = {}
    for line in lines:
        other = found.get(line.name, line)
        down, up = rounded([max(line.down, other.down), max(line.up, other.up)])
        found[line.name] = other._replace(down=down, up=up)
    return tuple(found.values())


def with_wealth(source, fit):
    """The source with the survey's mean ratio of liquid wealth to yearly income, up to its 95% point.

    The richest hardly bear on the propensity, and would dominate the mean. Whatever would halve the
    quarterly propensity is taken to double the wealth that goes with it.
    """
    quantiles = fit.wealth()["observed"]
    shares = np.append(0, quantiles.index)
    wealth = np.trapezoid(np.append(0, quantiles), shares) / shares[-1]
    mpc, lines = source.posterior["quarterly_mpc"], []
    for line in source.budget.lines.get("quarterly_mpc", ()):
        low, middle, high = interval(np.median(mpc, keepdims=True), "quarterly_mpc", [line])
        lines.append(
            line._replace(down=np.log(high / middle) / SCORE, up=np.log(middle / low) / SCORE)
        )
    return replace(
        source,
        posterior={**source.posterior, "liquid_wealth": wealth * np.median(mpc) / mpc},
        budget=Budget({**source.budget.lines, "liquid_wealth": tuple(lines)}),
    )


ENTRIES = {
    "sce_eis": Survey(
        "expected spending and inflation in the SCE, 2013 to 2015",
        ["household", "eis", "rule_of_thumb", "sce"],
        "the Survey of Consumer Expectations of the Federal Reserve Bank of New York",
        ["eis", "rule_of_thumb"],
        dict.fromkeys(("sce_point", "sce_point_income"), "sce_2013_2015.csv.gz"),
        {"eis": "in the SCE, expected inflation stands on both sides, so its EIS is an upper bound"},
        about={"bounds": {"eis": "upper"}},
        only={"eis": "sce_point"},  # with income, which is noisy, the estimate is no longer a bound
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
    **{
        f"psid_frisch_{sex}": Survey(
            f"the hours of {who} in the PSID, 1998 to 2008, over two specifications",
            ["household", "frisch", "psid_frisch", "psid"],
            "the Panel Study of Income Dynamics of the University of Michigan, in the extract of "
            "Blundell, Pistaferri and Saporta-Eksten (2016)",
            ["frisch"],
            {
                f"psid_{who}_{form}": "psid_couples_1998_2008.dta"
                for form in ("differences", "consumption")
            },
            about={"moderators": {"margin": "hours"}},
        )
        for sex, who in (("men", "husbands"), ("women", "wives"))
    },
    "scf_wealth": Survey(
        "liquid wealth net of card debt in the SCF of 2019, ages 25 to 60, read through the "
        "buffer-stock model",
        ["household", "scf"],
        "the Survey of Consumer Finances of the Federal Reserve Board, summary extract",
        WEALTH,
        {"scf_bufferstock": "scf_2019.csv.gz"},
    ),
    "sfs_wealth": Survey(
        "liquid wealth net of card debt in Canada's SFS of 2019, ages 25 to 59, read through the "
        "buffer-stock model",
        ["household", "sfs"],
        "the Survey of Financial Security of Statistics Canada, under its Open Licence, in the "
        "extract of the COMET project",
        WEALTH,
        {"sfs_bufferstock": "canada_sfs_2019.csv.gz"},
        about={"country": "CA"},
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
