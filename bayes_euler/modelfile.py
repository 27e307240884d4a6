"""Model files, which describe a model and its data; and opening a run, which builds them again."""

import hashlib
import inspect
import os
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from bayes_euler.common.files import read_toml, require_keys
from bayes_euler.errors import InputError, ModelWarning, unknown_name
from bayes_euler.models import model_class, model_names

if TYPE_CHECKING:
    import pandas as pd

    from bayes_euler.data.files.table import Table
    from bayes_euler.data.join import Join
    from bayes_euler.data.panel import Panel
    from bayes_euler.models.base import Model
    from bayes_euler.results.fit import Fit

    type Data = str | Path | Sequence[str | Path] | pd.DataFrame | Panel | None

_TABLES = ("data", "variables", "options", "priors", "published", "simulation")
_FILE_KEYS = ("encoding", "separator", "decimal", "header", "footer", "sheet", "text", "names")
_PANEL_KEYS = ("unit", "time", "period", "missing", "wide", "time_format")
_DESIGN_KEYS = ("weights", "cluster")
_DATA_KEYS = (
    "path", "example", *_PANEL_KEYS, "keep", "join", "columns", *_DESIGN_KEYS, "accept", *_FILE_KEYS,
)  # fmt: skip
_JOIN_KEYS = (
    "path", "example", "time", "period", "on", "on_format", "by", "average", "keep", "columns",
    "missing", "time_format", *_FILE_KEYS,
)  # fmt: skip


def from_file(path: str | Path, data: "Data" = None) -> "Model[Any]":
    """The model that a model file describes; ``data`` replaces the file's own."""
    spec = read_spec(path)
    arguments = _arguments(spec)
    panel, located = _panel(spec["data"], data)
    model = model_class(spec["model"])(panel, **arguments, priors=spec.get("priors"))
    model.source = {"title": spec.get("title", Path(path).stem), "data": located}
    if "published" in spec:
        model.source["published"] = spec["published"]
    return model


def load(folder: str | Path, data: "Data" = None) -> "Fit":
    """Open a saved run, as its model's own class of fit. Its summary, checks and export need no data.

    New predictive checks do. A run from a model file finds its data by itself; otherwise, or if
    the file has moved, give ``data``: the panel, or the new path of the file or files.
    """
    from bayes_euler.results import storage
    from bayes_euler.results.fit import Fit

    tree = storage.read_tree(folder)
    name = storage.record_of(tree)["model"]
    kind = model_class(name).result if name in model_names() else Fit
    fit = kind(tree, rebuild=partial(rebuild, data=data))
    fit.folder = Path(folder)
    return fit


