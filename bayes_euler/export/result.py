"""The result of an export: priors as files, plots, PreliZ objects and PyMC variables."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special, stats

from bayes_euler.errors import InputError, PriorWarning, require_flag
from bayes_euler.export.dynare.solving import TIME_LIMIT
from bayes_euler.export.translation import families, wordings
from bayes_euler.export.translation.exported import Exported, PriorSet
from bayes_euler.export.translation.targets import Target
from bayes_euler.export.writing import into, saving
from bayes_euler.export.writing.account import account_of
from bayes_euler.export.writing.formats import families_of, render
from bayes_euler.priors import Prior


class DsgePriors(PriorSet):
    """The result of `dsge_priors`. Print it for the short form, and `notes` for all the rest."""

    def __init__(
        self,
        target: Target,
        parameters: Mapping[str, Exported],
        left_out: Mapping[str, Any] | None = None,
        warnings: Sequence[Any] = (),
        assumptions: Sequence[Any] = (),
        *more: Any,
        **named: Any,
    ) -> None:
        """Reasons, warnings and assumptions may be given as text, or as records by their fields."""
        given: dict[str, Any] = {
            "omitted": left_out or {},
            "cautions": warnings,
            "assumed": assumptions,
        }
        records = [named.pop(field, text) for field, text in given.items()]
        super().__init__(target, parameters, *records, *more, **named)

    def __repr__(self) -> str:
        rest = "Sources, assumptions and all warnings: print(priors.notes())"
        return account_of(self).short(self.verbose, "" if self.verbose else rest)

    def _repr_html_(self) -> str:
        return account_of(self).html()

    def notes(self) -> str:
        """The priors with their sources, assumptions, warnings and reasons, all in full."""
        return account_of(self).short(verbose=True)

    def for_format(self, to: str, calibrate: bool = False) -> "DsgePriors":
        """The priors in that tool's families. Unless forced, those far from the draws are left out."""
        among, every = families_of(to), {**self.parameters, **self.unfitted}
        order = [*(slot.name for slot in self.target.slots), *every]
        refitted = {name: every[name].refitted(among) for name in sorted(every, key=order.index)}
        far = {k: fault for k, p in refitted.items() if not calibrate and (fault := p.misfit)}
        if self.forced:
            cautions = [c for c in self.cautions if c.code != wordings.FORCED.code]
            cautions += [wordings.FORCED(k, to=to, fault=fault) for k, fault in far.items()]
            return replace(self, parameters=refitted, cautions=cautions)
        omitted = {k: why for k, why in self.omitted.items() if k not in every}
        omitted |= {k: wordings.NO_FAMILY(k, to=to, fault=fault) for k, fault in far.items()}
        return replace(
            self,
            parameters={name: p for name, p in refitted.items() if name not in far},
            omitted=omitted,
            unfitted={name: refitted[name] for name in far},
        )

    def text(
        self, to: str = "dynare", calibrate: bool = False, name: str = "model_prior_restrictions"
    ) -> str:
        """What `write` would write. ``name`` is that of the copula's function."""
        priors = self.for_format(to, calibrate)
        return render(priors, account_of(priors, calibrate), to, calibrate, name)

    def write(self, path: str | Path, to: str = "dynare", calibrate: bool = False) -> Path:
        """Write the priors or, with ``calibrate``, one value for each parameter.

        ``to`` is "dynare", "dynare-copula", "geconpy", "pydsge", "dsge.jl", "macromodelling",
        "iris", "rise", "sequence-jacobian", "hark", "json" or "latex". The `notes` go beside the
        file, as priors.notes.md for priors.inc. A file of yours is refused if it is an input or a
        model, and is otherwise kept as a backup.
        """
        priors, path = self.for_format(to, calibrate), Path(path)
        account = account_of(priors, calibrate)
        saving.save(path, render(priors, account, to, calibrate, path.stem), account, self.inputs)
        return path

    def write_into(
        self,
        model_file: str | Path,
        path: str | Path,
        calibrate: bool = False,
        verbose: bool = False,
        check: bool = False,
        time_limit: float = TIME_LIMIT,
    ) -> into.Changes:
        """Copy a Dynare file to ``path``, with these priors in place of its own. Print the result.

        With ``calibrate``, the file's assignments are replaced instead of its estimated rows.
        With ``verbose``, the result prints all that is in the notes beside the copy.
        With ``check``, both files are solved in Dynare, for at most ``time_limit`` seconds.
        """
        if not (isinstance(time_limit, int | float) and 0 < time_limit < 1e6):
            raise InputError(f"time_limit is a number of seconds above 0; got {time_limit!r}.")
        seconds = time_limit if require_flag("check", check) else None
        priors = self.for_format("dynare", calibrate)
        priors = replace(priors, verbose=require_flag("verbose", verbose) or self.verbose)
        return into.write_into(priors, Path(model_file), Path(path), calibrate, seconds)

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
        from bayes_euler.common.plotting import legend_above, new_figure, plain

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
