"""From a model to a fit: search, sample, derive and check."""

import inspect
import secrets
import sys
import time
import warnings
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version

import numpy as np
from threadpoolctl import threadpool_limits

import bayes_euler
from bayes_euler.checks import posterior as posterior_checks
from bayes_euler.checks.design import mistake, survey_design
from bayes_euler.checks.predictive import PREDICTIVE
from bayes_euler.checks.result import Result
from bayes_euler.data import expressions
from bayes_euler.data.identity import Identity, identity_of
from bayes_euler.errors import InputError, ModelWarning, require_count
from bayes_euler.likelihoods.contract import LogLikelihood
from bayes_euler.native.pointers import interruptible
from bayes_euler.posterior import jumps, nuts
from bayes_euler.results import storage
from bayes_euler.results.diagnosis import Model, attempted, diagnose
from bayes_euler.results.fit import Fit
from bayes_euler.results.migration import marks_of
from bayes_euler.results.record import Record
from bayes_euler.results.summary import summarise

PRIOR_DRAWS = 4000


def fit_model(
    model: Model,
    seed: int | None,
    draws: int | None,
    tune: int | None,
    chains: int,
    cores: int | None,
    target_accept: float | None,
    progress: bool,
) -> Fit:
    """See `Model.fit`."""
    seed = secrets.randbits(31) if seed is None else require_count("seed", seed, 0)
    likelihood: LogLikelihood = model.sampled
    hints = likelihood.hints
    given = {"draws": draws, "tune": tune, "target_accept": target_accept}
    chosen = {**hints.sampler, **{k: value for k, value in given.items() if value is not None}}
    persist, target_accept = "draws" not in chosen, chosen.get("target_accept")
    draws = require_count("draws", chosen.get("draws", 1000), 10)
    tune = require_count("tune", chosen.get("tune", 500), 10)
    chains = require_count("chains", chains, 1)
    if target_accept is not None and not 0 < target_accept < 1:
        raise InputError(f"target_accept must lie between 0 and 1; got {target_accept}.")
    if not len(likelihood.parameters.free):
        raise InputError("Every parameter is held fixed. Give at least one a distribution.")
    warn_of_data(model)
    search_rng, nuts_rng, prior_rng = np.random.default_rng(seed).spawn(3)

    def say(words: str) -> None:
        if progress:
            print(words, file=sys.stderr, flush=True)

    with interruptible(), threadpool_limits(1):  # the chains use the cores; matrices are small
        say("Compiling (only the first run on a machine takes long) ...")
        began = time.process_time()
        density = hints.density()
        prior = likelihood.prior(PRIOR_DRAWS, prior_rng)
        point = density.point(prior[0])
        density(point)
        jumping = hints.bent and target_accept is None and len(point) <= jumps.MOST_PARAMETERS
        if jumping:
            jumps.compile_for(density.mapped(hints.without_gradient), point)
        else:
            nuts.nutpie_model(density, point, np.eye(len(point)))
        compiled = time.process_time()
        say("Searching for starting points, then sampling ...")
        search = hints.search(search_rng, density)
        run = None
        if jumping:
            quick = search.density.mapped(hints.without_gradient)
            run = jumps.sample(
                search, quick, nuts_rng, draws=draws, tune=tune, chains=chains, cores=cores
            )
        run = run or nuts.sample(
            search, nuts_rng, draws=draws, tune=tune, chains=chains, cores=cores,
            target_accept=target_accept, persist=persist, cost=hints.cost, progress=progress,
        )  # fmt: skip
        timing = {"compile": compiled - began, "sample": time.process_time() - compiled}
        if run.partial:
            say("Interrupted. Checking the draws made so far ...")

        values = run.theta.reshape(-1, len(likelihood.parameters))
        theta = model.likelihood.complete(likelihood.theta(values)).reshape(run.theta.shape)
        mode = likelihood.theta(search.modes[0].theta[None])[0]
        modes = posterior_checks.other_modes(
            search, values, lambda rows: _reported(model.likelihood, likelihood.theta(rows))
        )
        return assess(model, run, theta, likelihood.theta(prior), mode, [modes], seed, tune, timing)


def warn_of_data(model: Model) -> None:
    """Issue the warnings about the data, before any time is spent on sampling."""
    for found in model.findings:
        if not found.accepted:
            warnings.warn(f"{found.label}: {found.message}", ModelWarning, stacklevel=4)


