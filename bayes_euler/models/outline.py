"""A model's keywords, read from its source: a mistake in a model file needs no heavy import."""

import ast
import inspect
from pathlib import Path

from bayes_euler.models import model_class


def keywords(name: str) -> dict[str, list[str]]:
    """The keys that the model takes under [variables] and under [options]."""
    roles, arguments = _from_source(name) or _from_class(name)
    options = [key for key in arguments if key not in ("self", "panel", "priors", *roles)]
    return {"variables": roles, "options": options}


def _from_source(name: str) -> tuple[list[str], list[str]] | None:
    """The roles and the constructor's arguments, if a class in ``model.py`` spells both out."""
    try:
        tree = ast.parse((Path(__file__).parent / name / "model.py").read_bytes())
        (body,) = (node.body for node in tree.body if isinstance(node, ast.ClassDef))
        (roles,) = (
            ast.literal_eval(node.value)
            for node in body
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "roles"
        )
        (given,) = (n.args for n in body if isinstance(n, ast.FunctionDef) and n.name == "__init__")
    except (OSError, ValueError):
        return None
    return list(roles), [argument.arg for argument in given.args + given.kwonlyargs]


def _from_class(name: str) -> tuple[list[str], list[str]]:
    kind = model_class(name)
    return list(kind.roles), list(inspect.signature(kind).parameters)
