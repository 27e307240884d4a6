"""Countries by their English names and ISO codes, and the euro area."""

import difflib
from functools import cache
from typing import Any

from bayes_euler.errors import InputError

#: ISO 3166 reserves this code for the euro area.
EURO_AREA = "EZ"
_WITH_ARTICLE = ("United", "Netherlands", "Philippines", "Russian", "Dominican Republic")
#: Names in common use that ISO 3166 does not list.
_ALSO = {
    EURO_AREA: ("euro area", "eurozone", "euro zone", "ea", "ez"),
    "GB": ("uk", "britain", "great britain"),
    "KR": ("korea", "republic of korea"),
    "TR": ("turkey", "turkiye"),
    "RU": ("russia",),
    "NL": ("holland",),
    "MM": ("burma",),
    "CD": ("zaire", "democratic republic of the congo"),
    "CI": ("ivory coast", "cote d'ivoire", "cote d'ivore"),
    "CV": ("cape verde",),
    "SZ": ("swaziland",),
}


def code_of(name: str) -> str | None:
    """The two-letter code; None if the text names no single country."""
    return _codes().get(" ".join(name.casefold().replace(".", "").split()).removeprefix("the "))


def require_country(name: Any) -> str:
    if not isinstance(name, str):
        raise InputError(f"country is an English name, an ISO code or 'euro area'; got {name!r}.")
    if code := code_of(name):
        return code
    names = [name_of(code).removeprefix("the ") for code in sorted(set(_codes().values()))]
    nearest = difflib.get_close_matches(name.title(), names, 1)
    raise InputError(
        f"There is no country {name!r}. {''.join(f'The nearest name is {x!r}. ' for x in nearest)}"
        "Give an English name, an ISO code, or 'euro area'."
    )


def name_of(code: str) -> str:
    import pycountry

    if code == EURO_AREA:
        return "the euro area"
    country: Any = pycountry.countries.get(alpha_2=code)
    name = str(getattr(country, "common_name", None) or country.name)
    return f"the {name}" if name.startswith(_WITH_ARTICLE) else name


@cache
def _codes() -> dict[str, str]:
    import pycountry

    fields = ("alpha_2", "alpha_3", "name", "common_name", "official_name")
    return {
        name.casefold().replace(".", ""): country.alpha_2
        for country in pycountry.countries
        for field in fields
        if (name := getattr(country, field, None))
    } | {name: code for code, names in _ALSO.items() for name in names}
