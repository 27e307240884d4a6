"""The priors of a Dynare run, and whether they are those under which its chain was drawn."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from bayes_euler.common.cautions import Caution
from bayes_euler.errors import InputError
from bayes_euler.reweighting import wordings
from bayes_euler.reweighting.chain import OldPrior
from bayes_euler.reweighting.reading import matfiles

_NUMBERS = ("pshape", "p3", "p4", "p6", "p7")
_PRIORS = tuple(f"bayestopt_.{key}" for key in ("name", *_NUMBERS))
_RESULTS = (
    "estim_params_.param_vals", "options_.prior_trunc", "options_.prior_restrictions.status",
    "options_.endogenous_prior", "M_.dynare_version", "oo_.posterior.metropolis.mean",
    "oo_.posterior.optimization.Variance", "options_.mode_compute",
)  # fmt: skip
_NORMAL, _WEIBULL = 3, 8
#: Dynare's default for prior_trunc.
_TRUNCATION = 1e-10
#: In sds, how far the saved posterior mean may be from that of the draws.
_SAME_MEAN = 0.01
#: A prior file that is this much younger than a chain was not written along with it.
_LATER = timedelta(seconds=30)
_REMEDY = (
    "Put the chain's priors back in the model, and run it with load_mh_file and mh_replic=0, which "
    "saves them again and draws nothing."
)


def distribution(shape: int, p3: float, p4: float, p6: float, p7: float) -> Any:
    """The density that Dynare evaluates, by its number for the shape; None for an unknown one."""
    match shape:
        case 1:
            return stats.beta(p6, p7, p3, p4 - p3)
        case 2:
            return stats.gamma(p6, p3, p7)
        case 3:
            return stats.norm(p6, p7)
        case 4:
            return stats.gengamma(p7 / 2, -2, p3, math.sqrt(p6 / 2))
        case 5:
            return stats.uniform(p6, p7 - p6)
        case 6:
            return stats.invgamma(p7 / 2, p3, p6 / 2)
        case 8:  # Dynare shifts this one's bounds by p3, and not its density
            return stats.weibull_min(p6, 0, p7)
    return None


@dataclass(frozen=True)
class Saved:
    """The priors in one file. ``fields`` has the rest of what was read from it."""

    path: Path
    names: list[str]
    numbers: np.ndarray
    fields: Mapping[str, Any]

    @classmethod
    def read(cls, path: Path | None) -> "Saved | None":
        if path is None or not path.is_file():
            return None
        fields = matfiles.read(path, *_PRIORS, *_RESULTS)
        if not all(key in fields for key in _PRIORS):
            return None
        names, *columns = (fields[key] for key in _PRIORS)
        names = [names] if isinstance(names, str) else list(map(str, names))
        if {np.size(column) for column in columns} != {len(names)}:
            return None
        return cls(path, names, np.column_stack([np.ravel(x) for x in columns]), fields)

    def number(self, key: str, default: float) -> float:
        return float(next(np.ravel(self.fields.get(key, [])).flat, default))

    def same_as(self, other: "Saved") -> bool:
        return self.names == other.names and np.allclose(
            self.numbers, other.numbers, rtol=1e-9, atol=0, equal_nan=True
        )

    def describes(self, draws: np.ndarray) -> bool:
        """Whether its posterior mean is that of these draws."""
        mean = np.ravel(self.fields.get("oo_.posterior.metropolis.mean", []))
        return len(mean) == len(draws) and all(
            abs(x.mean() - saved) <= _SAME_MEAN * x.std()
            for x, saved in zip(draws, mean, strict=True)
        )

    def shaped(self, proposal: np.ndarray) -> bool:
        """Whether the chain's proposal came from its Hessian, which other priors would change."""
        if np.array_equal(self.fields.get("options_.mode_compute", []), [[0]]):
            return False  # that Hessian was read from a file, whatever the priors
        variance = self.fields.get("oo_.posterior.optimization.Variance", np.empty(0))
        return variance.shape == proposal.shape and np.allclose(
            np.sum(proposal**2, axis=0), np.diag(variance), rtol=1e-6, atol=0
        )


