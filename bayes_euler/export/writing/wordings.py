"""What is said about a written file, above all the copy of a user's Dynare file."""

from bayes_euler.common.cautions import Urgency, Wording

# How a family falls short of the draws.
INTERVAL = Wording(
    "interval",
    "{parameter}: the 90% interval of the written prior, {written[0]:.3g} to {written[1]:.3g}, differs "
    "from that of the draws, {drawn[0]:.3g} to {drawn[1]:.3g}, by over {limit:.0%}. No family of this "
    "tool keeps it better without a mode at the edge or a worse fit elsewhere.",
    "Before fitting, {parameter} spans {drawn[0]:.{digits}g} to {drawn[1]:.{digits}g}.",
)
AT_EDGE = Wording(
    "at_edge",
    "{parameter}: the prior's mode is at or near the edge of its support, since nothing else fits. "
    "If the data say little about it, a proposal from the curvature at the mode is far too small. "
    "Use a sampler that needs none, such as Dynare's slice sampler, or calibrate it.",
    "The prior of {parameter} peaks at its edge, which can stall a sampler.",
)

# Why a parameter has no place in the file.
MODEL_LOCAL = Wording(
    "model_local",
    "it is a model-local variable (#) in the file. Declare it as a parameter, or export the "
    "parameter that it is computed from with a target file of your own",
    "it is a model-local variable",
    "Declare {parameter} as a parameter, and export again.",
    Urgency.STOPS,
)
COMPUTED = Wording(
    "computed",
    "steady_state_model computes it. Free it there first, if it is to be set",
    "steady_state_model computes it",
)
UNDECLARED = Wording(
    "undeclared",
    "the file declares no such parameter. If it has another name there, give a target file",
    "the file has no such parameter",
    "If your file has other names for these parameters, give a target file.",
)
UNASSIGNED = Wording(
    "unassigned",
    "the file never assigns it a value. Add an assignment, and export again",
    "the file never assigns it",
    "Assign {parameter} a value, and export again.",
    Urgency.STOPS,
)
NO_ROW = Wording(
    "no_row",
    "the file has no row for it in estimated_params, so it keeps its calibrated value. To estimate "
    "it, add the row '{row}' and search for the mode again; to set its value, export with "
    "--calibrate",
    "the file does not estimate it",
    "To estimate {parameter}, add the row '{row}'",
)

CONTRADICTED = Wording(
    "contradicted",
    "it is not the target's {formula}: {reason}. To find the file's own names, leave out --target. "
    "To replace it all the same, give --map '{parameter}={own}'",
    "{reason}",
    "Leave out --target, to use the names that your file's equations show.",
    Urgency.STOPS,
)

# What was done to a row.
MAPPED_AGAINST = Wording(
    "mapped_against",
    "{parameter} was replaced as {formula}, as you asked, but {reason}.",
    "{parameter} was replaced as {formula}, but {reason}.",
    "Check what {parameter} means in your model.",
    Urgency.WRONG,
)
WAS_LIKELIHOOD = Wording(
    "was_likelihood",
    "The rows had no priors, so the file estimated by maximum likelihood. The copy is Bayesian: "
    "Dynare finds the posterior mode, and then runs chains unless mh_replic=0.",
    "The file estimated by maximum likelihood, and the copy is Bayesian.",
    urgency=Urgency.WRONG,
)
MOMENTS = Wording(
    "moments",
    "The rows had no priors, and the file uses the method of moments. Dynare now adds a penalty to "
    "it, as if each prior were a normal with the same mean and sd.",
    "Dynare's method of moments takes these priors as normal penalties.",
    urgency=Urgency.WRONG,
)
BOUNDS_DROPPED = Wording(
    "bounds_dropped",
    "The old rows' bounds were dropped, since Dynare would cut the new priors and the chain at "
    "them. Put back any that the model needs in order to solve.",
    "Old bounds were dropped.",
)
START_MOVED = Wording(
    "start_moved", "{parameter}: Dynare could not start at {old:g}, so it starts at {new}."
)
START_KEPT = Wording(
    "start_kept",
    "{parameter}: the initial value is an expression, and was kept. Check that it is plausible "
    "under the new prior, whose median is {median:.4g}.",
    todo="Check that the initial value of {parameter} is not far from {median:.4g}.",
)

