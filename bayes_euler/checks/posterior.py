"""Checks that apply to every model: convergence, what the data taught, signs, and other modes."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayes_euler.checks.kind import (
    NAMED,
    NAMES_ANY,
    Cure,
    Kind,
    Level,
    Seen,
    declared,
    p_below,
)
from bayes_euler.checks.result import Result
from bayes_euler.common.cautions import Urgency
from bayes_euler.posterior.search import Search

MOST_R_HAT, LEAST_ESS = 1.01, 400
#: A missed mode fails the check above the first share of the mass, and harms all above the second.
_RIVAL, _HEAVY = 0.01, 0.05
#: The parameters that concave utility makes positive.
_POSITIVE = ("eis", "frisch", "curvature")
_SIGN_LEVEL = 0.05


def mixed(chains: Seen, r_hat: float = MOST_R_HAT, ess: float = LEAST_ESS) -> bool:
    """Whether the result of `convergence` meets these limits."""
    return (
        chains.chains > 1 and chains.statistic < r_hat and chains.ess >= ess and not chains.diverged
    )


CONVERGENCE = Kind(
    "convergence",
    "the chains did not converge",
    lambda s: (
        f"The largest R-hat is {s.statistic:.3f}, the least effective sample size {s.ess:,.0f}, and "
        f"{s.diverged} draws diverged."
        if s.chains > 1
        else "One chain cannot show convergence."
    ),
    Level(
        f"R-hat ≥ {MOST_R_HAT}, an effective size < {LEAST_ESS}, a divergence, or one chain",
        lambda seen: not mixed(seen),
    ),
    fault=lambda s: (
        f"These should be below {MOST_R_HAT}, at least {LEAST_ESS}, and none. " * (s.chains > 1)
        + "Do not use the draws."
    ),
    cures=(
        Cure("Run at least two chains.", when=lambda s: s.chains < 2),
        Cure(
            "Take more draws, or fix or narrow a parameter that the data do not identify.",
            when=lambda s: s.chains > 1,
        ),
    ),
    fatal="did not converge",
    urgency=Urgency.WRONG,
)
PARTIAL = Kind(
    "partial",
    "the fit was interrupted",
    lambda s: (
        f"The fit was interrupted, and this run is partial: {s.draws:,} draws in each of "
        f"{s.chains} chain{'s' * (s.chains > 1)}."
    ),
    Level("always", lambda _: True),
    cures=(Cure("Fit again before you use it."),),
    fatal="was interrupted",
    urgency=Urgency.WRONG,
)
TRACE = Kind(
    "trace",
    "a PyMC trace lies far from the model's mode",
    "The typical draw's log likelihood is {statistic:.3g} below that of this model's own mode.",
    # A posterior's typical draw lies about half a unit for each parameter below its mode.
    Level(
        "the gap exceeds k/2 + 3√k + 3, for k parameters",
        lambda s: not s.statistic < s.count / 2 + 3 * s.count**0.5 + 3,
    ),
    fault="The chains are stuck, the trace is of another model or other data, or a prior or a "
    "shared parameter conflicts with these data.",
    cures=(Cure("Compare with this model's own fit."),),
)


def _unidentified(seen: Seen) -> str:
    verdicts = {k: f"hardly identified: {reason}" for k, reason in seen.hardly.items()}
    verdicts |= {k: f"not identified: {reason}" for k, reason in seen.never.items()}
    sentences = []
    for verdict in dict.fromkeys(verdicts.values()):
        labels = [label for label in verdicts if verdicts[label] == verdict]
        sentences.append(f"{', '.join(labels)} {'is' if len(labels) == 1 else 'are'} {verdict}.")
    return " ".join(sentences) or "Nothing in the design of the data rules out a parameter."


IDENTIFICATION: Kind = Kind(
    "identification", "the data do not identify it", _unidentified, NAMES_ANY, NAMED
)
NEAR_PRIOR: Kind = Kind(
    "near_prior",
    "the data hardly moved it from its prior",
    lambda s: (
        "The data say little about "
        + ", ".join(f"{k} (contraction {x:z.2f})" for k, x in s.contractions.items())
        + ": the posterior stays near the prior, so these intervals are mostly what was assumed."
        if s.failed
        else "The data at least halve each parameter's prior variance."
    ),
    Level("over half of the prior's variance is left", NAMES_ANY.fails),
    NAMED,
    fault="Do not report them as estimates.",
    cures=(Cure("Use more households or waves, or take the parameter from other evidence."),),
    urgency=Urgency.ADVICE,
)
SIGN = Kind(
    "sign",
    "the estimate has the wrong sign",
    lambda s: (
        f"{' and '.join(s.parameters)} {'have' if s.parameters[1:] else 'has'} the wrong sign: "
        f"{s.label} is {s.statistic:.3g}, and negative in {1 - s.p:.1%} of draws."
        if s.failed
        else f"{s.label} is positive, as it must be, in {s.p:.1%} of draws."
    ),
    p_below(_SIGN_LEVEL),
    NAMED,
    fault="No concave utility gives that, so the equation measures something else, as when tastes "
    "or errors move both of its sides.",
    cures=(Cure("Check the variables' signs and timing, and that the instruments are valid."),),
)


def _modes(seen: Seen) -> str:
    sentences = [
        f"There is another mode at {', '.join(f'{k} = {x:.3g}' for k, x in mode['at'].items())}, "
        f"with about {mode['mass']:.2g} times the mass of the one sampled."
        + f" It was set aside as false: {mode['distrust']}."
        * bool(mode["distrust"])
        for mode in seen.modes
    ]
    return " ".join(dict.fromkeys(sentences)) or "The search found no mode that the chains missed."


OTHER_MODES = Kind(
    "other_modes",
    "the posterior has another mode",
    _modes,
    Level(
        f"a missed mode has over {_RIVAL:.0%} of the mass",
        lambda s: (s.statistic > _RIVAL or None) if s.modes else False,
    ),
    fault="The posterior describes one mode.",
    cures=(Cure("Use a prior that says which mode you believe."),),
)
DIAGNOSTICS = Kind(
    "diagnostics", "a model's own checks broke", "", Level("they raise an error", lambda _: True)
)
KINDS: dict[str, Kind] = declared(
    PARTIAL, CONVERGENCE, TRACE, IDENTIFICATION, NEAR_PRIOR, SIGN, OTHER_MODES, DIAGNOSTICS
)


def convergence(summary: pd.DataFrame, divergences: int, chains: int) -> Result:
    moving = summary[summary["sd"] > 0]
    ess = moving[["ess_bulk", "ess_tail"]].to_numpy().min()
    return CONVERGENCE(
        moving["r_hat"].max(skipna=False), ess=ess, diverged=divergences, chains=chains
    )


def identification(never: Mapping[str, str], hardly: Mapping[str, str]) -> Result:
    """The parameters that the data's design does not, or hardly does, identify, with the reasons."""
    return IDENTIFICATION(parameters={**hardly, **never}, never=dict(never), hardly=dict(hardly))


