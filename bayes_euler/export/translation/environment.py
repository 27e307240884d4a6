"""A discount factor that was matched to wealth holds only with its source's other values."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bayes_euler.common.cautions import Caution
from bayes_euler.export.evidence.reading import Evidence
from bayes_euler.export.translation import wordings
from bayes_euler.export.translation.targets import ENVIRONMENT, Slot, Target

#: The power of a period's length that each yearly value carries. Transitory risk has none: no
#: process of its kind at one period adds up to one of that kind at another.
_POWERS = {**ENVIRONMENT, "curvature": 0, "eis": 0, "income_growth": 1, "permanent_sd": 0.5}


@dataclass
class Environment:
    """
    Attributes
    ----------
    held : the target's settings and parameters that must take these values
    types : the discount factors of equally common types, where they differ
    missing : the parameters that the factor rests on, and that have no value at this period
    """

    held: dict[str, float] = field(default_factory=dict)
    types: tuple[float, ...] = ()
    missing: list[str] = field(default_factory=list)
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
    values, years = dict(source.environment), target.period.years
    values |= {name: values[name] * years**power for name, power in _POWERS.items()}
    found.held |= {slot.name: _value(slot, values) for slot in target.held}
    for slot in target.slots:
        if slot is own or not slot.needs or not set(slot.names) <= set(values):
            continue
        seen = evidence[slot.needs[0]]
        if isinstance(seen, Caution) or not any(each is source for each in seen.sources):
            if years == 1 or set(slot.names) <= set(_POWERS):
                found.held[slot.name] = _value(slot, values)
            else:
                found.missing.append(slot.name)
        elif len(seen.sources) > 1:
            found.warnings.append(
                wordings.POOLED_SETTING(
                    slot.name, factor=own.name, title=source.title, value=_value(slot, values)
                )
            )
    if found.missing:
        listed = ", ".join(found.missing)
        yearly = ", ".join(
            f"{s.name} = {_value(s, source.environment):.4g}"
            for s in target.slots
            if s.name in found.missing
        )
        found.warnings.append(
            wordings.INCOME_MISSING(own.name, listed=listed, yearly=yearly, period=target.period)
        )
    if len(values["discounts"]) > 1:
        found.types = tuple(float(f"{x**years:.6g}") for x in values["discounts"])
        types = ", ".join(f"{x:.3f}" for x in found.types)
        found.assumptions.append(wordings.TYPES(own.name, count=len(found.types), listed=types))
    if listed := ", ".join(f"{name} = {value:.4g}" for name, value in found.held.items()):
        found.assumptions.append(wordings.HOLDS_WITH(own.name, listed=listed))
    if values["return_sd"]:
        found.assumptions.append(wordings.RETURNS_VARY(sd=values["return_sd"]))
    return found


def _value(slot: Slot, values: Mapping[str, float]) -> float:
    return float(f"{slot.evaluate(values.__getitem__, 1)[0]:.7g}")
