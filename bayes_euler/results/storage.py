"""A run as ArviZ's tree, and that tree on disk. Nothing else touches the tree's groups.

Everything that is not a draw is JSON text in the root attribute ``record``. The tree holds no
household records.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from bayes_euler.errors import InputError
from bayes_euler.results.migration import STEPS
from bayes_euler.results.record import Record

FORMAT = 3
FILE = "posterior.nc"
_GROUPS = ("posterior", "prior", "sample_stats")


def build_tree(
    posterior: Mapping[str, np.ndarray],
    prior: Mapping[str, np.ndarray],
    statistics: xr.Dataset,
    record: Mapping[str, Any],
) -> xr.DataTree:
    plain = [
        name
        for name, values in statistics.items()
        if values.dtype.kind in "biuf" and values.ndim == 2
    ]
    groups = {
        "posterior": _dataset(posterior),
        "prior": _dataset({label: draws[None] for label, draws in prior.items()}),
        "sample_stats": statistics[plain].drop_attrs(),
    }
    tree = xr.DataTree.from_dict(groups)
    tree.attrs["format"] = FORMAT
    set_record(tree, {**record, "labels": list(posterior)})
    return tree


def record_of(tree: xr.DataTree) -> Record:
    return json.loads(tree.attrs["record"])


def set_record(tree: xr.DataTree, record: Mapping[str, Any]) -> None:
    tree.attrs["record"] = as_json(record)


def as_json(entries: Mapping[str, Any]) -> str:
    return json.dumps(entries, default=lambda value: np.asarray(value).tolist())


def draws_of(tree: xr.DataTree, group: str) -> dict[str, np.ndarray]:
    """Each label's draws, with shape (chains, draws)."""
    found = {}
    for label in json.loads(tree.attrs["record"])["labels"]:
        name, element = _split(label)
        if name in tree[group]:
            values = tree[group][name]
            if element is None:
                found[label] = values.to_numpy()
            elif element in values[f"{name}_dim"]:
                found[label] = values.sel({f"{name}_dim": element}).to_numpy()
    return found


def write_tree(tree: xr.DataTree, path: Path) -> None:
    """Write the groups that a fit makes. Any added later may hold values by household."""
    saved = xr.DataTree.from_dict({name: tree[name].to_dataset() for name in _GROUPS})
    saved.attrs = {name: tree.attrs[name] for name in ("format", "record")}
    saved.attrs["checksum"] = _checksum(saved)
    path.write_bytes(saved.to_netcdf(engine="h5netcdf"))  # HDF5 itself can crash on a full disk


def holds_run(folder: Path) -> bool:
    """Whether the folder's draws are ours. Damaged ones, and a user's own ArviZ file, are not."""
    try:
        with h5netcdf.File(folder / FILE, "r") as file:
            return {"format", "record"} <= set(file.attrs)
    except Exception:  # HDF5 has errors of many kinds
        return False


def spare_folder(folder: Path) -> Path:
    """Where an unfinished run goes, so that it replaces no earlier run in the folder."""
    return folder / "partial" if (folder / FILE).exists() else folder


def read_tree(folder: str | Path) -> xr.DataTree:
    path = Path(folder) if str(folder).endswith(".nc") else Path(folder) / FILE
    if not path.is_file():
        raise InputError(f"There is no saved run at {folder}. Give the folder that holds {FILE}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
        number = int(tree.attrs["format"])
        stated = tree.attrs.pop("checksum", None)  # a tree that ArviZ saves again has none
        if number == FORMAT and stated not in (None, _checksum(tree)):
            raise ValueError("its contents do not match their checksum")
        if number <= FORMAT:
            record = json.loads(tree.attrs["record"])
            for step in STEPS[number - 1 :]:
                record = step(record)
            set_record(tree, record)
            tree.attrs["format"] = FORMAT
            draws_of(tree, "posterior")
    except Exception as error:  # HDF5, xarray and JSON each have their own errors
        raise InputError(
            f"{path} is damaged, or was not written by bayes_euler ({error}). Restore it from a "
            "copy, or fit again."
        ) from error
    if number > FORMAT:
        raise InputError(
            f"{path} has format {number}, and this version reads up to {FORMAT}. Upgrade bayes_euler."
        )
    return tree


def _checksum(tree: xr.DataTree) -> str:
    """Of the record and of every array, whatever the machine's byte order."""
    digest = hashlib.sha256(tree.attrs["record"].encode())
    for group in _GROUPS:
        for name, values in sorted(tree[group].to_dataset().variables.items()):
            content = values.to_numpy()
            numeric = content.dtype.kind in "biuf"
            digest.update(f"{group}/{name}".encode())
            digest.update(
                content.astype("<f8").tobytes() if numeric else "\0".join(content).encode()
            )
    return digest.hexdigest()


def _split(label: str) -> tuple[str, str | None]:
    name, bracket, rest = label.partition("[")
    return name, rest[:-1] if bracket else None


def _dataset(draws: Mapping[str, np.ndarray]) -> xr.Dataset:
    """Labels such as ``shifter[age]`` become the elements of one variable."""
    variables: dict[str, dict[str | None, np.ndarray]] = {}
    for label, values in draws.items():
        name, element = _split(label)
        variables.setdefault(name, {})[element] = values
    chains, count = next(iter(draws.values())).shape
    dataset = xr.Dataset(coords={"chain": np.arange(chains), "draw": np.arange(count)})
    for name, elements in variables.items():
        if None in elements:
            dataset[name] = (("chain", "draw"), elements[None])
        else:
            dataset.coords[f"{name}_dim"] = list(elements)
            dataset[name] = (
                ("chain", "draw", f"{name}_dim"),
                np.stack(list(elements.values()), -1),
            )
    return dataset
