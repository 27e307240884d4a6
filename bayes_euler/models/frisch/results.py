"""MaCurdy's second stage: the person's fixed effect as a function of lifetime wages and wealth."""

import numpy as np
import pandas as pd

from bayes_euler.data.design import means_by
from bayes_euler.data.panel import as_list
from bayes_euler.errors import InputError, require_count
from bayes_euler.likelihoods.contract import thinned
from bayes_euler.likelihoods.moments import gmm, instrumental
from bayes_euler.likelihoods.moments.instrumental import profiles
from bayes_euler.models.base import Expressions
from bayes_euler.models.frisch.checks import KINDS
from bayes_euler.models.frisch.kernels import AT_FRISCH
from bayes_euler.models.frisch.likelihoods.consumption import ConsumptionLikelihood
from bayes_euler.models.frisch.likelihoods.differenced import DifferencedLikelihood
from bayes_euler.models.frisch.parameters import MEANINGS
from bayes_euler.models.variables import logged
from bayes_euler.posterior.intervals import intervals
from bayes_euler.results.fit import Fit


def fixed_effects(
    fit: Fit,
    experience: str,
    instruments: Expressions,
    characteristics: Expressions = None,
    property_income: str | None = None,
    degree: int = 2,
    seed: int | None = None,
) -> pd.DataFrame:
    """Regress each person's effect on the coefficients of their wage profile, by instruments.

    Each posterior draw gives the effects, and a draw from the normal distribution of their
    two-stage least-squares estimate. The row ``permanent_elasticity`` is the response of hours to
    a rise in the wage at every age. ``first_stage_f`` below 10 marks a row as unreliable.

    Parameters
    ----------
    experience
        Years since the start of working life, as ``"age - 25"``.
    instruments, characteristics
        Traits of the person: those that move only the profiles, and those that move the effect too.
    property_income
        Its profile's intercept stands for initial wealth.
    degree
        Of the profiles, in ``experience``.
    """
    likelihood = fit.model.likelihood
    if isinstance(likelihood, ConsumptionLikelihood):
        raise InputError(
            "With form = 'consumption', consumption takes the place of the person's effect. Fit "
            "form = 'differences' for the second stage."
        )
    if not isinstance(likelihood, DifferencedLikelihood):
        raise InputError(
            "With participation, the effects are regressed on the person's traits within the fit. "
            "Read hours_effect in the summary."
        )
    data, degree = likelihood.data, require_count("degree", degree, 0)
    traits, outside = as_list(characteristics), as_list(instruments)
    income = as_list(property_income)
    values = np.column_stack([
        logged(data.hours), data.log_wage, data.shifters,
        data.sample.matrix([experience, *income, *traits, *outside]),
    ])  # fmt: skip
    count = len(data.shifter_names)
    usable = np.isfinite(values).all(axis=1)
    distinct = pd.Series(values[usable, 2 + count]).groupby(data.panel.units[usable])
    usable[usable] = distinct.transform("nunique").to_numpy() > degree
    people, units = np.unique(data.panel.units[usable], return_inverse=True)
    if len(people) < 30:
        raise InputError(
            f"Only {len(people)} people have all variables at {degree + 1} values of experience. "
            "Lower degree, or check the variables."
        )
    values = values[usable]
    time, averages = values[:, 2 + count], means_by(units, values)
    fitted = [profiles(units, time, values[:, 1], degree)]
    fitted += [profiles(units, time, values[:, 3 + count], degree)[:, :1] for _ in income]
    known = np.column_stack([np.ones(len(people)), averages[:, 3 + count + len(income) :]])
    regressors = np.hstack([known[:, : 1 + len(traits)], *fitted])
    names = ["constant", *traits, *(f"wage_profile[{k}]" for k in range(degree + 1))]
    names += ["initial_property_income"] * len(income)
    gmm.require_independent(known, ["constant", *traits, *outside], "traits of the person")
    if known.shape[1] < len(names):
        raise InputError(
            f"The profiles have {len(names) - 1 - len(traits)} coefficients, and there are only "
            f"{len(outside)} instruments. Add instruments, or lower degree."
        )

    theta, rng = thinned(fit.theta(), 1000), fit.rng(seed)
    rate = likelihood.design.mean((data.log_return / data.spans)[likelihood.rows]) / data.years
    design = data.panel.design[usable].by_unit(units)
    trend = likelihood.parameters.named(theta).get("drift", 0.0) - theta[:, AT_FRISCH] * rate
    # The effect is linear in these columns, and so are its estimate and each person's influence.
    weights = np.column_stack([np.ones(len(theta)), -theta[:, : 1 + count], -trend])
    parts = [
        instrumental.two_stage(y, regressors, known, design) for y in averages[:, : 3 + count].T
    ]
    estimates, influences = map(np.array, zip(*parts, strict=True))
    errors = [rng.standard_normal(design.count) @ np.tensordot(w, influences, 1) for w in weights]
    draws = pd.DataFrame(weights @ estimates + errors, columns=names)
    draws["permanent_elasticity"] = theta[:, AT_FRISCH] + draws["wage_profile[0]"]
    strengths = {
        names[k]: instrumental.first_stage_f(
            regressors[:, k], np.delete(regressors, k, axis=1), known, design
        )
        for k in range(1 + len(traits), len(names))
    }
    table = intervals(draws)
    table["first_stage_f"] = pd.Series(
        strengths | {"permanent_elasticity": strengths["wage_profile[0]"]}
    )
    table.attrs = {
        "people": len(people),
        "rows without all variables or enough waves": int((~usable).sum()),
    }
    return table


class FrischFit(Fit):
    """A fit of `Frisch`."""

    of = "frisch"
    meanings = MEANINGS
    kinds = KINDS
    fixed_effects = fixed_effects
