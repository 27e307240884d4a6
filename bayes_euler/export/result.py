"""A set of exported priors: as files, tables, plots, PreliZ objects and PyMC variables."""

import textwrap
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.sparse import csgraph

from bayes_euler.errors import PriorWarning
from bayes_euler.export import families
from bayes_euler.export.families import Fitted
from bayes_euler.export.implied import Implied, implications
from bayes_euler.export.pooling import Pooled
from bayes_euler.export.sources import Source
from bayes_euler.export.targets import Slot, Target
from bayes_euler.files import write_files
from bayes_euler.priors import Prior

if TYPE_CHECKING:
    from bayes_euler.export.into import Changes

IMPLIED = "In this model, the priors imply (median and 90% interval):"


@dataclass(frozen=True)
class Exported:
    """One parameter's prior.

    Attributes
    ----------
    distance : the largest gap between the distribution functions of the draws and the fit
    value : a calibrated value: the median of the draws, or a paper's point estimate
    draws : in the target's units; NaN where one lay outside the support
    """

    slot: Slot
    fitted: Fitted
    distance: float
    value: float
    draws: np.ndarray
    sources: tuple[Source, ...]
    pooled: Pooled | None
    notes: tuple[str, ...]
    widen: float = 1.0
    among: tuple[str, ...] = families.DYNARE

    @classmethod
    def of(
        cls,
        slot: Slot,
        draws: np.ndarray,
        value: float,
        sources: Iterable[Source],
        pooled: Pooled | None,
        notes: Iterable[str],
        widen: float = 1.0,
        among: Sequence[str] = families.DYNARE,
    ) -> "Exported":
        """Fit a prior to the draws, by default among the families that Dynare reads."""
        fitted, distance, remarks = families.fit(
            draws[np.isfinite(draws)], slot.support, among, pooled is not None, widen
        )
        notes = (*(note for note in notes if note not in families.NOTES.values()), *remarks)
        value = float(f"{value:.7g}")
        return cls(
            slot, fitted, distance, value, draws, tuple(sources), pooled, notes, widen, tuple(among)
        )

    def refitted(self, among: Sequence[str]) -> "Exported":
        given = (self.slot, self.draws, self.value, self.sources, self.pooled, self.notes)
        return self if tuple(among) == self.among else self.of(*given, self.widen, among)

    @property
    def too_far(self) -> str | None:
        """Why this prior should not be written, if it should not."""
        nearest = f"the nearest family ({self.fitted.family})"
        if self.distance > families.FAR:
            fault = f"is at a distance of {self.distance:.3f} from the draws, above {families.FAR}"
        elif (share := self.fitted.outside(self.slot.support)) > families.LEAK:
            fault = f"puts {share:.1%} of the prior outside the parameter's support"
        else:
            return None
        return (
            f"{nearest} {fault}. Choose other sources or another format, calibrate the parameter "
            "(--calibrate), or accept this prior (--force)"
        )

    @property
    def origin(self) -> str:
        if self.pooled is None:
            return f"{self.sources[0].title}: {self.sources[0].description}"
        titles = [source.title for source in self.sources]
        listed = "; ".join(titles[:6]) + (
            f"; and {len(titles) - 6} more" if len(titles) > 6 else ""
        )
        return f"the prediction for a new study from a random-effects pool of {listed}"


