"""The export's public functions: from sources to priors, or to one pool."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_euler.common.cautions import Caution, Urgency, distinct
from bayes_euler.errors import InputError, PriorWarning, require_choice, require_flag
from bayes_euler.export.dynare.drafted import drafted
from bayes_euler.export.evidence.pooling import Pooled
from bayes_euler.export.evidence.quantities import QUANTITIES
from bayes_euler.export.evidence.reading import Evidence
from bayes_euler.export.evidence.shipped import attributions
from bayes_euler.export.evidence.wordings import ATTRIBUTION, NO_SOURCE, UNTESTED, in_short
from bayes_euler.export.result import DsgePriors
from bayes_euler.export.translation import cautions, shares, utility_cautions
from bayes_euler.export.translation.adapting import Map
from bayes_euler.export.translation.exported import Exported
from bayes_euler.export.translation.targets import Slot
from bayes_euler.export.translation.translator import Translator
from bayes_euler.export.translation.widths import widths_of
from bayes_euler.export.translation.wordings import HELD


class _FurtherWarning(PriorWarning):
    """One that is shown only if a filter asks for it, since the printed priors cover it."""


def dsge_priors(
    sources: Any,
    target: str | Path | None = None,
    *,
    map: Map | None = None,
    utility: str | None = None,
    period: str | None = None,
    growth: float | None = None,
    idiosyncratic_risk: bool = False,
    widen: float = 1.0,
    force: bool = False,
    selection: bool = True,
    source_period: str | None = None,
    country: str | None = None,
    margin: str | None = None,
    at: Mapping[str, Any] | Sequence[str] | None = None,
    verbose: bool = False,
    model_error: float = 1.0,
) -> DsgePriors:
    """Priors for a DSGE model's preference parameters. Several sources of one are pooled.

    Parameters
    ----------
    sources
        Fits, folders of saved runs, `published` estimates, tables of `read_estimates`, and
        "evidence" for the shipped `evidence`.
    target
        "smets-wouters", "frbny", "an-schorfheide", "gali", "sequence-jacobian", "hark",
        "generic", your own TOML file, or your Dynare file, whose equations are then read as by
        `draft_target`. Without one it is "generic", unless a map or an expression gives the names.
    map
        Your names with their formulas, as {"sig": "curvature"} or ["sig=curvature"]. Each
        replaces the target's parameter for that quantity. Without a target only these are
        exported, for a quarterly model with separable utility and no stated growth.
    utility
        "separable", "kpr", "ghh", "log", "ratio", "cobb-douglas", "leisure", "epstein-zin", or
        an expression in c, c_lag and n, in place of the target's. Without a target, an
        expression's free names are solved for.
    period
        The model's period, if not the target's.
    growth
        The model's trend growth, as a log rate per year.
    idiosyncratic_risk
        Whether the model's households bear their own risks. They then keep their own discount
        factor. If not, it is the one that gives the sources' real rate at the model's trend.
    widen
        A factor on every prior's standard deviation.
    force
        Export also what a failed check puts in doubt, and priors that no family fits.
    selection
        Whether ten or more studies from tables are corrected for selective reporting.
    source_period
        The period of your own models and of tables, where they do not state it.
    country
        The economy, by its English name or ISO code, or "euro area". Without one, the shipped
        evidence gives the prior of a country that no study has seen.
    margin
        "total" or "hours": whether the Frisch elasticity includes participation. By default it
        does for a representative agent, if a source gives that margin.
    at
        Columns of tables, or moderators of the shipped evidence, with the values at which to
        predict, as {"micro": 1} or ["micro=1"].
    verbose
        Whether printing the result shows all that the short form leaves to the notes.
    model_error
        A factor on the allowances for model error. At 0, a lone run or study is exported as it
        was estimated.
    """
    if not (isinstance(widen, int | float) and 1 <= widen < 1e3):
        raise InputError(
            f"widen is a factor of at least 1 on the standard deviation; got {widen!r}."
        )
    with drafted(target, period, utility) as (stated, on_draft):
        translator = Translator(
            sources, stated, period, growth, idiosyncratic_risk, force, selection, source_period,
            widen, map, utility, model_error=model_error, country=country, margin=margin, at=at,
        )  # fmt: skip
    target_model = translator.target
    outcomes = {slot.name: translator.outcome(slot) for slot in target_model.slots}
    exported = {k: v for k, v in outcomes.items() if isinstance(v, Exported)}
    omitted = {
        slot.name: reason
        for slot in target_model.slots
        if isinstance(reason := outcomes[slot.name], Caution)
        and not (slot.optional and reason.code in (NO_SOURCE.code, HELD.code))
    }
    environment = translator.environment
    used = [source for each in exported.values() for source in each.sources]
    read = [translator.evidence[name] for each in exported.values() for name in each.slot.needs]
    assumed = [
        *cautions.assumptions(target_model, widen),
        *in_short(c for found in read if isinstance(found, Evidence) for c in found.assumed),
        *environment.assumptions,
        *shares.assumptions(exported),
        *distinct(UNTESTED(title=s.title, text=s.untested) for s in used if s.untested),
        *(ATTRIBUTION(text=text) for text in attributions(used)),
    ]
    pools = {
        name: found.pooled
        for name, found in translator.evidence.items()
        if isinstance(found, Evidence) and found.pooled and any(s.reported for s in found.sources)
    }
    result = DsgePriors(
        target_model, exported, omitted, [], assumed, force, pools,
        held=environment.held, discount_types=environment.types,
        inputs=translator.inputs, verbose=require_flag("verbose", verbose),
        widths=widths_of(translator, exported),
    ).for_format("dynare")  # fmt: skip
    found = [
        *on_draft,
        *result.cautions,
        *translator.warnings,
        *environment.warnings,
        *utility_cautions.instead(result, translator.unheld),
        *utility_cautions.on_names(result),
        *cautions.on_period(target_model),
        *cautions.on_priors(result, translator.evidence),
    ]
    result = replace(result, cautions=distinct(found))
    _warn(result.cautions)
    return result


def _warn(found: Sequence[Caution]) -> None:
    """All are issued, for scripts that catch them. Python shows the grave ones, or else just one."""
    warnings.filterwarnings("ignore", category=_FurtherWarning, append=True)
    ordered = sorted(found, key=lambda c: (c.wording.urgency, not c.brief))
    shown = [c for c in ordered if c.brief and c.wording.urgency == Urgency.WRONG] or ordered[:1]
    for caution in found:
        kind = PriorWarning if any(caution is each for each in shown) else _FurtherWarning
        warnings.warn(str(caution), kind, stacklevel=3)


def pool(sources: Any, parameter: str, target: str | Path | None = None, **options: Any) -> Pooled:
    """The random-effects pool of a target's parameter, or of a quantity such as "eis".

    The options are those of `dsge_priors`, but for ``widen`` and ``verbose``.
    """
    with drafted(target) as (stated, _):
        translator = Translator(sources, stated, **options)
    slots = {name: Slot(name, name) for name in QUANTITIES}
    slots |= {slot.name: slot for slot in translator.target.slots if slot.needs}
    return translator.pooled(slots[require_choice("parameter", parameter, slots)])
