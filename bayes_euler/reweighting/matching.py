"""Which of a chain's parameters take the evidence as their prior, and its density for those."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph

from bayes_euler.common.cautions import Caution
from bayes_euler.export.dynare.guard import Guard
from bayes_euler.export.translation.exported import Exported, PriorSet
from bayes_euler.export.translation.families import stretch
from bayes_euler.export.writing.into import verdict_on
from bayes_euler.reweighting import wordings
from bayes_euler.reweighting.chain import Chain
from bayes_euler.reweighting.density import Density


@dataclass(frozen=True)
class Match:
    """``replaced`` goes by the chain's names, and ``kept`` has the reason for each of the rest."""

    replaced: dict[str, Exported] = field(default_factory=dict)
    kept: dict[str, Caution] = field(default_factory=dict)
    cautions: list[Caution] = field(default_factory=list)


def offered(priors: PriorSet) -> dict[str, Exported]:
    """By the target's names. No family is needed here, so those that fit none count too."""
    every = {**priors.parameters, **priors.unfitted}
    return {slot.name: every[slot.name] for slot in priors.target.slots if slot.name in every}


def match(priors: PriorSet, chain: Chain, model: Path | None) -> Match:
    """A name of a built-in target is not trusted against the model's equations, and the user's is."""
    found, every, unchecked = Match(), offered(priors), []
    guard = Guard(model) if model else None
    for slot in priors.target.slots:
        spellings = filter(None, (slot.name, slot.ascii, slot.julia))
        name = next((x for x in spellings if x in chain.draws), "")
        if slot.name not in every:
            if name and slot.name in priors.omitted:
                found.kept[name] = priors.omitted[slot.name]
        elif name not in chain.priors:
            why = wordings.NO_OWN_PRIOR if name else wordings.NOT_ESTIMATED
            found.kept[name or slot.name] = why(name or slot.name)
        else:
            verdict = guard and verdict_on(guard, name, slot, priors.target)
            if verdict and verdict.contradicts:
                if not slot.mapped:
                    found.kept[name] = wordings.CONTRADICTED(name, reason=verdict.reason)
                    continue
                said = wordings.MAPPED_AGAINST(name, formula=slot.formula, reason=verdict.reason)
                found.cautions.append(said)
            elif not slot.mapped and not (verdict and verdict.agrees):
                unchecked.append(f"{name} = {slot.formula}")
            found.replaced[name] = every[slot.name]
    if unchecked:
        found.cautions.append(wordings.BY_NAME(pairs=", ".join(unchecked)))
    return found


def density_of(replaced: Mapping[str, Exported]) -> Density:
    """Parameters are dependent only where they share a source."""
    sources = [set(map(id, p.sources)) for p in replaced.values()]
    owners = csgraph.connected_components(
        np.array([[bool(a & b) for a in sources] for b in sources])
    )[1]
    blocks = [
        [name for name, owner in zip(replaced, owners, strict=True) if owner == each]
        for each in sorted(set(owners))
    ]
    supports = {name: p.slot.support for name, p in replaced.items()}
    draws = {name: p.draws.copy() for name, p in replaced.items()}
    for name, p in replaced.items():
        if p.widen > 1:  # the export widens its family, and leaves the draws as they were
            known = np.isfinite(p.draws)
            draws[name][known] = stretch(p.draws[known], p.slot.support, p.widen)
    return Density(draws, supports, blocks)
