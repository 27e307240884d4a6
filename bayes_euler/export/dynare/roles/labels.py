"""What a label says that a parameter is about. It cannot tell an elasticity from its inverse."""

import re

from bayes_euler.export.dynare.parsing.model import Label, Model

_LABOUR = r"(?:labou?r|hours|work|leisure)"
#: The first pattern that a label matches gives its subject.
_SUBJECTS = {
    "other": r"shock|autocorr|\bar\s?\(?1|\bst(?:d|andard)\.? ?dev",
    "persistence": r"habit|catching up|keeping up",
    "frisch": rf"frisc?h|^(?=.*{_LABOUR})(?=.*(?:elast|curvature|inverse|exponent))"
    r"(?!.*(?:demand|between|across|among|types|variet|production|output|differentiated))",
    "eis": r"risk[ -]?aver|inter-?temp|\b(?:eis|ies|crra|rra)\b|log[ -]utility"
    r"|curvature.*(?:utility|consum)|(?:utility|consumption) curvature",
    "discount": r"discount|time[ -]pref|patience",
    "rule_of_thumb": r"rule[ -]of[ -]thumb(?!.*(?:firm|price))|hand[ -]to[ -]mouth|non-?[ ]?ricardian"
    r"|(?:liquidity|credit)[ -]constrained|non-?[ ]?(?:optimi[sz]ing|savers?|asset)",
}
_OTHER = re.compile(
    r"\btax|adjust\w* cost|cost of adjust|adj\.? cost|rotemberg|calvo|hous(?:ing|e price)|\bland\b"
    r"|depreciation|capital share|labou?r share|share of (?:capital|labou?r)|mark-?up|indexation"
    r"|taylor|smoothing|feedback|sticki|rigidit|iceberg|trade cost|money demand|utili[sz]ation"
    r"|openness|home bias|subsidy|loan[ -]to|bargaining|separation|demand elast|fixed cost"
    r"|substitution (?:between|across|among)|(?:steady[ -]state|ss) (?:hours|labou?r)"
)


def subject_of(label: Label) -> str:
    """A quantity, "other" for something that is no preference, or nothing."""
    text = label.text.lower()
    found = [name for name, pattern in _SUBJECTS.items() if re.search(pattern, text)]
    preferences = [name for name in found if name != "other"]
    if "other" in found and preferences:  # as "persistence of the discount factor shock"
        return ""
    return found[0] if found else "other" if _OTHER.search(text) else ""


def labelled(model: Model, subject: str) -> list[str]:
    """The parameters whose first telling label has this subject."""
    return [
        name
        for name in model.names("parameter")
        if next(filter(None, map(subject_of, model.labels(name))), "") == subject
    ]
