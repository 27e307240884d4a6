"""The models. The one that a model file calls NAME is ``MODEL`` in the module ``models.NAME``."""

import pkgutil
from importlib import import_module
from typing import Any

from bayes_euler.errors import require_choice


def model_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(__path__) if module.ispkg]


def model_class(name: object) -> Any:
    return import_module(f"{__name__}.{require_choice('model', name, model_names())}").MODEL
