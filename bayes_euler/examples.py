"""The data sets and model files that ship with the package. Nothing is downloaded."""

from pathlib import Path
from typing import TYPE_CHECKING

from bayes_euler.errors import unknown_name
from bayes_euler.models import model_class, model_names

if TYPE_CHECKING:
    import pandas as pd


def example(name: str, seed: int | None = None) -> "pd.DataFrame":
    """An example data set. Those whose names end in ``_simulated`` are redrawn by ``seed``."""
    known: list[str] = []
    for model in sorted(model_names(), key=lambda model: model != "euler"):
        examples = model_class(model).examples
        if isinstance(name, str) and name in examples:
            return examples[name](0 if seed is None else seed)
        known += examples
    raise unknown_name("example", name, known)


def model_files() -> dict[str, Path]:
    """The shipped model files, by name."""
    installed = Path(__file__).with_name("model_files")
    folder = installed if installed.is_dir() else Path(__file__).parents[1] / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
