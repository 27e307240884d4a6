"""Predictive checks: statistics of the data against their spread under the fitted model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from bayes_euler.checks.judge import Outcome, judge
from bayes_euler.checks.kind import ALL, Case, Cure, Kind, Level, Scope, Seen, Words, declared
from bayes_euler.checks.record import Checks
from bayes_euler.checks.result import Result
from bayes_euler.checks.words import checks_of

#: The chance that a correct model fails any predictive check, by Bonferroni's bound.
LEVEL = 0.05
#: The same for the checks of the prior. Together they stay under one run in ten.
PRIOR_LEVEL = 0.02
#: The family of the user's own statistics.
OWN = "own"
#: Comparisons of variances have this level to themselves, and so cost the other checks no power.
VARIANCES, VARIANCES_LEVEL = "variances", 0.01
_COLUMNS = ["check", "statistic", "observed", "expected", "sd", "p"]


def _seen(s: Seen) -> str:
    worst = f"{s.worst} ({s.observed:.3g} against {s.expected:.3g} ± {s.sd:.2g}, p = {s.p:.2g})"
    if s.misses:
        return f"{s.misses} of {s.count} statistics lie outside the model's range; the worst is {worst}."
    return (
        f"{s.count} of {s.count} statistics lie within the model's range; the furthest is {worst}."
    )


def family(name: str, brief: str, fault: Words, *cures: Cure, scope: Scope = ALL) -> Kind:
    """The declaration of a family of statistics, whose check is called ``predictive_NAME``."""
    share = VARIANCES_LEVEL if name == VARIANCES else LEVEL
    level = Level(f"p < {share:g} / statistics", lambda seen: seen.misses > 0)
    return Kind(f"predictive_{name}", brief, _seen, level, scope, fault, cures=cures, of_fit=True)


PREDICTIVE = Kind(
    "predictive", "the predictive checks broke", "", Level("they raise an error", lambda _: True)
)
_PRIOR = family(
    "prior",
    "the priors rule out such data",
    "The priors all but rule out data like these. If a posterior check fails on the same statistic, "
    "the model is at fault instead.",
    Cure(
        "Check the units and the fixed values, and widen the priors.", when=lambda s: not s.misfit
    ),
    scope=Scope(  # priors that miss the data do harm only where they prevail
        "those that `near_prior` or `bounds` names",
        lambda s: [*s.doubts.get("near_prior", ()), *s.doubts.get("bounds", ())],
    ),
)
KINDS = declared(
    PREDICTIVE,
    replace(
        _PRIOR, level=replace(_PRIOR.level, text=f"p < {PRIOR_LEVEL:g} / statistics"), of_fit=False
    ),
    family(
        OWN,
        "the model misses a statistic of yours",
        "The model lacks something that the data have, or a variable is not exogenous.",
    ),
)


@dataclass(frozen=True)
class PredictiveCheck:
    """A table with one row for each statistic, and a verdict for each family of them.

    Attributes
    ----------
    table : the observed value, its expected value and sd under the model, and a two-sided p-value
    remedies : for a family that no model declares, what a failure means and what to do
    group : whether the parameters were drawn from the "posterior" or the "prior"
    judge : gives the results their verdicts in a fit
    levels : for each row, the p-value below which it fails, as it was when that row was run
    """

    table: pd.DataFrame
    remedies: Mapping[str, str] = field(default_factory=dict)
    group: str = "posterior"
    judge: Callable[[Sequence[Result]], Sequence[Outcome]] | None = None
    levels: Sequence[float] = ()

    @classmethod
    def from_rows(
        cls,
        rows: Sequence[Any],
        remedies: Mapping[str, str] | None = None,
        group: str = "posterior",
        levels: Sequence[float] = (),
    ) -> "PredictiveCheck":
        table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[2:], float))
        table = table[table["p"].notna()].reset_index(drop=True)
        return cls(table, dict(remedies or {}), group, levels=tuple(levels))

    def to_record(self, earlier: "PredictiveCheck | None" = None) -> dict[str, Any]:
        """The arguments of `from_rows`, with those ``earlier`` rows that were not run again."""
        rows = {
            (row[0], row[1]): (row, level)
            for check in filter(None, (earlier, self))
            for row, level in zip(check.table.to_numpy().tolist(), check._limits, strict=True)
        }
        return {
            "rows": [row for row, _ in rows.values()],
            "remedies": {**(earlier.remedies if earlier else {}), **self.remedies},
            "levels": [level for _, level in rows.values()],
        }

    @property
    def threshold(self) -> float:
        """A statistic of the model's with a smaller p-value fails. Your own do not dilute it."""
        return self._share / max(int((~self.table["check"].isin([OWN, VARIANCES])).sum()), 1)

    @property
    def results(self) -> list[Result]:
        """One for each family of statistics; under the prior, one for all."""
        table = self.table.assign(ratio=self.table["p"] / self._limits)
        if self.group == "prior":
            table = table.assign(check="prior")
        found = []
        for name, rows in table.groupby("check", sort=False):
            worst = rows.loc[rows["ratio"].idxmin()]
            values = {key: float(worst[key]) for key in ("observed", "expected", "sd")}
            values |= {"misses": int((rows["ratio"] < 1).sum()), "count": len(rows)}
            found.append(
                Result(
                    f"predictive_{name}",
                    statistic=values["observed"],
                    p=float(worst["p"]),
                    values=values | {"worst": worst["statistic"]},
                )
            )
        return found

    @property
    def kinds(self) -> dict[str, Kind]:
        """Stand-ins for families that are not declared, as in a user's own likelihood."""
        brief = "the model misses a statistic"
        return declared(*(
            family(name, brief, lambda _, name=name: self.remedies.get(name, ""))  # type: ignore[misc]
            for name in self.table["check"].unique()
        ))  # fmt: skip

    @property
    def checks(self) -> Checks:
        """A verdict for each family of statistics; under the prior, one for all."""
        if self.judge:
            return checks_of(self.judge(self.results))
        return checks_of(judge(self.results, self.kinds | KINDS, Case()).outcomes)

    @property
    def _share(self) -> float:
        return PRIOR_LEVEL if self.group == "prior" else LEVEL

    @property
    def _limits(self) -> list[float]:
        compared = int((self.table["check"] == VARIANCES).sum())
        apart = {
            OWN: self._share / max(len(self.table) - compared, 1),
            VARIANCES: VARIANCES_LEVEL / max(compared, 1),
        }
        return list(self.levels) or [apart.get(k, self.threshold) for k in self.table["check"]]

    def plot(self) -> Any:
        """Each statistic's distance from the model's prediction. Returns a matplotlib figure."""
        from bayes_euler.common.plotting import new_figure, plain

        table = self.table
        figure, axes = new_figure(width=10, height=1.4 + 0.25 * len(table))
        sign = np.sign(table["observed"] - table["expected"])
        distance = sign * np.minimum(stats.norm.isf(table["p"] / 2), 8)
        limit = stats.norm.isf(self.threshold / 2)
        axes.axvspan(-limit, limit, color="0.93", label="a correct model stays inside")
        axes.axvline(0, color="0.6", linewidth=0.8)
        colours = np.where(table["p"] < self._limits, "C3", "C0")
        axes.scatter(distance, range(len(table)), c=colours, zorder=3)
        labels = [
            plain(f"{row.check.replace('_', ' ')}: {row.statistic}") for row in table.itertuples()
        ]
        axes.set_yticks(range(len(table)), labels)
        axes.set(
            ylim=(len(table) - 0.4, -0.6),
            xlabel=f"data minus {self.group} prediction (sd, cut at 8)",
        )
        figure.legend(loc="outside upper right", frameon=False)
        return figure

    def __repr__(self) -> str:
        return f"{self.table.to_string(index=False, float_format='{:.3g}'.format)}\n\n{self.checks}"


