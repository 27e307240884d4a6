"""The hierarchical model in PyMC, to read and to change. random_effects.py is its fast form.

Copy this file, edit the priors or the likelihood, and pass it ``pooled.synthesis``.
"""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayes_euler.export.evidence.random_effects import NUISANCE, SCALE, Model
from bayes_euler.export.evidence.studies import Axis
from bayes_euler.export.evidence.synthesis import Synthesis


def pymc_model(synthesis: Synthesis) -> pm.Model:
    """With the weights that the fast form gave the rows of each study."""
    shared, model = synthesis.posterior.shared, synthesis.model
    design, width = model.design, model.axis.spread
    coords = {
        "term": [term.name for term in design.terms],
        "kind": [k or "all" for k in design.kinds],
    }
    with pm.Model(coords=coords) as graph:
        # Where true effects lie: a centre, and the effects of moderators.
        if model.axis.cut:
            low, high = model.axis.support
            effects = pm.TruncatedNormal("centre", *model.centre_prior, lower=low, upper=high)[None]
        else:
            effects = pm.Normal("centre", *model.centre_prior)[None]
        sds = {pool: pm.HalfNormal(f"{pool}_sd", SCALE * width) for pool in design.pools}
        if design.terms:
            free = model.normal_priors({})[1][1 : design.effects]
            sizes = [sds.get(term.pool, sd) for term, sd in zip(design.terms, free, strict=True)]
            effect = pm.Normal("effect_score", dims="term") * pt.stack(sizes)
            effects = pt.concatenate([effects, pm.Deterministic("effect", effect, dims="term")])

        # For each kind of study: the spread of true effects, outliers, and selective reporting.
        variance = pm.InverseGamma("between_variance", 2, 2 * (SCALE * width) ** 2, dims="kind")
        names = ("outlier_logit", "negative_logit", "insignificant_logit")
        logits = [
            pm.Normal(k, *prior, dims="kind") for k, prior in zip(names, NUISANCE.T, strict=True)
        ]
        between = pm.Deterministic("between", pt.sqrt(variance), dims="kind")

        if model.rows is not None:
            logs = _log_likelihoods(model, model.matrix @ effects, between, logits)
            pm.Potential("estimates", pt.dot(model.weights, logs))
        if model.earlier:  # a shipped literature is kept as a quadratic in these parameters
            every = pt.concatenate([effects, pt.stack([pt.log(between), *logits], axis=1).ravel()])
            point, gradient, information = model.earlier.quadratic
            step = every[model.earlier.design.places_in(design)] - point
            pm.Potential("literature", step @ gradient - step @ information @ step / 2)

        # The user's economy: anywhere between the settings, and with a study's own difference.
        settings = pd.DataFrame(synthesis.settings)
        kinds, count = design.kind_of(settings), len(settings)
        parts = pm.Dirichlet("parts", np.ones(count)) if count > 1 else np.ones(1)
        location = pt.dot(parts, design.matrix(settings) @ effects)
        for pool in design.unseen(synthesis.settings[0]):
            location += sds[pool] * pm.Normal(f"new_{pool}")
        share = pt.dot(parts, np.array([shared[design.kinds[kind]] for kind in kinds]))
        spread, score = pt.exp(pt.dot(parts, pt.log(between)[kinds])), pm.Normal("new_study")
        pm.Deterministic(
            "true_value", _true_value(model.axis, location, spread, pt.sqrt(share) * score)
        )
    return graph


def _log_likelihoods(model: Model, location: Any, between: Any, logits: list[Any]) -> Any:
    """Of each reported estimate. Its true effect is summed over the cells of the axis."""
    rows, kind = model.rows, model.kind
    assert rows is not None
    edges = rows.edges.copy()
    edges[[0, -1]] = model.axis.support if model.axis.cut else (-1e3, 1e3)
    cells = pt.diff(pm.math.invprobit((edges - location[:, None]) / between[kind, None]), axis=1)
    cells /= cells.sum(axis=1, keepdims=True)

    # What each cell implies, for an error that is normal or, for an outlier, Cauchy.
    outlier = pt.sigmoid(logits[0])[kind] / 2
    density, negative, insignificant = (
        (1 - outlier) * (cells * rows.tables[:, k]).sum(axis=1)
        + outlier * (cells * rows.tables[:, k + 1]).sum(axis=1)
        for k in (0, 2, 4)
    )

    # The chances of being reported, against one for a significant positive estimate.
    if_negative, if_insignificant = (2 * pt.sigmoid(logit)[kind] for logit in logits[1:])
    chance = pt.where(
        rows.signs[:, 0], if_negative, pt.where(rows.signs[:, 1], if_insignificant, 1)
    )
    reported = 1 + (if_negative - 1) * negative + (if_insignificant - 1) * insignificant
    return pt.log(density * chance / reported)


def _true_value(axis: Axis, location: Any, spread: Any, score: Any) -> Any:
    """The true effect at this normal score of its distribution."""
    low, high = axis.support
    if axis.bounded:
        first, last = (pm.math.invprobit((end - location) / spread) for end in (low, high))
        score = pm.math.probit(first + (last - first) * pm.math.invprobit(score))
    value = location + spread * score
    return pt.exp(value) if axis.logged else value
