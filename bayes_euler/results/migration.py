"""The records of earlier formats, brought up to the present one when a run is opened."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from bayes_euler.checks.assumptions import UNTESTED, untested
from bayes_euler.checks.predictive import LEVEL, PRIOR_LEVEL
from bayes_euler.checks.record import Check
from bayes_euler.checks.result import Result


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


def from_format_2(record: dict[str, Any]) -> dict[str, Any]:
    """Format 3 stores each check's numbers. Earlier checks keep the verdicts that they were given."""
    # A predictive check that broke was not replaced by a later one that ran.
    checks = [
        c for c in record["checks"] if c["name"] != "predictive" or "predictive" not in record
    ]
    results = [Result.of(Check(**check)) for check in checks if check["name"] != UNTESTED.name]
    added = {
        "checks": checks,
        "results": [asdict(result) for result in results + untested(_assumed(record))],
        "identity": {"marks": marks_of(record), "sketches": []},
        "mode": [],
    }
    for key, share in (("predictive", LEVEL), ("prior_predictive", PRIOR_LEVEL)):
        if rows := record.get(key, {}).get("rows"):
            added[key] = record[key] | {"levels": [share / len(rows)] * len(rows)}
    return record | added


def _assumed(record: Mapping[str, Any]) -> list[str]:
    """What a run of an earlier format left untested, by its settings and the checks that it ran."""
    settings, ran = record["settings"], {check["name"] for check in record["checks"]}
    panel, needs_credit = not record["facts"]["aggregate"], settings.get("form") != "consumption"
    assumptions = {
        "euler": {
            "hand_to_mouth": "excess_sensitivity" not in ran,
            "income_risk": "wealth" not in ran,
            "life_cycle": panel and "life_cycle" not in ran,
            "noisy_returns": panel and "returns" in settings,
            "shrunk_reports": panel,
            "unsized_error": panel and settings.get("habit") in ("internal", "both"),
            "averaged_waves": settings.get("habit", "none") != "none"
            and "observed" not in settings,
        },
        "loglinear": {
            "income_risk": True,
            "hand_to_mouth": "income_growth" not in settings,
            "noisy_income": panel and "income_growth" in settings,
            "first_lag": bool(settings.get("instruments")),
            "noisy_returns": panel and not settings.get("instruments"),
            "shrunk_reports": panel,
        },
        "frisch": {
            "borrowing_limit": needs_credit and not ran & {"consumption_growth", "wealth_split"},
            "progressive_tax": "tax_rate" not in settings,
            "division_bias": settings.get("wage_from_hours", True) and "division_bias" not in ran,
            "lasting_tastes": not needs_credit and "lasting_tastes" not in ran,
            "shrunk_wages": True,
        },
        "bufferstock": dict.fromkeys(
            ["present_bias", "risk_aversion", "quarterly_decisions", "other_saving"], True
        )
        | dict.fromkeys(
            ["debt", "illiquid_wealth", "borrowed_income"], "consumption" not in settings
        ),
        "couples": {"shrunk_wages": True, "progressive_tax": "tax_rate" not in settings},
        "budgeting": dict.fromkeys(["shrunk_wages", "marginal_wage"], True),
        "stone_geary": dict.fromkeys(["shrunk_wages", "marginal_wage", "free_borrowing"], True),
        "paycycle": {"known_prices": True},
        "smoothing": {"equal_pass_through": True},
    }.get(record["model"], {"own_model": True})
    return [name for name, is_open in assumptions.items() if is_open]


def marks_of(record: Mapping[str, Any]) -> list[str]:
    """What format 2 knew a run's data by. New runs have these too, and so recognise old ones."""
    sample = json.loads(json.dumps(record["sample"], default=float))
    first = repr(sample["steps"][0] + list(sample["moments"].values())[:1])
    return [first, *filter(None, [record.get("fingerprint")])]


#: The step from each earlier format to the next.
STEPS = (from_format_1, from_format_2)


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
