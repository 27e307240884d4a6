"""What is said about a target's priors. A reason or a note is a clause, and the rest sentences."""

from bayes_euler.common.cautions import Urgency, Wording

_OUTSIDE = (
    "{share:.0%} of its draws fall outside the target's support ({support[0]:g} to {support[1]:g}); "
    "their 90% interval is {interval[0]:.4g} to {interval[1]:.4g}"
)
_PUZZLE = (
    "At a curvature of {curvature:.3g}, trend growth alone gives a real rate of {by_growth:.2%} a "
    "year, against {seen:.2%} in the sources, which leaves little or no room for a discount factor "
    "below 1. This is the risk-free-rate puzzle. Calibrate the real rate instead: define the "
    "discount factor in your model as (gross trend growth)^curvature / {rate:.5f}, or set "
    "{parameter} = {value:.4g}"
)
_SET_RATE = "Calibrate the real rate: set {parameter} = {value:.4g}, or see the notes."
_OR_ELSE = (
    "Choose other sources or another format, calibrate the parameter (--calibrate), or accept this "
    "prior (--force)"
)

# Why a parameter is left out.
HELD = Wording(
    "held",
    "the discount factor was matched to wealth with this held at {value:.4g}, and does not hold at "
    "another value",
    "held at {value:.4g}, where the discount factor matches wealth",
)
FOLLOWS = Wording(
    "follows",
    "it follows from {others}, for which there is no evidence",
    "there is no evidence on {others}",
)
NO_USUAL = Wording(
    "no_usual",
    "it depends on {other}, which is not exported and has no usual prior. Add a source for that, or "
    "give it one in a target file",
    "it depends on {other}, which has no prior",
    "Add a source for {other}, or give it a usual prior in a target file.",
    Urgency.STOPS,
)
NOT_MAPPED = Wording(
    "not_mapped",
    "it depends on the curvature, which the map does not name. Map that too, or if utility is "
    "logarithmic, give the utility log",
    "it depends on the curvature, which is not mapped",
    "Map the curvature too, as --map sig=curvature, or give --utility log.",
    Urgency.STOPS,
)
NOT_IN_UTILITY = Wording(
    "not_in_utility",
    "the utility function has no parameter {name}. If it goes by another name there, write the "
    "formula in that name",
    "the utility function has no {name}",
)
SET_BY_UTILITY = Wording(
    "set_by_utility",
    "the utility function has no parameter for the {quantity}, and sets it by itself",
    "this utility sets the {quantity} by itself",
)
BUILT_IN_PERIOD = Wording(
    "built_in_period",
    "its formula holds the number {number:g}, which suits a {stated} and not a {period}. Write it "
    "with periods_per_year, or state the period in the target file",
    "the {number:g} in its formula suits a {stated}",
    "Write the formula of {parameter} with periods_per_year.",
    Urgency.STOPS,
)
YEARLY_ONLY = Wording(
    "yearly_only",
    "it belongs to a yearly income process, and has no counterpart for a {period}",
    "it has no counterpart for a {period}",
)
NO_SOLUTION = Wording(
    "no_solution",
    "for {share:.0%} of the draws, no parameters within their supports give the evidence on the "
    "{quantities} with a utility that is increasing and concave. Widen the supports, or choose "
    "another utility function",
    "this utility cannot give the {quantities} in {share:.0%} of the draws",
    "For {parameter}, widen the supports or choose another utility function.",
    Urgency.STOPS,
)
PARTLY_SOLVED = Wording(
    "partly_solved",
    "the utility function cannot give every value of {quantity} in the pool. Pool {quantity} itself",
)
OUTSIDE = Wording("outside", _OUTSIDE, "{share:.0%} of its draws are outside its support")
OUTSIDE_BY_SOURCE = Wording(
    "outside_by_source",
    _OUTSIDE + ". The cause is the source's own estimate of {quantity}, which is impossible in "
    "{impossible:.0%} of its draws. Check that estimate, or add a more precise source",
    "{impossible:.0%} of the source's own estimate of {quantity} is impossible",
    "Check the source's estimate of {quantity}, or add a more precise source.",
    Urgency.STOPS,
)
OUTSIDE_BY_UTILITY = Wording(
    "outside_by_utility",
    _OUTSIDE
    + ". This utility function can hardly hold the Frisch elasticity together with the EIS "
    "and the habit. Use separable utility, or export those one at a time to see which conflicts",
    "this utility cannot hold the Frisch elasticity, EIS and habit together",
    "For {parameter}, use separable utility, or export one source at a time.",
    Urgency.STOPS,
)
OUTSIDE_BY_GROWTH = Wording(
    "outside_by_growth",
    f"{_OUTSIDE}. {_PUZZLE}",
    "trend growth would need a discount factor above 1",
    _SET_RATE,
    Urgency.STOPS,
)
FAR = Wording(
    "far",
    "the nearest family ({family}) is at a distance of {distance:.3f} from the draws, above {limit}",
)
LEAKS = Wording(
    "leaks",
    "the nearest family ({family}) puts {share:.1%} of the prior outside the parameter's support",
)
TOO_FAR = Wording("too_far", "{fault}. " + _OR_ELSE)
NO_FAMILY = Wording(
    "no_family",
    "in {to}, {fault}. " + _OR_ELSE,
    "no family of {to} fits its draws",
    "Calibrate {parameter} (--calibrate), or choose another format.",
    Urgency.STOPS,
)