def assess(
    model: Model,
    run: nuts.Draws,
    theta: np.ndarray,
    prior: np.ndarray,
    mode: np.ndarray,
    of_sampling: list[Result],
    seed: int,
    tune: int,
    timing: dict[str, float],
) -> Fit:
    """Derive, summarise and check. ``theta`` has shape (chains, draws, parameters)."""
    likelihood, (chains, draws, _) = model.likelihood, theta.shape
    theta = theta.reshape(chains * draws, -1)
    after, before = _reported(likelihood, theta), _reported(likelihood, prior)
    after = {label: values.reshape(chains, draws) for label, values in after.items()}
    summary = summarise(after, before)
    diagnostics = likelihood.diagnostics
    classical = diagnostics.classical(mode)
    weak = posterior_checks.near_prior(after, before)
    unidentified = {k: v for k, v in diagnostics.unidentified().items() if k in after}
    uninformed = {k: v for k, v in diagnostics.uninformed(theta, mode).items() if k in after}
    results = [
        *([posterior_checks.PARTIAL(chains=chains, draws=draws)] if run.partial else []),
        posterior_checks.convergence(summary, int(run.statistics["diverging"].sum()), chains),
        posterior_checks.identification(unidentified, uninformed),
        posterior_checks.learning([k for k in weak if k not in diagnostics.nuisance], summary),
        *of_sampling,
        *survey_design(likelihood.report),
        *(mistake(found, after) for found in model.findings),
        *diagnose(model, theta, mode, classical, after),
    ]
    options = inspect.signature(type(model)).parameters
    record: Record = {
        "model": model.name,
        "settings": model.settings | {k: v for k, v in likelihood.chosen().items() if k in options},
        "priors": {
            p.label: str(p.prior) if p.is_free else p.prior
            for p in model.sampled.parameters
            if p.shown
        },
        "source": model.source,
        "simulated": model.panel.simulated,
        "fingerprint": model.panel.fingerprint(),
        "seed": seed,
        "partial": run.partial,
        "sampler": {
            "method": run.method,
            "draws": draws,
            "tune": tune,
            "chains": chains,
            "thin": run.thin,
            "target_accept": run.target_accept,
        },
        "versions": {"bayes_euler": bayes_euler.__version__}
        | {name: version(name) for name in ("nutpie", "numba", "numpy", "scipy", "pymc", "arviz")},
        "sample": asdict(model.sample),
        "facts": asdict(likelihood.facts()),
        "details": likelihood.details(),
        "near_prior": weak,
        "unidentified": uninformed | unidentified,
        "classical": asdict(classical) if classical else None,
        "identity": {},
        "mode": mode.tolist(),
        "results": [],
        "checks": [],
        "timing": timing,
    }
    record["identity"] = asdict(Identity(tuple(marks_of(record))) | _identity(model))
    tree = storage.build_tree(after, before, run.statistics, record)
    fit = getattr(model, "result", Fit)(tree, model, summary)
    fit.record_results(results)
    if not run.partial:
        _check_predictions(fit)
    return fit


def _identity(model: Model) -> Identity:
    """A wide file has too many columns to sketch, so those in the model's variables come first."""
    panel, first = model.panel, list[str]()
    for text in (variable.text for variable in model.screened()):
        with suppress(InputError):  # the variable is described, and is no expression
            names = [text] if panel.find(text) else expressions.names_in(expressions.parse(text))
            first += filter(None, map(panel.find, sorted(names)))
    return identity_of(panel, first)


def _check_predictions(fit: Fit) -> None:
    """The export depends on these checks. The draws outlive an interrupt, or a check that breaks."""

    def run() -> list[Result]:
        with interruptible():
            fit.check_predictions()
        return []

    try:
        fit.record_results(attempted(PREDICTIVE, run))
    except KeyboardInterrupt:
        sampler = fit.record["sampler"]
        fit.keep(partial=True)
        fit.record_results(
            [posterior_checks.PARTIAL(chains=sampler["chains"], draws=sampler["draws"])]
        )


def _reported(likelihood: LogLikelihood, theta: np.ndarray) -> dict[str, np.ndarray]:
    parameters = likelihood.parameters
    with np.errstate(all="ignore"):
        return {parameters.labels[i]: theta[:, i] for i in parameters.free} | likelihood.derived(
            theta
        )