def belonging(
    definition: Path, results: Path | None, draws: np.ndarray, last: Path, proposal: np.ndarray
) -> tuple[Saved, list[Caution]]:
    """The priors of the chain whose last file is ``last``.

    Dynare saves no likelihood beside the draws, so the priors cannot be checked by subtraction.
    Every later run replaces the results, and may replace the definition.
    """
    defined, saved = Saved.read(definition), Saved.read(results)
    times = matfiles.written_at(definition), matfiles.written_at(last)
    age = times[0] - times[1] if times[0] and times[1] else timedelta(0)
    agree = defined is None or saved is None or saved.same_as(defined)
    if saved and (saved.shaped(proposal) or saved.describes(draws)):
        if not agree:
            return saved, [wordings.OTHER_DEFINITION(results=saved.path.name)]
        reloaded = age > timedelta(0) and not saved.shaped(proposal)
        return saved, [wordings.PRIORS_SAVED_LATER()] * reloaded
    if (chosen := defined or saved) is None:
        raise InputError(
            f"{definition.parent.parent} has draws but not their priors: neither "
            f"prior/definition.mat nor Output/MODEL_results.mat holds them. {_REMEDY}"
        )
    # Results with a mode or a mean of their own come from another estimation.
    foreign = saved is not None and any(key.startswith("oo_.") for key in saved.fields)
    replaced = defined is None or age > timedelta(0)
    if replaced if foreign else (age > _LATER or not agree):
        raise InputError(
            f"{chosen.path} belongs to another run than the chain, so the chain's priors are not "
            f"known. {_REMEDY}"
        )
    return saved if saved and agree else chosen, []


def old_priors(saved: Saved, draws: np.ndarray) -> tuple[dict[str, OldPrior], list[Caution]]:
    """Those of the model's parameters. Every column must be possible under its prior."""
    if len(saved.names) != len(draws):
        raise InputError(
            f"{saved.path} belongs to another run: it has {len(saved.names)} priors, and the chain "
            f"{len(draws)} parameters. {_REMEDY}"
        )
    rows = saved.fields.get("estim_params_.param_vals")
    first = 0 if rows is None else len(draws) - len(rows)
    found = {}
    for i, (name, x) in enumerate(zip(saved.names, draws, strict=True)):
        stated = rows[i - first, 2:4] if rows is not None and i >= first else (math.nan, math.nan)
        prior, bounds = _bounded(saved, i, stated, x)
        slack = 1e-6 * np.ptp(x)
        if not bounds[0] - slack <= x.min() <= x.max() <= bounds[1] + slack:
            raise InputError(
                f"{saved.path} belongs to another run: the chain's {name} runs from {x.min():.4g} "
                f"to {x.max():.4g}, and this prior allows {bounds[0]:.4g} to {bounds[1]:.4g}. {_REMEDY}"
            )
        if i >= first and name.isidentifier():
            found[name] = OldPrior(_log_density(prior, x), bounds, float(np.ptp(prior.cdf(bounds))))
    extras = ("options_.prior_restrictions.status", "options_.endogenous_prior")
    cautions = [wordings.EXTRA_PRIOR()] * any(saved.number(key, 0) for key in extras)
    return found, cautions + [wordings.NO_BOUNDS()] * (rows is None)


def _log_density(prior: Any, x: np.ndarray) -> np.ndarray:
    """A rejected proposal repeats a draw, which need not be evaluated again."""
    flat = x.ravel()
    moved = np.append(True, flat[1:] != flat[:-1])
    return prior.logpdf(flat[moved])[np.cumsum(moved) - 1].reshape(x.shape)


def _bounded(
    saved: Saved, index: int, stated: Sequence[float], x: np.ndarray
) -> tuple[Any, tuple[float, float]]:
    shape, p3, p4, p6, p7 = saved.numbers[index]
    prior = distribution(int(shape), p3, p4, p6, p7) if math.isfinite(shape) else None
    if prior is None or np.isnan(prior.support()).any():
        raise InputError(
            f"{saved.names[index]} has no prior that can be read in {saved.path} (shape {shape:g}). "
            "Give every estimated parameter one of Dynare's priors, and run the chain again."
        )
    cut = saved.number("options_.prior_trunc", _TRUNCATION)
    limits = [np.array([prior.ppf(cut), prior.isf(cut)]) + (p3 if shape == _WEIBULL else 0), stated]
    # From Dynare 6 a normal is cut at p3 and p4.
    ignores = str(saved.fields.get("M_.dynare_version", "")).startswith(("4.", "5."))
    if shape == _NORMAL and not ignores and p3 <= x.min() and x.max() <= p4:
        limits.append((p3, p4))
    lows, highs = np.array(limits).T
    return prior, (float(np.nanmax(lows)), float(np.nanmin(highs)))