def near_prior(posterior: Mapping[str, np.ndarray], prior: Mapping[str, np.ndarray]) -> list[str]:
    """The parameters that keep more than half of their prior variance, and have not moved.

    Variance is measured on the scale that makes the prior standard normal. On the plain scale,
    trimming a long tail can halve it while the bulk of the prior stays as it was.
    """
    labels = []
    for label, before in prior.items():
        if before.min() < before.max():
            ranks = np.searchsorted(np.sort(before), posterior[label].ravel())
            scores = special.ndtri((ranks + 0.5) / (len(before) + 1))
            if scores.var() > 0.5 and abs(np.median(scores)) < 2:
                labels.append(label)
    return labels


def learning(weak: list[str], summary: pd.DataFrame) -> Result:
    return NEAR_PRIOR(parameters=weak, contractions=summary.loc[weak, "contraction"].to_dict())


def sign(draws: pd.DataFrame, prior: pd.DataFrame) -> list[Result]:
    """No check where the priors rule out a negative value."""
    shares = {
        label: float((draws[label] > 0).mean())
        for label in draws
        if label.partition("[")[0] in _POSITIVE
        and (draws[label].min() < 0 or (label in prior and prior[label].min() < 0))
    }
    if not shares:
        return []
    worst = min(shares, key=shares.__getitem__)
    wrong = [label for label, share in shares.items() if share < _SIGN_LEVEL]
    return [SIGN(draws[worst].median(), shares[worst], parameters=wrong, label=worst)]


def other_modes(
    search: Search, theta: np.ndarray, reported: Callable[[np.ndarray], dict[str, np.ndarray]]
) -> Result:
    """The modes that the chains did not visit. ``theta`` is (draws, parameters).

    A light rival is only about those of the ``reported`` quantities that differ there.
    """
    parameters, best = search.density.parameters, search.modes[0]
    low, high = np.quantile(theta, [0.002, 0.998], axis=0)
    modes, rivals, heaviest = [], [], 0.0
    for mode in search.modes[1:]:
        outside = [i for i in parameters.free if not low[i] <= mode.theta[i] <= high[i]]
        odds = mode.log_mass - best.log_mass
        if not outside or odds < (-20 if mode.distrust else -10):
            continue
        mass, place = np.exp(min(odds, 500)), {parameters.labels[i]: mode.theta[i] for i in outside}
        modes.append({"at": place, "mass": mass, "distrust": mode.distrust})
        if not mode.distrust:
            heaviest = max(heaviest, mass)
            rivals += [mode.theta] * bool(mass > _RIVAL)
    differing = []
    if rivals and heaviest < _HEAVY:
        for label, values in reported(np.vstack([*rivals, theta])).items():
            low, high = np.quantile(values[len(rivals) :], [0.002, 0.998])
            differing += [label] * (not all(low <= x <= high for x in values[: len(rivals)]))
    return OTHER_MODES(heaviest, parameters=differing, modes=modes)
