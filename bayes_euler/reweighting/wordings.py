"""What is said about a chain and its reweighting."""

from bayes_euler.common.cautions import Urgency, Wording


def _said(code: str, text: str, urgency: Urgency, todo: str = "", brief: str = "") -> Wording:
    return Wording(code, text, brief or text, todo, urgency)


# Why a result is unreliable.
_LONGER = "Run the chain for longer: load_mh_file adds to Dynare's, and keeps its draws."
SHORT_CHAIN = _said(
    "short_chain",
    "The chain itself is too short: {parameter} has an effective size of {ess:.0f}, and {least} "
    "are needed.",
    Urgency.STOPS,
    _LONGER,
)
NOT_CONVERGED = _said(
    "not_converged",
    "The chain itself has not converged: {parameter} has an R-hat of {r_hat:.2f}, above {most}.",
    Urgency.STOPS,
    _LONGER,
)
NO_OVERLAP = _said("no_overlap", "The new prior rules out every draw of the chain.", Urgency.STOPS)
BEYOND_BOUND = _said(
    "beyond_bound",
    "Of the new prior of {parameter}, {prior:.0%} lies {side} the old bound of {edge:.3g}, where "
    "the likelihood has not yet fallen.",
    Urgency.STOPS,
)
BEYOND_DRAWS = _said(
    "beyond_draws",
    "Of the new prior of {parameter}, {prior:.0%} lies {side} {edge:.3g}, where the chain ends and "
    "the likelihood has not fallen enough.",
    Urgency.STOPS,
)
HEAVY_WEIGHTS = _said(
    "heavy_weights",
    "A few draws carry the weights: the Pareto k is {k:.2f}, above {most}.",
    Urgency.STOPS,
)
FEW_LEFT = _said(
    "few_left",
    "The weights leave an effective size of {ess:.0f}, and {least} are needed.",
    Urgency.STOPS,
)
BEYOND_EVIDENCE = _said(
    "beyond_evidence",
    "Of the weight, {share:.0%} falls where the evidence has almost no draws of {parameter} "
    "(outside {low:.3g} to {high:.3g}), so that its density there is a guess.",
    Urgency.STOPS,
    "Check that {parameter} has the same meaning and units in your model as in the target.",
)

# On the files of a run.
OTHER_DEFINITION = _said(
    "other_definition",
    "prior/definition.mat belongs to another run. The priors were read from {results}, which "
    "belongs to this chain.",
    Urgency.ADVICE,
)
PRIORS_SAVED_LATER = _said(
    "priors_saved_later",
    "The priors were saved by a later run than the chain. If you changed them in between, the "
    "result is wrong.",
    Urgency.WRONG,
)
NO_BOUNDS = _said(
    "no_bounds",
    "Without the chain's MODEL_results.mat its bounds are not known, so the Bayes factor takes the "
    "old priors as uncut.",
    Urgency.ADVICE,
)
HALF_DROPPED = _said(
    "half_dropped",
    "Dynare recorded no burn-in, so the first half of each chain was dropped.",
    Urgency.ADVICE,
)
EXTRA_PRIOR = _said(
    "extra_prior",
    "The chain's prior has a further term, from endogenous_prior or a _prior_restrictions.m file. "
    "It stays in the new posterior, and counts as macro data in the test of conflict.",
    Urgency.WRONG,
)

# Why a parameter keeps its old prior: clauses.
NOT_ESTIMATED = Wording("not_estimated", "the chain does not estimate it")
NO_OWN_PRIOR = Wording(
    "no_own_prior",
    "the chain has no prior of its own for it: it is a shock's, or follows from or depends on others",
)
CONTRADICTED = Wording(
    "contradicted",
    "{reason}",
    todo="If {parameter} is a preference, say which with --map {parameter}=FORMULA.",
    urgency=Urgency.STOPS,
)
MAPPED_AGAINST = _said(
    "mapped_against",
    "{parameter} was reweighted as {formula}, as you asked, but {reason}.",
    Urgency.WRONG,
)
BY_NAME = _said(
    "by_name",
    "These were matched by name alone, and no equation of yours confirms them: {pairs}.",
    Urgency.ADVICE,
)

# On impulse responses and the rerun.
NO_RESPONSES = _said("no_responses", "There are no impulse responses: {why}.", Urgency.ADVICE)
SOME_UNSOLVED = _said(
    "some_unsolved",
    "{share:.0%} of the resampled draws do not solve in {model}, so it is not the model of the "
    "chain. No impulse responses are shown.",
    Urgency.WRONG,
)
RERUN = Wording(
    "rerun",
    "{path} has the new priors, and starts from the best draw.",
    todo="Run {path} in Dynare. It has the new priors, and starts from the best draw.",
    urgency=Urgency.STOPS,
)
NO_RERUN = Wording(
    "no_rerun",
    "No file for a rerun was written. {why}",
    todo="Estimate again with the priors of 'bayes-euler export', from the best draw in "
    "reweight.json. {why}",
    urgency=Urgency.STOPS,
)
