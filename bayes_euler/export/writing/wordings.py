"""What is said about the copy of a user's Dynare file."""

from bayes_euler.common.cautions import Urgency, Wording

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

# What was done to a row.
BOUNDS_DROPPED = Wording(
    "bounds_dropped",
    "The old rows' bounds were dropped, since Dynare would cut the new priors and the chain at "
    "them. Put back any that the model needs in order to solve.",
    "The old bounds were dropped.",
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
    "{parameter} is set again by {by} in line {line}, which overrides the new {kind}. Remove that "
    "statement if ours is to hold.",
    todo="Remove line {line}, where {by} overrides the new {kind} of {parameter}.",
    urgency=Urgency.WRONG,
)
IN_BRANCH = Wording(
    "in_branch",
    "{parameter} was replaced inside @#if or @#for. Check that such a branch is taken.",
    todo="Check that the @#if or @#for around the new rows is taken.",
)
SEVERAL_BLOCKS = Wording(
    "several_blocks",
    "The file has several estimated_params blocks, and rows were replaced in all of them. Dynare 5 "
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
COMPANION = Wording(
    "companion",
    "Dynare finds {old} by the model's name. Copy it to {new} for the new file.",
    todo="Copy {old} to {new}, where Dynare looks for it.",
    urgency=Urgency.STOPS,
)
OTHER_FOLDER = Wording(
    "other_folder",
    "The copy is in another folder, so relative paths to data and other files may fail.",
    todo="Check the relative paths in the copy, which is in another folder.",
)
