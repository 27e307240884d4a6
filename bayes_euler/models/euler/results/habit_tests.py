"""Is there a habit? Score tests on the moments, and posterior probabilities under the latent model."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from bayes_euler.errors import InputError, ModelWarning, unknown_name
from bayes_euler.likelihoods.moments import gmm
from bayes_euler.models.euler.kernels.residual import KAPPA
from bayes_euler.models.euler.parameters import HABIT_PRIORS
from bayes_euler.posterior.evidence import log_evidence
from bayes_euler.priors import Prior
from bayes_euler.results.fit import Fit, whole

_HABITS = {
    "none": [],
    "internal": ["habit"],
    "external": ["external_habit"],
    "both": ["habit", "external_habit"],
}


def habit_priors() -> pd.DataFrame:
    """The named priors for a habit, with their sources. Use one as ``priors={"habit": "micro"}``."""
    return pd.DataFrame.from_dict(HABIT_PRIORS, "index", columns=["prior", "source"])


def lm_tests(fit: Fit) -> pd.DataFrame:
    """Khvostova, Larin and Novak's three LM tests of no habit, after a fit by moments without one.

    Each test re-estimates the equation on the rows that its alternative can use. Under noise an
    internal habit adds three directions, as its terms carry unknown constants; without, one.
    Instruments that the alternative would make invalid are valid under the null, and stay.
    """
    model: Any = fit.model
    if model.settings["likelihood"] != "moments" or model.settings["habit"] != "none":
        raise InputError(
            "The LM tests follow a fit with likelihood = 'moments' and habit = 'none'."
        )
    null = model.likelihood
    names = [name for name in null.conditions.names if name != "constant"]
    start = null.parameters.named(np.median(fit.theta(), axis=0))
    rows = {}
    for habit in ("external", "internal", "both"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            wider = _with_habit(model, habit, instruments=names).likelihood
        theta = np.array(
            [start.get("kappa" if k == "kappa[1]" else k, 1.0) for k in wider.parameters.labels]
        )
        rows[habit] = _score_test(
            wider,
            theta,
            [i for i in null.parameters.free if null.parameters.labels[i] not in null.confounded()],
            _HABITS[habit],
        )
    return pd.DataFrame.from_dict(
        rows, "index", columns=["lm", "freedom", "p", "rows"]
    ).rename_axis("alternative")


def _score_test(
    likelihood: Any, theta: np.ndarray, estimated: list[int], habits: list[str]
) -> tuple[float, int, float, int]:
    """Neyman's form of the score test, which is valid at any consistent estimate of the null."""
    parameters, conditions = likelihood.parameters, likelihood.conditions.uncentred()
    bounds = np.array([[parameters[i].lower, parameters[i].upper] for i in estimated]).T
    theta = theta.copy()
    restricted = gmm.estimate(
        likelihood.varying(theta, estimated),
        conditions,
        theta[estimated],
        tuple(bounds),
        "updating",
    )
    theta[estimated] = restricted.values
    totals, covariance = conditions.moments(likelihood.residuals(theta))
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))

    def slopes(point: np.ndarray, positions: list[int]) -> np.ndarray:
        by_row = gmm.jacobian(likelihood.varying(point, positions), point[positions])
        return whitener @ np.einsum("erp,rq->eqp", by_row, conditions.data.instruments).reshape(
            len(totals), -1
        )

    inner = slopes(theta, estimated)
    outer = [inner, slopes(theta, [parameters.labels.index(label) for label in habits])]
    if "habit" in habits and likelihood.noise == "free":
        for constant in (KAPPA + 1, KAPPA + 2):
            moved = theta.copy()
            moved[constant] += 1
            outer.append(slopes(moved, [parameters.labels.index("habit")]))
    explained, ranks = [], []
    for columns in (inner, np.hstack(outer)):
        kept = columns[:, gmm.independent_columns(columns)]
        explained.append(((np.linalg.qr(kept)[0].T @ whitener @ totals) ** 2).sum())
        ranks.append(kept.shape[1])
    statistic, freedom = float(explained[1] - explained[0]), ranks[1] - ranks[0]
    return statistic, freedom, float(stats.chi2.sf(statistic, freedom)), len(likelihood.rows)


def habit_probabilities(
    model: Any, seed: int | None = None, prior: Mapping[str, float] | None = None, **sampler: Any
) -> pd.DataFrame:
    """The posterior probability of no, internal, external and both habits, for a latent model.

    All four are fitted with the model's other priors. Each habit keeps its prior if it has one, and
    otherwise takes the other's. The marginal likelihoods come from bridge sampling. ``prior``
    gives each case's prior weight, equal by default; ``sampler`` goes to `fit`.
    """
    if model.settings["likelihood"] != "latent":
        raise InputError(
            "Probabilities need likelihood = 'latent'. For moments, use fit.habit_tests()."
        )
    for name in prior or {}:
        if name not in _HABITS:
            raise unknown_name("habit", name, _HABITS)
    given = model.priors
    if model.sampled is not model.likelihood:
        raise InputError(
            "The four cases need priors on curvature and the habit. Give those instead."
        )
    strength = given.get("habit", given.get("external_habit", "weak"))
    shared = {label: value for label, value in given.items() if label not in _HABITS["both"]}
    if model.settings["habit_form"] == "multiplicative" and isinstance(shared["curvature"], Prior):
        shared["curvature"] = shared["curvature"].within(1, np.inf)
    rows = {}
    for habit, labels in _HABITS.items():
        case = _with_habit(
            model, habit, priors=shared | {k: given.get(k, strength) for k in labels}
        )
        fit = whole(case.fit(seed, **{"progress": False} | sampler))
        likelihood, rng = case.likelihood, fit.rng(None)
        # The priors are confined to where the model has a solution: put back their constant.
        drawn = likelihood.parameters.at_quantiles(rng.random((20_000, len(likelihood.parameters))))
        room = np.mean(
            np.exp(likelihood.log_taper(drawn)) * likelihood.parameters.admissible(drawn)
        )
        evidence, error = log_evidence(likelihood.density(), fit.theta(), rng)
        rows[habit] = (evidence - np.log(room), error, fit.checks()["convergence"].passed)
    table = pd.DataFrame.from_dict(rows, "index", columns=["log_evidence", "error", "converged"])
    table["log_evidence"] -= table["log_evidence"].max()
    with np.errstate(divide="ignore"):
        weights = np.log([1.0 if prior is None else prior.get(habit, 0.0) for habit in _HABITS])
    table.insert(0, "probability", special.softmax(table["log_evidence"] + weights))
    return table.rename_axis("habit")


def _with_habit(model: Any, habit: str, **changes: Any) -> Any:
    return type(model)(model.panel, **model.settings | {"habit": habit} | changes)
