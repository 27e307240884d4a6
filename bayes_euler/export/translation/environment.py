"""A discount factor that was matched to wealth holds only with its source's other values."""

from dataclasses import dataclass, field

from bayes_euler.export.evidence.reading import Evidence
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
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def environment_of(target: Target, evidence: dict[str, Evidence | str]) -> Environment:
    """What the source of the discount factor took as given is held, whatever other sources say."""
    found = Environment({s.name: _value(s, {}) for s in target.held if not s.names})
    discount, own = evidence.get("discount"), target.slot_for("discount")
    if not (isinstance(discount, Evidence) and any(s.environment for s in discount.sources)):
        return found
    assert own is not None
    source, *others = discount.sources
    if others:
        found.warnings.append(
            f"{own.name} pools factors that hold under different risks, returns and curvatures, so "
            "it reproduces no source's wealth. Export one source alone for that."
        )
        return found
    values = dict(source.environment)
    found.held |= {slot.name: _value(slot, values) for slot in target.held}
    for slot in target.slots:
        if slot is own or not slot.needs or not set(slot.names) <= set(values):
            continue
        seen = evidence[slot.needs[0]]
        if isinstance(seen, str) or not any(each is source for each in seen.sources):
            if target.period.years == 1 or slot.needs == ["eis"]:
                found.held[slot.name] = _value(slot, values)
        elif len(seen.sources) > 1:
            found.warnings.append(
                f"{slot.name} is pooled, but {own.name} reproduces the wealth in {source.title} only "
                f"near {slot.name} = {_value(slot, values):.3g}. Export that source alone to keep both."
            )
    if len(values["discounts"]) > 1:
        found.types = tuple(float(f"{x**target.period.years:.6g}") for x in values["discounts"])
        found.assumptions.append(
            f"Households differ in patience: {own.name} is the median of {len(found.types)} equally "
            f"common types, {', '.join(f'{x:.3f}' for x in found.types)}. One type alone does not "
            "reproduce their wealth."
        )
    if listed := ", ".join(f"{name} = {value:.4g}" for name, value in found.held.items()):
        found.assumptions.append(f"{own.name} holds with {listed}.")
    if values["return_sd"]:
        found.assumptions.append(
            f"In the source, returns vary with an sd of {values['return_sd']:.2g}; at a constant "
            "return, wealth is a little less spread out."
        )
    return found


def _value(slot: Slot, values: dict[str, float]) -> float:
    return float(f"{slot.evaluate(values.__getitem__, 1)[0]:.7g}")
