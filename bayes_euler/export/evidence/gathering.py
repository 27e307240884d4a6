"""Whatever the user names as a source, as one list."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError
from bayes_euler.examples import model_files
from bayes_euler.export.evidence.runs import from_fit
from bayes_euler.export.evidence.shipped import choices_in, evidence
from bayes_euler.export.evidence.sources import Source, published
from bayes_euler.export.evidence.tables import read_estimates
from bayes_euler.modelfile import load
from bayes_euler.results import storage
from bayes_euler.results.fit import Fit


def gather(sources: Any, force: bool, period: str | None) -> list[Source]:
    """Fits, sources, lists of them, and paths of runs, model files or tables, as one list."""
    if isinstance(sources, Source):
        return [sources]
    if isinstance(sources, Fit):
        source = from_fit(sources, force, None if period is None else Period.parse(period))
        files = (sources.folder.resolve() / storage.FILE,) if sources.folder else ()
        credit = sources.record["settings"].get("attribution") or ""
        return [replace(source, files=files, attribution=credit)]
    if isinstance(sources, str | Path):
        if isinstance(sources, str) and (choices := choices_in(sources)) is not None:
            return list(evidence(*choices))
        path = Path(sources)
        if path.suffix == ".toml" or (not path.exists() and str(sources) in model_files()):
            return [published(sources)]
        if is_table(path):
            return list(read_estimates(path, period=period))
        return gather(load(path), force, period)
    if not isinstance(sources, list | tuple):
        raise InputError(
            f"Give fits, saved runs or published estimates; got a {type(sources).__name__}."
        )
    return [source for item in sources for source in gather(item, force, period)]


def is_table(path: Path) -> bool:
    return path.is_file() and path.suffix not in (".nc", ".toml")