@dataclass(frozen=True)
class DsgePriors:
    """The result of `dsge_priors`.

    Attributes
    ----------
    left_out : the reason for each parameter without a prior
    pools : for each quantity that was pooled from a table, its pool
    unfitted : the parameters that are left out only because no family of this format fits them
    """

    target: Target
    parameters: Mapping[str, Exported]
    left_out: Mapping[str, str]
    warnings: list[str]
    assumptions: list[str]
    forced: bool = False
    pools: Mapping[str, Pooled] = field(default_factory=dict)
    unfitted: Mapping[str, Exported] = field(default_factory=dict)

    @cached_property
    def implied(self) -> tuple[Implied, ...]:
        """The Frisch elasticity, the long-run EIS and the steady real rate in the target."""
        priors = {name: p.fitted.prior for name, p in self.parameters.items()}
        return implications(self.target, priors) if priors else ()

    @property
    def comparisons(self) -> list[str]:
        """Each corrected pool, with and without the correction for selective reporting."""
        return [text for pool in self.pools.values() if (text := pool.comparison())]

    def for_format(self, to: str, calibrate: bool = False) -> "DsgePriors":
        """The priors in that tool's families. Unless forced, those far from the draws are left out."""
        from bayes_euler.export.formats import families_of

        among, every = families_of(to), {**self.parameters, **self.unfitted}
        order = [*(slot.name for slot in self.target.slots), *every]
        refitted = {name: every[name].refitted(among) for name in sorted(every, key=order.index)}
        far = {
            k: f"in {to}, {p.too_far}" for k, p in refitted.items() if p.too_far and not calibrate
        }
        if self.forced:
            added = [f"{name} is forced: {why.rpartition('. ')[0]}." for name, why in far.items()]
            cautions = [w for w in self.warnings if " is forced: " not in w] + added
            return replace(self, parameters=refitted, warnings=cautions)
        return replace(
            self,
            parameters={name: p for name, p in refitted.items() if name not in far},
            left_out={k: why for k, why in self.left_out.items() if k not in every} | far,
            unfitted={name: refitted[name] for name in far},
        )

    def table(self) -> pd.DataFrame:
        rows = {
            name: [
                p.fitted.family,
                p.fitted.mean,
                p.fitted.sd,
                *p.fitted.prior.ppf([0.05, 0.95]),
                p.value,
                p.distance,
            ]
            for name, p in self.parameters.items()
        }
        columns = ["family", "mean", "sd", "q05", "q95", "value", "distance"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")

    def text(
        self, to: str = "dynare", calibrate: bool = False, name: str = "model_prior_restrictions"
    ) -> str:
        """What `write` would write. ``name`` is that of the copula's function."""
        from bayes_euler.export.formats import render

        return render(self.for_format(to, calibrate), to, calibrate, name)

    def write(self, path: str | Path, to: str = "dynare", calibrate: bool = False) -> Path:
        """Write the priors or, with ``calibrate``, one value for each parameter.

        ``to`` is "dynare", "dynare-copula", "geconpy", "pydsge", "dsge.jl", "macromodelling",
        "iris", "rise", "sequence-jacobian", "json" or "latex".
        """
        write_files({Path(path): self.text(to, calibrate, Path(path).stem)})
        return Path(path)

    def write_into(
        self, model_file: str | Path, path: str | Path, calibrate: bool = False
    ) -> "Changes":
        """Copy a Dynare file to ``path``, with these priors in place of its own. Print the result.

        With ``calibrate``, the file's assignments are replaced instead of its estimated rows.
        """
        from bayes_euler.export.into import write_into

        priors = self.for_format("dynare", calibrate)
        return write_into(priors, Path(model_file), Path(path), calibrate)

    @cached_property
    def correlation(self) -> np.ndarray:
        """That of the Gaussian copula. Only parameters that share a source are correlated."""
        items = list(self.parameters.values())
        sources = [set(map(id, p.sources)) for p in items]
        shared = np.array([bool(a & b) for a in sources for b in sources])
        matrix = np.eye(len(items))
        owners = csgraph.connected_components(shared.reshape(matrix.shape))[1]
        for owner in set(owners):
            if len(block := np.flatnonzero(owners == owner)) > 1:
                draws = np.column_stack([items[i].draws for i in block])
                draws = draws[np.isfinite(draws).all(axis=1)]
                scores = stats.norm.ppf((stats.rankdata(draws, axis=0) - 0.5) / len(draws))
                matrix[np.ix_(block, block)] = np.corrcoef(scores.T)
        return np.round(0.9999 * matrix + 0.0001 * np.eye(len(items)), 6)  # always definite

    def log_prior(self, values: Mapping[str, float], copula: bool = False) -> float:
        """The log density at a value for each parameter; with ``copula``, the joint one."""
        pairs = [
            (p.fitted.prior, np.array(values[name], dtype=float))
            for name, p in self.parameters.items()
        ]
        total = sum(float(prior.logpdf(x)) for prior, x in pairs)
        if copula:
            z = stats.norm.ppf(np.clip([prior.cdf(x) for prior, x in pairs], 1e-15, 1 - 1e-15))
            total += (
                stats.multivariate_normal(cov=self.correlation).logpdf(z)
                - stats.norm.logpdf(z).sum()
            )
        return float(total)

    def to_preliz(self) -> dict[str, Any]:
        """PreliZ has no shifted gamma or inverse gamma of type 1; its nearest family stands in."""
        among = (*families.PORTABLE, "inv_gamma2", "lognormal", "general_beta")
        found = {}
        for name, p in self.parameters.items():
            p = p if p.fitted.family in among else p.refitted(among)
            if p.too_far:
                warnings.warn(f"{name}: in PreliZ, {p.too_far}.", PriorWarning, stacklevel=2)
            prior = p.fitted.prior
            if p.fitted.family == "general_beta":
                numbers = (*p.fitted.shapes, *p.fitted.support)
                keywords = zip(("alpha", "beta", "lower", "upper"), numbers, strict=True)
                prior = Prior("BetaScaled", tuple(keywords))
            found[name] = prior.to_preliz()
        return found

    def to_pymc(self, name: str = "dsge_prior") -> dict[str, Any]:
        """Add the joint prior to the PyMC model that is open, and return its variables by name.

        They are functions of independent normals, so prior sampling keeps the correlation. Each
        quantile function is a polynomial, since those of the beta and gamma have no gradient.
        """
        import pymc as pm
        import pytensor.tensor as pt

        normals = pm.Normal(name, shape=len(self.parameters))
        scores = pt.clip(np.linalg.cholesky(self.correlation) @ normals, -5.5, 5.5) / 5.5
        links: dict[int, Any] = {  # by the number of edges
            2: (lambda x: special.logit(np.clip(x, 1e-300, 1 - 1e-16)), pt.sigmoid),
            1: (np.log, pt.exp),
            0: (np.asarray, pt.as_tensor),
        }
        variables = {}
        for i, (label, p) in enumerate(self.parameters.items()):
            link, inverse = links[np.isfinite(p.fitted.support).sum()]
            low, width = p.fitted.lower, p.fitted.upper - p.fitted.lower
            width = width if p.fitted.kind == "beta" else 1
            nodes = np.polynomial.chebyshev.chebpts1(60)
            quantiles = (p.fitted.prior.ppf(stats.norm.cdf(5.5 * nodes)) - low) / width
            curve = np.polynomial.Polynomial.fit(nodes, link(quantiles), 14, domain=[-1, 1])
            value = 0.0
            for coefficient in curve.coef[::-1]:
                value = value * scores[i] + coefficient
            variables[label] = pm.Deterministic(label, low + width * inverse(value))
        return variables

    def plot(self) -> Any:
        """Each prior, over the draws behind it and beside the target's usual prior."""
        from bayes_euler.plotting import legend_above, new_figure, plain

        count = max(len(self.parameters), 1)
        figure, _ = new_figure(1, count, width=max(4.2 * count, 7), height=3.6)
        for axes, (name, p) in zip(figure.axes, self.parameters.items(), strict=False):
            curves = {
                "exported prior": p.fitted.prior,
                f"usual prior ({self.target.name})": p.slot.usual,
            }
            ends = np.array([prior.ppf([0.002, 0.995]) for prior in curves.values() if prior])
            q25, q75 = p.fitted.prior.ppf([0.25, 0.75])
            ends[0, 1] = min(ends[0, 1], q75 + 6 * (q75 - q25))  # a long tail would hide the rest
            grid = np.linspace(ends.min(), ends.max(), 400)
            draws = p.draws[np.isfinite(p.draws)]
            weights = np.full(len(draws), 50 / len(draws) / np.ptp(grid))
            axes.hist(
                draws,
                np.linspace(grid[0], grid[-1], 51).tolist(),
                weights=weights,
                color="0.85",
                label="draws",
            )
            for style, (label, prior) in zip(("C0-", "C1--"), curves.items(), strict=True):
                if prior is not None:
                    axes.plot(grid, np.exp(prior.logpdf(grid)), style, label=plain(label))
            axes.set(xlabel=plain(f"{name} = {p.slot.formula}"), ylabel="density")
        legend_above(figure)
        return figure

    def __repr__(self) -> str:
        lines = [f"Priors for {self.target.name}"]
        if self.parameters:
            lines.append(self.table().rename_axis(None).to_string(float_format="{:.4g}".format))
        paragraphs = [IMPLIED, *(f"  {each}" for each in self.implied)] if self.implied else []
        paragraphs += [" ".join(self.assumptions), *self.comparisons]
        owners: dict[str, list[str]] = {}  # a note that several parameters share is printed once
        for name, p in self.parameters.items():
            for note in p.notes:
                owners.setdefault(note, []).append(name)
        paragraphs += [f"Note on {', '.join(names)}: {note}." for note, names in owners.items()]
        paragraphs += [f"Left out: {name}: {reason}." for name, reason in self.left_out.items()]
        paragraphs += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([*lines, *wrapped(paragraphs)])


def wrapped(paragraphs: Iterable[str], indent: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(
        100, indent, f"{indent}  ", break_long_words=False, break_on_hyphens=False
    )
    return [line for paragraph in paragraphs for line in wrapper.wrap(paragraph)]