def compare(
    family: str, names: Sequence[str], observed: np.ndarray, expected: np.ndarray, sd: np.ndarray
) -> list[tuple[Any, ...]]:
    """Rows for statistics that are normal, given each posterior draw, with this mean and sd.

    The arrays broadcast to (draws, statistics). The tail probability is averaged over draws.
    """
    arrays = np.broadcast_arrays(*np.atleast_2d(observed, expected, sd))
    rows = []
    for name, *columns in zip(names, *(array.T for array in arrays), strict=True):
        with np.errstate(all="ignore"):
            gaps = (columns[0] - columns[1]) / columns[2]
            if not (usable := np.isfinite(gaps)).any():  # the model has no value at any draw
                continue
            seen, mean, error, gaps = (column[usable] for column in (*columns, gaps))
            p = 2 * min(special.ndtr(gaps).mean(), special.ndtr(-gaps).mean())
            if gaps.std() > 2:  # the draws are far apart, as a prior's are, and leave holes
                p = max(p, tail_probability(0.0, gaps))
            spread = np.sqrt((seen - mean).var() + (error**2).mean())
        rows.append((family, name, seen.mean(), mean.mean(), spread, p))
    return rows


def compare_replicated(
    family: str, name: str, observed: float, draws: np.ndarray, least_sd: float = 0.0
) -> tuple[Any, ...]:
    """The row for a statistic, given its value in each drawn sample.

    Its distribution is taken as normal unless the draws reject that. ``least_sd`` is a sampling
    error that the data themselves show.
    """
    draws = draws[np.isfinite(draws)]
    if len(draws) < 20:
        return (family, name, observed, np.nan, np.nan, np.nan)
    with np.errstate(all="ignore"):
        mean, sd = draws.mean(), max(draws.std(ddof=1), least_sd)
        if np.ptp(draws) > 0 and stats.normaltest(draws).pvalue > 0.001:
            return (family, name, observed, mean, sd, 2 * special.ndtr(-abs(observed - mean) / sd))
        p = tail_probability(observed, draws)
        if least_sd:
            p = max(p, 2 * special.ndtr(-abs(observed - np.median(draws)) / least_sd))
    return (family, name, observed, mean, sd, p)


def spread_out(draws: np.ndarray, factor: float) -> np.ndarray:
    """Statistics of samples with independent units, as they would vary with the survey's clusters."""
    seen = draws[np.isfinite(draws)]
    return draws if factor == 1 or not len(seen) else seen.mean() + factor * (draws - seen.mean())


def tail_probability(value: float, draws: np.ndarray) -> float:
    """Twice the share of the draws beyond a value, on its nearer side.

    The outer tenth on each side is smoothed by an exponential tail, so that a value past all the
    draws is judged by how far past it is.
    """
    count, shares = max(len(draws) // 10, min(5, len(draws) - 1)), []
    for side in (1, -1):
        ordered = np.sort(side * draws)[::-1]
        share, edge = np.mean(ordered >= side * value), ordered[count]
        if side * value > edge:
            # With ties, as in a count, the next possible value is a whole step away.
            steps = np.diff(np.unique(ordered))
            scale = max(ordered[:count].mean() - edge, steps.min() / count if steps.size else 0)
            # The excess over its estimated mean has Lomax's distribution.
            excess = (side * value - edge) / scale if scale else np.inf
            share = max(share, count / len(draws) * (1 + excess / count) ** -count)
        shares.append(share)
    return float(min(1, 2 * min(shares)))