# What else in the file may undo the change, or stop Dynare.
BOUNDS_CUT = Wording(
    "bounds_cut",
    "{parameter}: the bounds in line {line} {effect} the new prior, and confine the chain too. "
    "Remove that row, unless the model needs them.",
    todo="Remove the bounds in line {line}, which {effect} the prior of {parameter}.",
    urgency=Urgency.WRONG,
)
INCLUDE_UNREAD = Wording(
    "include_unread",
    "The file included in line {line} could not be read in full. Check that it does not set these "
    "parameters again.",
    todo="Check that the file included in line {line} does not set these parameters again.",
    urgency=Urgency.WRONG,
)
SET_AGAIN = Wording(
    "set_again",
    "{parameter} is set again by {by} in {where}, which overrides the new {kind}. Remove that "
    "statement if ours is to hold.",
    todo="Remove {where}, where {by} overrides the new {kind} of {parameter}.",
    urgency=Urgency.WRONG,
)
MAY_SET = Wording(
    "may_set",
    "{by} in {where} sets parameters that only MATLAB can name, and may override the new values.",
    todo="Check that {by} in {where} leaves the new values alone.",
)
OPEN_COMMENT = Wording(
    "open_comment",
    "Dynare reads the /* in line {line} as the start of a comment, and skips what follows. Call the "
    "command as a function, as in delete('out/*.mat').",
    todo="Quote the pattern in line {line}: Dynare takes its /* for a comment, and skips the rest.",
    urgency=Urgency.WRONG,
)
BRANCH_SKIPPED = Wording(
    "branch_skipped",
    "{parameter} was replaced inside @#if, in a branch that the file's own macros do not take.",
    todo="Switch on the @#if branch that holds the new {parameter}.",
    urgency=Urgency.WRONG,
)
IN_BRANCH = Wording(
    "in_branch",
    "{parameter} was replaced inside @#if or @#for. Check that such a branch is taken.",
    todo="Check that the @#if or @#for around the new rows is taken.",
)
SEVERAL_BLOCKS = Wording(
    "several_blocks",
    "The file has several estimated_params blocks, and rows were replaced in all that have priors. Dynare 5 "
    "keeps only the last block before an estimation, while Dynare 6 adds them up.",
)
OLD_MODE = Wording(
    "old_mode",
    "With mode_compute=0, Dynare does not search for the mode under the new priors, and reports "
    "the old mode or the initial values. Set another, such as mode_compute=4.",
    todo="Set mode_compute=4, or Dynare keeps the old mode.",
    urgency=Urgency.WRONG,
)
OLD_CHAINS = Wording(
    "old_chains",
    "load_mh_file would continue chains drawn under the old priors. Remove that option.",
    todo="Remove load_mh_file, or Dynare continues the old chains.",
    urgency=Urgency.WRONG,
)
MODE_UNREAD = Wording(
    "mode_unread",
    "The mode file {file} could not be read. If Dynare says that initial values are outside the "
    "bounds, remove mode_file and search for the mode again.",
)
MODE_TOO_FAR = Wording(
    "mode_too_far",
    "{parameter}: the mode in {file}, {mode:.4g}, is too far out in the new prior, and Dynare will "
    "stop. Remove mode_file and search for the mode again{otherwise}.",
    todo="Remove mode_file, or Dynare stops at the old mode.",
    urgency=Urgency.STOPS,
)

# The files around the copy.
COMPANION = Wording(
    "companion", "Dynare finds {old} by the model's name, so it was copied to {new}."
)
COMPANION_KEPT = Wording(
    "companion_kept", "Your own {new} was left as it is, and the copy uses it in place of {old}."
)
OLD_COPULA = Wording(
    "old_copula",
    "{old} is the copula of an earlier export, and was not copied. Write {new} with --to "
    "dynare-copula, to keep the new priors' correlation.",
    todo="Write {new} with --to dynare-copula.",
)
BAD_NAME = Wording(
    "bad_name",
    "Dynare cannot run {name}. A name has letters, digits and underscores, starts with a letter, and "
    "ends in .mod.",
    todo="Give --out a name that Dynare runs, such as new_model.mod.",
    urgency=Urgency.STOPS,
)
OTHER_FOLDER = Wording(
    "other_folder",
    "The copy is in another folder, which lacks files that the original names: {files}.",
    todo="Put the copy beside the original, or bring along {few}.",
    urgency=Urgency.STOPS,
)
