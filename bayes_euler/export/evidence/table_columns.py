"""Which column of a table of estimates holds what, by the names that people give them."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from bayes_euler.data.names import find_name, fold, listing, require_name
from bayes_euler.errors import InputError

#: What a row may report.
PARAMETERS = (
    "eis", "curvature", "frisch", "inverse_frisch", "persistence", "habit", "discount",
    "discount_rate", "mpc", "rule_of_thumb", "hand_to_mouth", "pass_through", "income_shock_sd",
    "income_persistence",
)  # fmt: skip
#: Beside a column named for another parameter, these mark a feature of the study.
_ALSO_FLAGS = ("habit", "mpc", "hand_to_mouth")


def _bounds(*ends: str) -> tuple[str, ...]:
    forms = ("{}", "ci{}", "{}ci", "conf{}", "{}bound", "{}limit")
    return tuple(form.format(end) for form in forms for end in ends)


#: For each role its usual names, the likeliest first, with nothing but their letters.
_NAMES = {
    "estimate": (
        "estimate", "estimates", "pointestimate", "est", "coefficient", "coef", "effect",
        "effectsize", "yi",
    ),
    "se": ("se", "standarderror", "standarderrors", "stderror", "stderr", "sterr", "sei"),
    "variance": ("variance", "var", "vi"),
    "lower": _bounds("lower", "low", "lo", "lb", "ll"),
    "upper": _bounds("upper", "high", "hi", "ub", "ul"),
    "t": ("t", "tstat", "tstats", "tstatistic", "tvalue", "tratio", "z", "zstat", "zvalue"),
    "study": (
        "study", "idstudy", "studyid", "studyname", "studyno", "studlab", "paper", "paperid",
        "idpaper", "article", "reference", "citation", "authoryear", "authors", "author",
    ),
    "parameter": ("parameter", "quantity"),
    "group": ("group",),
    "spending": ("spending",),
    "period": ("period",),
    "frequency": ("frequency",),
    "horizon": ("horizon",),
    "months": ("months",),
}  # fmt: skip
#: The roles from which a standard error follows, the most exact first.
ERRORS = ("se", "variance", "lower", "upper", "t")
_LEVEL = re.compile(r"(?<!\d)(68|80|90|95|99)(?!\d)")


@dataclass(frozen=True)
class Layout:
    """
    Attributes
    ----------
    columns : for each role that the table fills, its column or the user's expression
    parameter : what all rows estimate; None if a column says
    """

    columns: Mapping[str, str]
    parameter: str | None

    @property
    def level(self) -> float | None:
        """That of the intervals, if their names state one, as ci90_lower does."""
        stated = [_LEVEL.findall(self.columns.get(end, "")) for end in ("lower", "upper")]
        return int(stated[0][0]) / 100 if stated[0] and stated[0] == stated[1] else None


def parameter_named(text: object) -> str | None:
    """The parameter, whatever its letter case and whether spaces or hyphens stand for _."""
    return next((name for name in PARAMETERS if _letters(name) == _letters(text)), None)


def column_for(role: str, columns: Iterable[str], of: str = "") -> str | None:
    """The column with a usual name for the role, or with one such as mpc_se if it is ``of`` mpc."""
    bare: dict[str, list[str]] = {}
    for name in columns:
        text = _LEVEL.sub("", name) if role in ("lower", "upper") else name
        bare.setdefault(_letters(text), []).append(name)
    own = _letters(of)
    for usual in _NAMES[role]:
        if found := bare.get(own + usual) or bare.get(usual + own):
            if len(found) > 1 and usual not in found:
                raise InputError(
                    f"The columns {found[0]!r} and {found[1]!r} could both be the {role}. Rename "
                    "one, or say which is meant."
                )
            return usual if usual in found else found[0]
    return None


def find_layout(
    columns: Collection[str], parameter: str | None, given: Mapping[str, str]
) -> Layout:
    """``given`` are the roles that the user names. The others are found by their names."""
    found = {
        role: require_name(text, columns) if role in ("study", "group") else _spelt(text, columns)
        for role, text in given.items()
    }
    if "estimate" not in found:
        found["estimate"], parameter = _estimates(columns, parameter)
    elif parameter is None and not column_for("parameter", columns):
        parameter = parameter_named(found["estimate"])
    if found.keys().isdisjoint(ERRORS):
        for of in (found["estimate"], ""):
            if errors := {r: name for r in ERRORS if (name := column_for(r, columns, of))}:
                found |= errors
                break
    else:
        _require_no_mix_up(found)
    if ("lower" in found) != ("upper" in found):
        if given.keys() & {"lower", "upper"}:
            raise InputError("An interval needs both of its ends. Give lower together with upper.")
        found = {role: name for role, name in found.items() if role not in ("lower", "upper")}
    for role in [role for role in _NAMES if role not in (*found, *ERRORS)]:
        if (role != "parameter" or parameter is None) and (name := column_for(role, columns)):
            found[role] = name
    if parameter is None and "parameter" not in found:
        raise _unsaid(columns)
    return Layout(found, parameter)


def _estimates(columns: Collection[str], parameter: str | None) -> tuple[str, str | None]:
    """The column of the estimates, and what they estimate if that is known."""
    plain = column_for("estimate", columns)
    exact = plain is not None and fold(plain) == "estimate"
    if plain and (exact if parameter else column_for("parameter", columns)):
        return plain, parameter
    alike = {"habit": "persistence", "persistence": "habit"}.get(parameter or "")
    named = {name: kind for name in columns if (kind := parameter_named(name))}
    if parameter is not None:
        named = {name: kind for name, kind in named.items() if kind in (parameter, alike)}
    elif exact:
        raise _unsaid(columns)
    named = {name: kind for name, kind in named.items() if kind not in _ALSO_FLAGS} or named
    named = {name: kind for name, kind in named.items() if name == kind} or named
    if len(named) > 1:
        raise InputError(
            f"The columns {listing(named)} could each hold the estimates. Choose one, as "
            f"parameter (--parameter {next(iter(named.values()))})."
        )
    if named:
        return next(iter(named.items()))
    if plain:
        return plain, parameter
    if parameter is None and not column_for("parameter", columns):
        raise _unsaid(columns)
    raise InputError(
        f"No column is called estimate{f' or {parameter}' * bool(parameter)}. Name the column of "
        f"the estimates, as estimate (--estimate). The table has: {listing(columns, 30)}."
    )


def _require_no_mix_up(found: Mapping[str, str]) -> None:
    """A variance or a t statistic that is given as the standard error would pass unseen."""
    for role, words in (("variance", "variances"), ("t", "t statistics")):
        if "se" in found and column_for(role, [found["se"]]):
            raise InputError(
                f"By its name, the column {found['se']!r} holds {words}. Give it as {role} "
                f"(--{role}), or rename it if it does hold standard errors."
            )


def _unsaid(columns: Collection[str]) -> InputError:
    return InputError(
        "Say what the table estimates: in the name of the estimates' column, in a column "
        f"'parameter', or as parameter (--parameter). Choose from: {', '.join(PARAMETERS)}. Its "
        f"columns were read as: {listing(columns, 30)}."
    )


def _spelt(text: str, columns: Collection[str]) -> str:
    return find_name(text, columns) or text


def _letters(name: object) -> str:
    return re.sub(r"[\W_]", "", fold(name))
