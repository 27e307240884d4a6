"""The user's own quantities, with one value for each draw of the chain."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data import expressions
from bayes_euler.errors import InputError, unknown_name
from bayes_euler.reweighting.chain import Chain

#: A formula, values, or a function of the draws; or a list of "NAME=FORMULA" and of CSV files.
type Quantities = Mapping[str, str | np.ndarray | Callable[..., Any]] | Sequence[str | Path]


def per_draw(given: Quantities | pd.DataFrame | None, chain: Chain) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for name, what in _pairs(given):
        if (name := str(name)) in chain.draws or name in found:
            raise InputError(f"The name {name} is taken. Give the quantity another.")
        if isinstance(what, str):
            what = _evaluated(what, chain)
        elif callable(what):
            what = what(pd.DataFrame({key: x.ravel() for key, x in chain.draws.items()}))
        found[name] = _shaped(name, what, chain)
    return found


def files_in(given: Quantities | pd.DataFrame | None) -> list[Path]:
    listed = [given] if isinstance(given, str | Path) else given
    return [Path(x) for x in listed if _is_file(x)] if isinstance(listed, list | tuple) else []


def _is_file(item: object) -> bool:
    return isinstance(item, Path) or (isinstance(item, str) and "=" not in item)


def _pairs(given: Quantities | pd.DataFrame | None) -> Iterator[tuple[Any, Any]]:
    if isinstance(given, Mapping | pd.DataFrame):
        yield from given.items()
        return
    for item in [given] if isinstance(given, str | Path) else [] if given is None else given:
        if _is_file(item):
            try:
                yield from pd.read_csv(item).items()
            except (OSError, ValueError) as error:
                raise InputError(
                    f"Cannot read the quantities in {item} ({error}). Give NAME=FORMULA, or a CSV "
                    "file with a header and one row for each draw."
                ) from None
        elif isinstance(item, str):
            name, _, formula = item.partition("=")
            yield name.strip() or formula, formula
        else:
            raise InputError("Give the quantities with their names, as {'name': values}.")


def _evaluated(formula: str, chain: Chain) -> np.ndarray:
    def column(name: str) -> np.ndarray:
        if name not in chain.draws:
            raise unknown_name("estimated parameter", name, chain.draws)
        return chain.draws[name].ravel()

    def shift(values: np.ndarray, by: int) -> np.ndarray:
        raise InputError(f"In {formula!r}, draws have no lags or leads. Remove them.")

    return expressions.evaluate(expressions.parse(formula), column, shift, chain.size)


def _shaped(name: str, values: Any, chain: Chain) -> np.ndarray:
    """The values run chain after chain, with or without the burn-in."""
    try:
        x = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The quantity {name} must be numbers, one for each draw.") from None
    chains, length = chain.shape
    lengths = (length, length + chain.dropped)
    if x.squeeze().shape not in [s for n in lengths for s in ((chains, n), (chains * n,))]:
        with_burn_in = f", or {chains * lengths[1]:,} with the burn-in" * bool(chain.dropped)
        raise InputError(
            f"The quantity {name} has the shape {x.shape}. Give one value for each draw, chain "
            f"after chain: {chain.size:,} values{with_burn_in}."
        )
    x = x.reshape(chains, -1)[:, -length:]
    if missing := np.count_nonzero(~np.isfinite(x)):
        raise InputError(
            f"The quantity {name} is not a finite number at {missing:,} draws. Define it at all."
        )
    return x