def rebuild(record: Mapping[str, Any], data: "Data") -> "Model[Any]":
    """The model of a saved run, on ``data`` or on the data that its model file named."""
    if record["model"] not in model_names():
        raise InputError(
            "A saved run does not hold your residual function or simulator. Fit again."
        )
    saved = record["source"].get("data")
    if saved is None and not hasattr(data, "report"):
        raise InputError(
            "This needs the data, which a saved run does not hold: load(run, data=panel)."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # they are among the saved checks and notes
        panel, located = _panel(saved or {}, data)
        if saved and located and located["sha256"] != saved["sha256"]:
            paths = located.get("path", "the example")
            raise InputError(
                f"The data in {paths if isinstance(paths, str) else ', '.join(paths)} have changed "
                "since this run was fitted. Give the earlier file, or fit again."
            )
        if record.get("fingerprint") and record["fingerprint"] != panel.fingerprint():
            raise InputError(
                "These are not the data of this run: a row, a column or a value has changed. Give "
                "the data as they were fitted, or fit again."
            )
        model = model_class(record["model"])(panel, **record["settings"], priors=record["priors"])
    if [model.sample.rows, model.sample.units] != list(record["sample"]["steps"][-1][2:]):
        raise InputError(
            "These are not the data of this run: the sample has another size. Fit again."
        )
    model.source = dict(record["source"])
    return model


def simulate_file(path: str | Path, seed: int | None) -> "pd.DataFrame":
    """Simulated data for a model file: from [simulation], its simulated example, or its priors."""
    spec = read_spec(path)
    if "simulation" in spec:
        simulator = model_class(spec["model"]).simulator
        require_keys(
            "[simulation]",
            spec["simulation"],
            set(inspect.signature(simulator).parameters) - {"seed"},
        )
        return simulator(**spec["simulation"], seed=seed)
    if str(spec["data"].get("example")).endswith("_simulated"):
        from bayes_euler.examples import example

        return example(spec["data"]["example"], seed)
    return from_file(path).simulate(seed)


def read_spec(path: str | Path) -> dict[str, Any]:
    """The file's tables, with its layout checked and its paths made absolute."""
    path = Path(path)
    spec = read_toml(path)
    require_keys(path.name, spec, ("model", "title", *_TABLES))
    for name in _TABLES:
        if not isinstance(spec.get(name, {}), dict):
            raise InputError(
                f"In {path.name}, {name} must be a table: put [{name}] on a line of its own."
            )
    if "model" not in spec or "data" not in spec:
        raise InputError(f'{path.name} needs a line such as model = "euler", and a [data] table.')
    if spec["model"] not in model_names():
        raise unknown_name("model", spec["model"], model_names())
    data = spec["data"]
    for key in set(_DESIGN_KEYS) & set(spec.get("variables", {})) - set(data):
        data[key] = spec["variables"].pop(key)  # they are variables too, and users put them there
    require_keys("[data]", data, _DATA_KEYS)
    if "path" in data and "example" in data:
        raise InputError("Under [data], give path or example, not both.")
    if not isinstance(data.get("join", []), list):
        data["join"] = [data["join"]]
    for table in data.get("join", []):
        require_keys("[data.join]", table, _JOIN_KEYS)
        if ("path" in table) == ("example" in table) or not {"time", "by"} & set(table):
            raise InputError(
                "[data.join] needs the second file's path (or an example), and its time column or by."
            )
    for table in (data, *data.get("join", [])):
        if isinstance(table.get("path"), list):
            table["path"] = [_located(written, path.parent) for written in table["path"]]
        elif "path" in table:
            table["path"] = _located(table["path"], path.parent)
        if not isinstance(table.get("columns", {}), dict):
            raise InputError('columns is a table of names and expressions, as {c = "log(food)"}.')
    _check_published(spec.get("published", {}))
    return spec


def _located(written: object, folder: Path) -> str:
    """The absolute form of a path in a model file, which may have been written on Windows."""
    if not isinstance(written, str) or "\0" in written:
        raise InputError(
            f"path is the name of a file in quotes, or a list of them; got {written!r}."
        )
    if os.name != "nt" and PureWindowsPath(written).drive and not written.startswith("/"):
        return (
            written  # no such drive here: the error shows it as written, unless --data replaces it
        )
    return os.path.realpath(folder / os.path.expanduser(written.replace("\\", "/")))


def _check_published(table: Mapping[str, Any]) -> None:
    require_keys(
        "[published]",
        table,
        ("source", "estimates", "note", "period", "aggregate", "mean_growth", "withheld"),
    )
    for label, pair in table.get("estimates", {}).items():
        if not (
            isinstance(pair, list)
            and len(pair) == 2
            and all(isinstance(x, int | float) for x in pair)
        ):
            raise InputError(f"Give the published {label} as [estimate, standard error].")


def _arguments(spec: Mapping[str, Any]) -> dict[str, Any]:
    """The variables and options."""
    kind = model_class(spec["model"])
    given = set(inspect.signature(kind).parameters) - {"panel", "priors", *kind.roles}
    tables = {"variables": list(kind.roles), "options": sorted(given)}
    for (name, known), other in zip(tables.items(), reversed(tables), strict=True):
        if astray := [key for key in spec.get(name, {}) if key in tables[other]]:
            raise InputError(f"{astray[0]} belongs under [{other}], not [{name}]. Move it.")
        require_keys(f"[{name}]", spec.get(name, {}), known)
    return spec.get("variables", {}) | spec.get("options", {})


def _panel(table: Mapping[str, Any], data: "Data") -> tuple["Panel", dict[str, Any] | None]:
    """The panel, and the [data] table that leads to it, with a fingerprint of its files."""
    from bayes_euler.data.files.table import Table
    from bayes_euler.data.panel import Panel, as_list

    if isinstance(data, Panel):
        return data, None
    table = dict(table)
    if data is not None:
        table.pop("example", None), table.pop("path", None)
    if isinstance(data, str | Path | list | tuple):
        table["path"] = data
    if data is None and "path" not in table and "example" not in table:
        raise InputError(
            "This model file comes without data. Give your file with --data, or path under [data]."
        )
    table = _with_files(table)
    source = _read(table) if "path" in table or "example" in table else Table(data)
    if "join" in table:
        table["join"] = [_with_files(join) for join in table["join"]]
    panel = Panel(
        source,
        keep=[str(rule) for rule in as_list(table.get("keep"))],
        joins=[_join(join, table) for join in table.get("join", [])],
        **_among(table, *_PANEL_KEYS, "columns", *_DESIGN_KEYS, "accept"),
    )
    digest = hashlib.sha256()
    for part in (table, *table.get("join", [])):
        digest.update(b"".join(sorted(map(_digest, as_list(part.get("path"))))))
    return panel, table | {"sha256": digest.hexdigest()}


def _with_files(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with a pattern's files written out, so that a saved run ignores later ones."""
    from bayes_euler.data.files.several import find_files

    if "path" not in table:
        return dict(table)
    paths = [
        str(path) if PureWindowsPath(path).drive else os.path.realpath(path)
        for path in find_files(table["path"])
    ]
    return {**table, "path": paths if len(paths) > 1 else paths[0]}


def _read(table: Mapping[str, Any]) -> "Table":
    from bayes_euler.data.files.several import read_files
    from bayes_euler.data.files.table import FileOptions, Table
    from bayes_euler.data.intake import file_keys
    from bayes_euler.examples import example

    if "example" in table:
        return Table(example(table["example"]))
    options = FileOptions(**_among(table, *_FILE_KEYS))
    return read_files(table["path"], options, file_keys(**_among(table, "unit", "time", "wide")))


def _join(join: Mapping[str, Any], data: Mapping[str, Any]) -> "Join":
    from bayes_euler.data.join import Join, key_pairs
    from bayes_euler.data.panel import Panel, as_list

    table = {"unit": list(key_pairs(join.get("by"))) or None, **join}
    if "time" in join:
        table = _among(data, "period") | table
    source = _read(table)
    try:
        other = Panel(source, **_among(table, *_PANEL_KEYS, "keep"))
    except InputError as error:
        name = ", ".join(Path(path).name for path in as_list(join.get("path", join.get("example"))))
        message = str(error).replace("add it to the unit, as unit =", "match on it, as by =")
        raise InputError(f"Under [data.join], for {name}: {message}") from None
    return Join(other, **_among(join, "on", "columns", "on_format", "by", "average"))


def _digest(path: str) -> bytes:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _among(table: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: table[key] for key in keys if key in table}
