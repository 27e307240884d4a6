"""What is said about a table of estimates."""

from bayes_euler.common.cautions import Urgency, Wording

TABLE_READ = Wording("table_read", "{path} gives {summary}. {how}", "{path} gives {summary}.")

# Warnings.
NO_STUDIES = Wording(
    "no_studies",
    "{table} has no column that names the study, so each of its {count:,} rows counts as a study "
    "of its own. If some rows share a paper or its data, the prior is too narrow. Call that column "
    "study, or give it as study (--study).",
    "Every row of {table} counts as its own study, which may make the prior too narrow.",
    "Name each row's study, in a column study or with --study COLUMN.",
    Urgency.WRONG,
)
UNNAMED = Wording(
    "unnamed_rows",
    "In {table}, the column {column!r} is blank on {rows}, and each such row counts as a study of "
    "its own. If it belongs to another study, the prior is too narrow.",
    "In {table}, each row without a study ({rows}) counts as its own study.",
    "Fill in the column {column!r} of {table}.",
    Urgency.WRONG,
)
FILLED = Wording(
    "filled_down",
    "In {table}, the column {column!r} names each {role} once, so {count} without one took that "
    "of the row above.",
    "In {table}, {count} without a {role} took that of the row above.",
)
CODE = Wording(
    "code_in_table",
    "In {table}, the column {column!r} holds {codes}, which looks like a code for a missing value "
    "and is used as a number. Declare it, as missing (--missing).",
    "In {table}, {codes} is used as a number, and looks like a code for a missing value.",
    "Declare codes for missing values with --missing.",
    Urgency.WRONG,
)
HIGH_RATES = Wording(
    "high_rates",
    "In {table}, the discount rate is above 100% a period on {rows}, and is used as it stands. If "
    "it is in percent, write it with a percent sign.",
    "In {table}, discount rates above 100% are used as they stand.",
)

# Why a study gives no evidence.
IN_PERCENT = Wording(
    "in_percent",
    "the table's median {kind} of {value:.3g} looks like percent. Write 0.04 or 4% for four "
    "percent, in the estimates and in their errors",
    "a {kind} of {value:.3g} looks like percent",
    "Write the table's {kind} and its error as fractions, or with percent signs.",
)
NO_HORIZON = Wording(
    "no_horizon",
    "the horizon of the propensity to consume is not stated. Give the table a column horizon, or "
    "give source_period (--source-period) to the export",
    "the propensity's horizon is not stated",
    "State the propensity's horizon, as with --source-period quarter.",
)
OTHER_HORIZON = Wording(
    "other_horizon",
    "the propensity is over {months:.3g} months, and only those over a quarter or a year carry "
    "over, since spending comes early and no rule converts it",
    "the propensity is over neither a quarter nor a year",
    "Give the cumulative response over a quarter or a year.",
)
