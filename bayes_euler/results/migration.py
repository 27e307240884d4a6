"""The records of earlier formats, brought up to the present one when a run is opened."""

import re
from typing import Any


def from_format_1(record: dict[str, Any]) -> dict[str, Any]:
    """Format 2 states every fact, and stores with a check the parameters that it names."""
    facts = record["facts"]
    unknown = dict.fromkeys(["decision_years", "mean_growth", "mean_return", "mean_errors"])
    discount_years = 1.0 if record["model"] == "euler" else facts.get("decision_years")
    stated = unknown | {"aggregate": False, "withheld": {}, "notes": {}}
    return record | {
        "facts": stated | facts | {"discount_years": discount_years},
        "details": {key: facts[key] for key in facts if key not in stated},
        "checks": [check | _verdict(check, record) for check in record["checks"]],
    }


def _verdict(check: dict[str, Any], record: dict[str, Any]) -> dict[str, Any]:
    name, message, failed = check["name"], check["message"], check["passed"] is False
    if name == "identification":
        return {"parameters": list(record["unidentified"])}
    if name in ("near_prior", "weak_instruments") and failed:
        named = [k for k in record["labels"] if re.search(rf" {re.escape(k)} \((F|contr)", message)]
        return {"parameters": named}
    if name == "other_modes" and failed:  # a mode that was set aside as false harms nothing
        rivals = message.count("There is another mode") > message.count("set aside as false")
        return {"passed": False if rivals else None}
    if name == "precaution" and (size := re.search(r"or (\S+) posterior sd", message)):
        return {"passed": False} if float(size[1]) > 1 / 3 else {}
    return {}
