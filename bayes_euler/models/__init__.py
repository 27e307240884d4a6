"""The models. The one that a model file calls NAME is ``MODEL`` in the module ``models.NAME``."""

from importlib import import_module
from pathlib import Path
from typing import Any

from bayes_euler.errors import require_choice


def model_names() -> list[str]:
    return sorted(path.parent.name for path in Path(__file__).parent.glob("*/model.py"))


def model_class(name: object) -> Any:
    return import_module(f"{__name__}.{require_choice('model', name, model_names())}").MODEL
