"""What a model with several kinds of household must know to use the shares and the wealth."""

from collections.abc import Iterator, Mapping

from bayes_euler.common.cautions import Caution, Wording
from bayes_euler.export.translation.exported import Exported

WHICH_SHARE = Wording(
    "which_share",
    "A two-agent model's aggregate response depends on the share of consumption that follows "
    "current income, which is rule_of_thumb. It is the share of households, and of income, only if "
    "the two kinds consume alike in the steady state, as most such models assume. Household data "
    "weigh all households alike, so they overstate it if those who spend their income are poorer. "
    "hand_to_mouth counts the households with little liquid wealth, whatever they consume.",
    "A two-agent model needs a share of consumption: use rule_of_thumb, and not hand_to_mouth.",
)
WEALTH_WITH_MPC = Wording(
    "wealth_with_mpc",
    "{parameter} is a survey's mean ratio of liquid wealth to a period's income, without the richest "
    "5%. Calibrate the assets of a one-asset model to it, since with all wealth its propensity to "
    "consume is far lower. Its upper end goes with the propensity's lower end.",
    "Set assets over a period's income to {parameter}: with more, the propensity is out of reach.",
)


def assumptions(exported: Mapping[str, Exported]) -> Iterator[Caution]:
    """A count of households that is only a moment to match is no parameter of a two-agent model."""
    slots = [each.slot for each in exported.values()]
    if any({"rule_of_thumb", "hand_to_mouth"} & {*s.needs} and not s.moment for s in slots):
        yield WHICH_SHARE()
    yield from (WEALTH_WITH_MPC(slot.name) for slot in slots if "liquid_wealth" in slot.needs)
