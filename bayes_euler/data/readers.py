"""Reading a table from the file formats that economists use."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from bayes_euler.errors import InputError


def read_table(path: str | Path) -> pd.DataFrame:
    """Read a CSV, Stata, Parquet, Excel, SPSS or SAS file, chosen by its ending.

    Value labels are not applied, and each format's own missing codes become missing values.
    """
    path = Path(path)
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(
            f"Cannot tell the format of {path.name}. Use one of: {', '.join(_READERS)}."
        )
    if not path.is_file():
        raise InputError(f"There is no data file at {path}. Check the path.")
    try:
        frame = reader(path)
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"Cannot read {path.name}: {error}. Check that its ending matches its format, "
            "or save it again."
        ) from error
    return frame.rename(columns=lambda name: str(name).strip())


def _read_text(path: Path) -> pd.DataFrame:
    with path.open(encoding="utf-8-sig") as file:
        header = file.readline()
    separator = max(",;\t", key=header.count)
    options = {"sep": separator, "encoding": "utf-8-sig", "skipinitialspace": True}
    names = pd.read_csv(path, header=None, nrows=1, **options).iloc[0].dropna()
    if names.duplicated().any():
        raise ValueError(f"the column {names[names.duplicated()].iloc[0]!r} stands twice")
    return pd.read_csv(path, na_values=["."], low_memory=False, **options)


def _through_pyreadstat(function: str) -> Callable[[Path], pd.DataFrame]:
    def read(path: Path) -> pd.DataFrame:
        import pyreadstat

        return getattr(pyreadstat, function)(str(path), dates_as_pandas_datetime=True)[0]

    return read


_READERS: dict[str, Callable[[Path], pd.DataFrame]] = {
    ".csv": _read_text,
    ".tsv": _read_text,
    ".txt": _read_text,
    ".dta": lambda path: pd.read_stata(path, convert_categoricals=False),
    ".parquet": pd.read_parquet,
    ".xlsx": pd.read_excel,
    ".xls": pd.read_excel,
    ".sav": _through_pyreadstat("read_sav"),
    ".zsav": _through_pyreadstat("read_sav"),
    ".sas7bdat": _through_pyreadstat("read_sas7bdat"),
    ".xpt": _through_pyreadstat("read_xport"),
}
