"""A discount factor that was matched to wealth holds only with its source's other values."""

from dataclasses import dataclass, field

from bayes_euler.common.cautions import Caution
from bayes_euler.export.evidence.reading import Evidence
from bayes_euler.export.translation import wordings
from bayes_euler.export.translation.targets import Slot, Target


@dataclass
class Environment:
    """
    Attributes
    ----------
    held : the target's settings and parameters that must take these values
    types : the discount factors of equally common types, where they differ
    """

    held: dict[str, float] = field(default_factory=dict)
    types: tuple[float, ...] = ()
    assumptions: list[Caution] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)


def environment_of(target: Target, evidence: dict[str, Evidence | Caution]) -> Environment:
    """What the source of the discount factor took as given is held, whatever other sources say."""
    found = Environment({s.name: _value(s, {}) for s in target.held if not s.names})
    discount, own = evidence.get("discount"), target.slot_for("discount")
    if not (isinstance(discount, Evidence) and any(s.environment for s in discount.sources)):
        return found
    assert own is not None
    source, *others = discount.sources
    if others:
        found.warnings.append(wordings.MIXED_FACTORS(own.name))
        return found
    values = dict(source.environment)
    found.held |= {slot.name: _value(slot, values) for slot in target.held}
    for slot in target.slots:
        if slot is own or not slot.needs or not set(slot.names) <= set(values):
            continue
        seen = evidence[slot.needs[0]]
        if isinstance(seen, Caution) or not any(each is source for each in seen.sources):
            if target.period.years == 1 or slot.needs == ["eis"]:
                found.held[slot.name] = _value(slot, values)
        elif len(seen.sources) > 1:
            found.warnings.append(
                wordings.POOLED_SETTING(
                    slot.name, factor=own.name, title=source.title, value=_value(slot, values)
                )
            )
    if len(values["discounts"]) > 1:
        found.types = tuple(float(f"{x**target.period.years:.6g}") for x in values["discounts"])
        types = ", ".join(f"{x:.3f}" for x in found.types)
        found.assumptions.append(wordings.TYPES(own.name, count=len(found.types), listed=types))
    if listed := ", ".join(f"{name} = {value:.4g}" for name, value in found.held.items()):
        found.assumptions.append(wordings.HOLDS_WITH(own.name, listed=listed))
    if values["return_sd"]:
        found.assumptions.append(wordings.RETURNS_VARY(sd=values["return_sd"]))
    return found


def _value(slot: Slot, values: dict[str, float]) -> float:
    return float(f"{slot.evaluate(values.__getitem__, 1)[0]:.7g}")
