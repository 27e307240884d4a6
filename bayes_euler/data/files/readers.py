"""Reading a table from the file formats that economists use."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from bayes_euler.data.files.cells import marker_notes, read_cells, tidy, without_markers
from bayes_euler.data.files.delimited import read_delimited
from bayes_euler.data.files.packed import STREAMS, unpacked
from bayes_euler.data.files.r_data import read_r_data
from bayes_euler.data.files.table import FileOptions, Keys, Table
from bayes_euler.data.files.workbooks import read_workbook
from bayes_euler.data.limits import require_file_size, require_unpacked_size, within_memory
from bayes_euler.data.names import as_list, fold, listing, require_name
from bayes_euler.data.simulated import MARK_LABEL
from bayes_euler.errors import InputError

type Reader = Callable[[Path, FileOptions, Keys], Table]


def read_table(path: str | Path) -> pd.DataFrame:
    """The columns of a text, Stata, Parquet, Excel, SPSS, SAS or R file, chosen by its ending."""
    return read_file(path, FileOptions(), Keys()).frame


def read_file(path: str | Path, options: FileOptions, keys: Keys) -> Table:
    """A file's columns, their value labels, and the decisions taken in reading it.

    Labels are not applied, and each format's own missing codes become missing values.
    """
    path = Path(path).expanduser()
    ending = path.suffix.lower()
    inner = Path(path.stem).suffix.lower() if ending in STREAMS else ending
    if ending != ".zip" and inner not in _FORMATS:
        raise InputError(
            f"Cannot tell the format of {path.name}. Use one of: {', '.join(_FORMATS)}. Each may "
            f"be packed, as in data.csv.gz, by {', '.join(STREAMS)} or .zip."
        )
    try:
        _require_file(path)
        require_file_size(path, path.stat().st_size)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    with within_memory(path.name):
        try:
            with unpacked(path, _FORMATS) as plain:
                reader, applicable = _FORMATS[plain.suffix.lower()]
                table = reader(plain, options, keys)
        except InputError as error:
            raise InputError(f"In {path.name}: {error}") from None
        except MemoryError:
            raise
        except Exception as error:  # each library has its own errors for a damaged file
            raise InputError(
                f"Cannot read {path.name}: {error}. Check that its ending matches its format, "
                "or save it again."
            ) from error
    if ending == ".zip":
        table.notes.insert(1, f"The file read from the archive is {plain.name}.")
    given = [f.name for f in fields(options) if getattr(options, f.name) is not None]
    if idle := [name for name in given if name not in (*applicable, "decimal", "text")]:
        table.notes.append(f"Of no use for this format, and ignored: {listing(idle)}.")
    table.notes[0] = f"{path.name}: {table.notes[0]}"
    return table


def _require_file(path: Path) -> None:
    if not path.is_file():
        beside = path.parent.iterdir() if path.parent.is_dir() else ()
        alike = [p.name for p in beside if fold(p.name) == fold(path.name) and p.is_file()]
        remedy = f"That folder has {alike[0]}: spell it so." if alike else "Check the path."
        raise InputError(f"There is no data file at {path}. {remedy}")


def _read_stata(path: Path, options: FileOptions, keys: Keys) -> Table:
    import pyreadstat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnicodeWarning)  # text that is not UTF-8 is read as Latin-1
        frame = pd.read_stata(path, convert_categoricals=False)
    about: Any
    try:
        about = pyreadstat.read_dta(str(path), metadataonly=True, encoding=options.encoding)[1]
    except (pyreadstat.ReadstatError, UnicodeDecodeError):
        about = pyreadstat.read_dta(str(path), metadataonly=True, encoding="latin1")[1]
    frame.columns, notes = about.column_names, ["Stata."]
    for name in frame.select_dtypes("datetime"):
        dates, form = frame[name].dt, about.original_variable_types[name].replace("%-", "%")
        if form.startswith("%ty"):
            frame[name] = dates.year
        elif form.startswith("%tw"):  # Stata's years have 52 weeks, whatever day they start on
            weeks = ((dates.day_of_year - 1) // 7 + 1).astype("Int64").astype("str").str.zfill(2)
            frame[name] = dates.year.astype("Int64").astype("str") + "w" + weeks
        notes.append(f"{name} has Stata's date format {form}.")
    if options.encoding and len(texts := frame.select_dtypes("str").columns):
        frame[texts] = pyreadstat.read_dta(str(path), usecols=[*texts], encoding=options.encoding)[
            0
        ]
    table = Table(frame, notes, about.variable_value_labels, about.file_label == MARK_LABEL)
    return _finish(table, options, keys)


def _read_parquet(path: Path, options: FileOptions, keys: Keys) -> Table:
    from pyarrow import parquet

    about = parquet.read_metadata(path)
    groups = map(about.row_group, range(about.num_row_groups))
    require_unpacked_size(sum(group.total_byte_size for group in groups))
    frame = pd.read_parquet(path)
    table = Table(frame, ["Parquet."], simulated=bool(frame.attrs.get("simulated")))
    return _finish(table, options, keys)


def _read_r(path: Path, options: FileOptions, keys: Keys) -> Table:
    return _finish(read_r_data(path, options, keys), options, keys)


def _through_pyreadstat(function: str, program: str) -> Reader:
    def read(path: Path, options: FileOptions, keys: Keys) -> Table:
        import pyreadstat

        if path.suffix.lower() == ".zsav":
            size = pyreadstat.read_sav(str(path), metadataonly=True, encoding=options.encoding)[1]
            width = sum(size.variable_storage_width.values())
            require_unpacked_size((size.number_rows or 0) * width)
        frame, about = getattr(pyreadstat, function)(
            str(path), dates_as_pandas_datetime=True, encoding=options.encoding
        )
        return _finish(Table(frame, [f"{program}."], about.variable_value_labels), options, keys)

    return read


def _finish(table: Table, options: FileOptions, keys: Keys) -> Table:
    """Tidy the text of a typed file. It stays text, unless ``decimal`` says that it has numbers."""
    frame = table.frame = table.frame.rename(columns=lambda name: str(name).strip())
    verbatim = {require_name(name, frame.columns) for name in as_list(options.text)}
    texts = {
        name: tidy(pa.array(frame[name].to_numpy(object, na_value=None), "string"))
        for name, kind in frame.dtypes.items()
        if isinstance(kind, pd.StringDtype) and name not in verbatim
    }
    if options.decimal:
        found = read_cells(texts, FileOptions(decimal=options.decimal), keys, None)
        columns, notes = dict(found.frame.items()), found.notes
    else:
        markers: Counter[str] = Counter()
        columns = {
            name: without_markers(cells, markers).to_pandas() for name, cells in texts.items()
        }
        notes = marker_notes(markers)
    for name, column in columns.items():
        frame[name] = column.set_axis(frame.index)
    table.notes += notes
    table.labels = {
        name: {float(code): label for code, label in labels.items() if not isinstance(code, str)}
        for name, labels in table.labels.items()
    }
    if table.labels:
        table.notes.append(f"Labelled, and read as their numbers: {listing(table.labels)}.")
    return table


_TEXT = (read_delimited, ("encoding", "separator", "header", "footer", "names"))
_EXCEL = (read_workbook, ("sheet", "header", "footer", "names"))
#: For each ending, its reader and the options that only some formats take.
_FORMATS: dict[str, tuple[Reader, tuple[str, ...]]] = {
    **dict.fromkeys((".csv", ".tsv", ".tab", ".txt", ".dat", ".out"), _TEXT),
    ".dta": (_read_stata, ("encoding",)),
    ".parquet": (_read_parquet, ()),
    **dict.fromkeys((".xlsx", ".xlsm", ".xls"), _EXCEL),
    **dict.fromkeys((".sav", ".zsav"), (_through_pyreadstat("read_sav", "SPSS"), ("encoding",))),
    ".sas7bdat": (_through_pyreadstat("read_sas7bdat", "SAS"), ("encoding",)),
    ".xpt": (_through_pyreadstat("read_xport", "SAS transport"), ("encoding",)),
    **dict.fromkeys((".rds", ".rdata", ".rda"), (_read_r, ("encoding", "sheet"))),
}