# Notes on a parameter.
DROPPED = Wording(
    "dropped", "{share:.2%} of the draws lay outside {low:g} to {high:g}, and were dropped"
)
UNSOLVED = Wording("unsolved", "{share:.2%} of the draws had no solution, and were dropped")
SOLVED_FOR = Wording("solved_for", "it is solved for, so that utility gives the {quantity}")
FROM_USUAL = Wording("from_usual", "it takes {others} from the usual prior")
ON_FAMILY = Wording("on_family", "{text}")

# Warnings.
NOTHING = Wording(
    "nothing", "No parameter could be exported. See the reasons for leaving each out."
)
FORCED = Wording(
    "forced",
    "{parameter} is forced: in {to}, {fault}.",
    "{parameter} is forced, although no family fits its draws.",
    urgency=Urgency.WRONG,
)
MANY_DROPPED = Wording(
    "many_dropped",
    "{parameter}: {cause}.",
    "{parameter} omits impossible draws ({share:.0%}).",
)
ABOVE_ONE = Wording(
    "above_one", f"{{parameter}} may exceed 1. {_PUZZLE}.", "{parameter} may exceed 1.", _SET_RATE
)
HIGH_RATE = Wording(
    "high_rate",
    "With this curvature, trend growth gives a steady real rate of {rate.median:.1f}% a year "
    "({rate.low:.1f} to {rate.high:.1f}) under the usual prior of {parameter}. This is the "
    "risk-free-rate puzzle. Calibrate the real rate, and define the discount factor as (gross trend "
    "growth)^curvature / (gross real rate), or use utility of detrended consumption.",
    todo="Calibrate the real rate, not {parameter}: growth inflates it.",
    unless=_SET_RATE,
)
NOT_CONCAVE = Wording(
    "not_concave",
    "The Frisch elasticity is negative for {share:.0%} of the prior, and utility is then not "
    "concave. With a curvature below 1, this utility needs a larger {parameter}: add a source for "
    "the Frisch elasticity, raise the prior of {parameter}, or use separable utility.",
    "The Frisch elasticity is negative for {share:.0%} of the prior.",
    "Raise the prior of {parameter}, or use separable utility.",
    Urgency.WRONG,
)
OTHER_FRISCH = Wording(
    "other_frisch",
    "{parameter} is left out, so the model's Frisch elasticity is not the sources' {value:.3g}.",
)
_AGAINST = ", against {seen:.2g} in the evidence."
_INSTEAD = "{cause} the {quantity} is {value:.2g}" + _AGAINST
_INFINITE = "This utility is linear in hours, so the Frisch elasticity is infinite" + _AGAINST
LINEAR_IN_HOURS = Wording("linear_in_hours", _INFINITE, _INFINITE)
FIXED_BY_UTILITY = Wording(
    "fixed_by_utility",
    _INSTEAD + " The other parameters match their own evidence, and do not make up for it.",
    _INSTEAD,
)
#: How that sentence starts.
CAUSES = {
    "log": "This model's utility is logarithmic, so",
    "unmapped": "No curvature is mapped. If utility is logarithmic,",
    "no habit": "This utility has no habit, so",
    "other": "Under this utility",
}
NOT_THE_INVERSE = Wording(
    "not_the_inverse",
    "{parameter} is the labour curvature of the utility function. Under this utility, that is not "
    "one over the Frisch elasticity.",
    "{parameter} is the power in this utility, and not one over the Frisch elasticity.",
)
USUAL_SET_ASIDE = Wording(
    "usual_set_aside",
    "The usual priors and limits of {listed} are for a {stated}, and are not used for a {period}.",
    "The usual priors and limits of {listed} are for a {stated}, and are not used.",
)
HELD_SET_ASIDE = Wording(
    "held_set_aside",
    "The target holds {listed} at values for a {stated}, which are not written. Set them for a "
    "{period} yourself, or state that period in the target file.",
    "{listed}: the target's values are for a {stated}, and are not written.",
    "Set {listed} for a {period}.",
    Urgency.WRONG,
)
INCOME_MISSING = Wording(
    "income_missing",
    "{parameter} was matched to wealth in a yearly model, with {yearly}. These have no counterpart "
    "for a {period}, and a tool's defaults would take their place. {parameter} reproduces that "
    "wealth only with risks that add up to the yearly ones, and then only roughly.",
    "{parameter} was matched to yearly income risk, part of which is missing for a {period}.",
    "Set {listed} for a {period}, or keep the yearly period.",
    Urgency.WRONG,
)
NOT_THE_POWER = Wording(
    "not_the_power",
    "{parameter}: under {form} utility, {formula} is not the power in the utility function. If that "
    "is meant, write the formula with {word}.",
    todo="If {parameter} is the power in the utility function, write its formula with {word}.",
    urgency=Urgency.WRONG,
)
UNUSUAL = Wording(
    "unusual",
    "{parameter}: the prior (mean {mean:.3g}, sd {sd:.2g}) conflicts with the target's usual "
    "{usual}. Expect other estimates, and search for the mode again.",
)
USUAL_BOUNDS = Wording(
    "usual_bounds",
    "{parameter}: {share:.0%} of the prior lies outside the target's usual bounds ({bounds[0]:g} to "
    "{bounds[1]:g}). Remove them, or they will cut it.",
    todo="Remove the usual bounds on {every}, or they cut the new priors.",
    urgency=Urgency.WRONG,
)
MIXED_FACTORS = Wording(
    "mixed_factors",
    "{parameter} pools factors that hold under different risks, returns and curvatures, so it "
    "reproduces no source's wealth. Export one source alone for that.",
    "{parameter} is pooled, and reproduces no source's wealth.",
    "To reproduce a source's wealth, export it alone.",
)
POOLED_SETTING = Wording(
    "pooled_setting",
    "{parameter} is pooled, but {factor} reproduces the wealth in {title} only near {parameter} = "
    "{value:.3g}. Export that source alone to keep both.",
    "{factor} reproduces wealth only near {parameter} = {value:.3g}.",
    MIXED_FACTORS.todo,
)

