"""The public function: from a chain and sources to the posterior under the evidence."""

import inspect
import warnings
from pathlib import Path
from typing import Any

from bayes_euler.common.cautions import Caution
from bayes_euler.errors import InputError, PriorWarning, require_flag, unknown_name
from bayes_euler.export.result import DsgePriors
from bayes_euler.export.translate import dsge_priors
from bayes_euler.export.translation.utility import FORMS
from bayes_euler.reweighting import quantities, wordings
from bayes_euler.reweighting.chain import Chain
from bayes_euler.reweighting.conflict import conflict
from bayes_euler.reweighting.matching import Match, density_of, match
from bayes_euler.reweighting.omission import omissions
from bayes_euler.reweighting.posterior import Posterior
from bayes_euler.reweighting.reading.dynare import read_dynare
from bayes_euler.reweighting.reading.traces import read_trace
from bayes_euler.reweighting.responses import Responses, impulse_responses
from bayes_euler.reweighting.result import Reweighted

_LISTED = 12


def reweight(
    run: Any,
    sources: Any,
    target: str | Path | None = None,
    *,
    out: str | Path | None = None,
    into: str | Path | None = None,
    quantity: quantities.Quantities | None = None,
    responses: bool = True,
    **options: Any,
) -> Reweighted:
    """A DSGE model's posterior under the evidence, from a chain that was run under other priors.

    Parameters
    ----------
    run
        Dynare's output folder, or an ArviZ trace with a group ``log_prior``, or its file.
    sources, target, options
        As for `dsge_priors`. Without a target or a map, the model's equations name its parameters.
    out
        A folder for the report and the tables.
    into
        The model's Dynare file, if it is not beside the output. With it, the file for a rerun is
        written even if the result is reliable.
    quantity
        Your own quantities by name. Each is a formula in the estimated parameters, a function of
        a table of the draws, or one value for each draw.
    responses
        Whether to work out impulse responses, if the model's file and Dynare are at hand.
    """
    known = list(inspect.signature(dsge_priors).parameters)[2:]
    for name in sorted(options.keys() - known):
        raise unknown_name("option", name, known)
    require_flag("responses", responses)
    if into is not None and not Path(into).is_file():
        raise InputError(f"Cannot open {into}. Give the Dynare file from which the chain was run.")

    chain = _read(run)
    own, model = quantities.per_draw(quantity, chain), Path(into) if into else chain.model
    if not (target or options.get("map") or options.get("utility") not in (None, *FORMS)):
        target = model  # if nothing else names the parameters, the equations do

    def export(given: Any) -> DsgePriors:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PriorWarning)  # the result tells those that bear on it
            return dsge_priors(given, target, **options)

    priors = export(sources)
    matched = match(priors, chain, model)
    if not matched.replaced:
        raise _nothing_to_replace(priors, chain, matched)
    posterior = Posterior(chain, density_of(matched.replaced))
    reliable, cautions = not posterior.faults, [*chain.cautions, *matched.cautions]

    bands: Responses | Caution | None = None
    if reliable and responses and model:
        bands = impulse_responses(posterior, model)
    elif reliable and responses and chain.from_dynare:
        bands = wordings.NO_RESPONSES(why="name the model's .mod file with --into")
    marginals = posterior.density.marginals if reliable else {}
    result = Reweighted(
        posterior,
        priors,
        matched,
        own,
        {name: conflict(chain.draws[name], chain.priors[name], m) for name, m in marginals.items()},
        omissions(posterior, matched.replaced, sources, export) if reliable else [],
        bands if isinstance(bands, Responses) else None,
        [*cautions, bands] if isinstance(bands, Caution) else cautions,
        model,
        [*chain.files, *priors.inputs, *quantities.files_in(quantity), *filter(None, [model])],
        wants_rerun=into is not None,
    )
    if out is not None:
        result.save(out)
    return result


def _read(run: Any) -> Chain:
    if not isinstance(run, str | Path):
        return read_trace(run)
    path = Path(run)
    if path.suffix in (".mod", ".dyn") and path.with_suffix("").is_dir():
        return read_dynare(path.with_suffix(""))
    if not path.exists():
        raise InputError(f"There is no {path}. Give Dynare's output folder, or an ArviZ file.")
    return read_dynare(path) if path.is_dir() else read_trace(path)


def _nothing_to_replace(priors: DsgePriors, chain: Chain, matched: Match) -> InputError:
    reasons = [f"{name}: {why}." for name, why in {**priors.omitted, **matched.kept}.items()]
    names = list(chain.priors)
    return InputError(
        f"No parameter of the chain can take the evidence. {' '.join(reasons)} The chain has priors "
        f"for {', '.join(names[:_LISTED]) or 'none'}{', ...' * (len(names) > _LISTED)}. Name its "
        "preference parameters with --map, as --map sig=curvature."
    )
