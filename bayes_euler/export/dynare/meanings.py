"""Words for the roles of parameters, which the draft of a target and the guard share."""

from bayes_euler.export.dynare.roles.findings import RISK_AVERSION, Finding

SUBJECTS = {
    "eis": "the curvature of utility or the EIS",
    "persistence": "the habit",
    "frisch": "the curvature of labour or the Frisch elasticity",
    "discount": "the discount factor",
    "rule_of_thumb": "the share of rule-of-thumb households",
    RISK_AVERSION: "an Epstein-Zin risk aversion",
}
_FORMULAS = {
    "curvature": "the curvature of utility",
    "eis": "the EIS",
    "labour_curvature": "the curvature of labour",
    "frisch": "the Frisch elasticity",
    "habit": SUBJECTS["persistence"],
    "discount": SUBJECTS["discount"],
    "rule_of_thumb": SUBJECTS["rule_of_thumb"],
    "": SUBJECTS[RISK_AVERSION],
}


def meaning(finding: Finding) -> str:
    return _FORMULAS.get(finding.formula, finding.formula)


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."
