"""MAT files from Octave and from MATLAB, whose version 7.3 is HDF5."""

import re
import warnings
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import io

from bayes_euler.errors import InputError

_HEADER_BYTES = 116
#: How Octave and MATLAB date a file in its header.
_DATES = {
    r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d": "%Y-%m-%d %H:%M:%S",
    r"\w{3} +\d+ \d\d:\d\d:\d\d \d{4}": "%b %d %H:%M:%S %Y",
}


def read(path: Path, *wanted: str) -> dict[str, Any]:
    """Those of these fields that the file has, by paths such as "record.Nblck".

    Numbers come as arrays with two dimensions, text as a string, and a cell as a list.
    """
    try:
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                places = {key: key.replace(".", "/") for key in wanted}
                return {k: _from_hdf5(file[at]) for k, at in places.items() if at in file}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Octave writes a variable twice, and the last counts
            variables = io.loadmat(path, appendmat=False)
        found = {key: _field(variables, key.split(".")) for key in wanted}
        return {key: _plain(value) for key, value in found.items() if value is not None}
    except MemoryError:
        raise
    except Exception as error:  # SciPy raises many kinds for a file that is cut short
        raise InputError(
            f"Cannot read {path} as a MAT file ({error}). If Dynare is still writing it, wait; "
            "otherwise copy it again."
        ) from None


def written_at(path: Path) -> datetime | None:
    """The time in the file's header, which survives copying."""
    with suppress(OSError, ValueError), path.open("rb") as file:
        header = file.read(_HEADER_BYTES).decode("latin-1")
        for pattern, form in _DATES.items():
            if found := re.search(pattern, header):
                return datetime.strptime(found[0], form)
    return None


def _field(variables: dict[str, Any], parts: list[str]) -> Any:
    value = variables.get(parts[0])
    for part in parts[1:]:
        if value is None or part not in (value.dtype.names or ()) or not value.size:
            return None
        value = value.flat[0][part]
    return value


def _plain(value: np.ndarray) -> Any:
    if value.dtype.kind == "O":
        return [_plain(cell) for cell in value.ravel(order="F")]
    if value.dtype.kind == "U":  # a matrix of characters is a list of names
        rows = [str(row).rstrip() for row in value.ravel()]
        return rows if len(rows) > 1 else "".join(rows)
    return np.atleast_2d(np.asarray(value, dtype=float))


def _from_hdf5(node: h5py.Dataset) -> Any:
    """MATLAB stores arrays transposed, text as UTF-16, and cells as references."""
    is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
    if node.attrs.get("MATLAB_empty"):
        return "" if is_text else np.empty((0, 0))
    values = np.atleast_2d(node[()]).T
    if h5py.check_ref_dtype(node.dtype):
        return [_from_hdf5(node.file[cell]) for cell in values.ravel(order="F")]
    if is_text:
        return _plain(np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in values]))
    return np.asarray(values, dtype=float)