# Assumptions.
PERIOD = Wording("period", "One period is a {period}; trend growth is {growth}.")
UTILITY = Wording("utility", "Utility is {form}{habit}.")
DEFAULTS = Wording(
    "defaults",
    "The target does not state {keys}, so the defaults are used.",
    "Assumed: {listed}. A target file can state yours.",
)
RISK_AVERSION = Wording(
    "risk_aversion",
    "The evidence gives the EIS, and says nothing of risk aversion, which is left alone. A "
    "curvature is one over the EIS.",
    "Risk aversion is left alone: the evidence gives only the EIS.",
)
WEIGHT = Wording(
    "weight",
    "At the priors' medians, the weight on consumption that gives this wL/C at these hours is "
    "{value:.3g}. The priors hold with a weight that is set in this way.",
    "They hold with a weight on consumption of about {value:.2g}, which gives that wL/C.",
)
OWN_RISKS = Wording(
    "own_risks", "The discount factor is the households' own, and they bear their own risks."
)
NO_RISKS = Wording(
    "no_risks", "The discount factor is the households' own, without their own risks."
)
SAME_RATE = Wording("same_rate", "The discount factor gives the sources' real rate at this trend.")
LOG_UTILITY = Wording(
    "log_utility", "The target has no curvature, so utility is taken as logarithmic."
)
WIDENED = Wording(
    "widened", "Standard deviations are widened {factor:g} times.", "Widened {factor:g} times."
)
TYPES = Wording(
    "types",
    "Households differ in patience: {parameter} is the median of {count} equally common types, "
    "{listed}. One type alone does not reproduce their wealth.",
    "{parameter} is the median of {count} types of household, which only together match wealth.",
)
HOLDS_WITH = Wording("holds_with", "{parameter} holds with {listed}.")
RETURNS_VARY = Wording(
    "returns_vary",
    "In the source, returns vary with an sd of {sd:.2g}; at a constant return, wealth is a little "
    "less spread out.",
)
