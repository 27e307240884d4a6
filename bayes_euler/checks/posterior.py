"""Checks that apply to every model: convergence, what the data taught, and other modes."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayes_euler.checks.record import Check
from bayes_euler.posterior.search import Search


def convergence(summary: pd.DataFrame, divergences: int, chains: int) -> Check:
    moving = summary[summary["sd"] > 0]
    r_hat = moving["r_hat"].max(skipna=False)
    ess = moving[["ess_bulk", "ess_tail"]].to_numpy().min()
    seen = (
        f"The largest R-hat is {r_hat:.3f}, the least effective sample size {ess:,.0f}, and "
        f"{divergences} draws diverged."
    )
    if chains < 2:
        return Check("convergence", False, "One chain cannot show convergence. Run at least two.")
    if r_hat < 1.01 and ess >= 400 and not divergences:
        return Check("convergence", True, seen)
    return Check(
        "convergence",
        False,
        f"{seen} These should be below 1.01, at least 400, and none. Do not use the draws: take "
        "more of them, or fix or narrow a parameter that the data do not identify.",
    )


def interrupted(chains: int, draws: int) -> Check:
    return Check(
        "partial",
        False,
        f"The fit was interrupted, and this run is partial: {draws:,} draws in each of {chains} "
        f"chain{'s' * (chains > 1)}. Fit again before you use it.",
    )


def identification(never: Mapping[str, str], hardly: Mapping[str, str]) -> Check:
    """Report the parameters that the data's design does not, or hardly does, identify."""
    verdicts = {k: f"hardly identified: {reason}" for k, reason in hardly.items()}
    verdicts |= {k: f"not identified: {reason}" for k, reason in never.items()}
    sentences = []
    for verdict in dict.fromkeys(verdicts.values()):
        labels = [label for label in verdicts if verdicts[label] == verdict]
        sentences.append(f"{', '.join(labels)} {'is' if len(labels) == 1 else 'are'} {verdict}.")
    message = " ".join(sentences) or "Nothing in the design of the data rules out a parameter."
    return Check("identification", not sentences, message, tuple(verdicts))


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


def learning(weak: list[str], summary: pd.DataFrame) -> Check:
    if not weak:
        return Check("near_prior", True, "The data at least halve each parameter's prior variance.")
    listed = ", ".join(
        f"{label} (contraction {summary.loc[label, 'contraction']:z.2f})" for label in weak
    )
    return Check(
        "near_prior",
        False,
        f"The data say little about {listed}: the posterior stays near the prior, so these "
        "intervals are mostly what was assumed. Do not report them as estimates.",
        tuple(weak),
    )


def other_modes(
    search: Search, theta: np.ndarray, reported: Callable[[np.ndarray], dict[str, np.ndarray]]
) -> Check:
    """Report the modes that the chains did not visit. ``theta`` is (draws, parameters).

    A light rival puts in doubt only those of the ``reported`` quantities that differ there.
    """
    parameters, best = search.density.parameters, search.modes[0]
    low, high = np.quantile(theta, [0.002, 0.998], axis=0)
    sentences, rivals = [], []
    for mode in search.modes[1:]:
        outside = [i for i in parameters.free if not low[i] <= mode.theta[i] <= high[i]]
        odds = mode.log_mass - best.log_mass
        if not outside or odds < (-20 if mode.distrust else -10):
            continue
        place = ", ".join(f"{parameters.labels[i]} = {mode.theta[i]:.3g}" for i in outside)
        size = f"about {np.exp(min(odds, 500)):.2g} times the mass of the one sampled"
        reason = f" It was set aside as false: {mode.distrust}." if mode.distrust else ""
        sentences.append(f"There is another mode at {place}, with {size}.{reason}")
        if odds > np.log(0.01) and not mode.distrust:
            rivals.append((odds, mode.theta))
    if not sentences:
        return Check("other_modes", True, "The search found no mode that the chains missed.")
    message = " ".join(dict.fromkeys(sentences))
    if not rivals:
        return Check("other_modes", None, message)
    doubts = []
    if max(odds for odds, _ in rivals) < np.log(0.05):
        for label, values in reported(np.vstack([*(x for _, x in rivals), theta])).items():
            low, high = np.quantile(values[len(rivals) :], [0.002, 0.998])
            doubts += [label] * (not all(low <= x <= high for x in values[: len(rivals)]))
    message += " The posterior describes one mode: use a prior that says which you believe."
    return Check("other_modes", False, message, tuple(doubts))
