"""Files as they are saved give the clean file's numbers, or an error whose remedy works."""

import csv
import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import statsmodels.datasets.macrodata as macrodata
from hypothesis import given
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler.data import limits

NAN = np.nan
KEYS = {"unit": "id", "time": "year", "period": "year"}
HEAD = "id,year,town,net income,rate\n"
ROWS = "1,1990,Köln,1234.5,1.025\n1,1991,Köln,2000,-0.5\n2,1990,Bonn,,1\n2,1991,Bonn,1234567,1.5\n"
CLEAN = HEAD + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return be.read_panel(path, **KEYS | options)

    return read


def assert_clean(panel):
    assert panel.report.table().to_numpy().tolist() == [[0, 4, 2]]
    np.testing.assert_array_equal(panel.evaluate("net_income"), [1234.5, 2000, NAN, 1234567])
    np.testing.assert_array_equal(panel.evaluate("lag(rate)"), [NAN, 1.025, NAN, 1])
    np.testing.assert_array_equal(panel.evaluate("rate"), [1.025, -0.5, 1, 1.5])
    np.testing.assert_array_equal(panel.evaluate("town == 'Köln'"), [1, 1, 0, 0])


def grouped(text, *numbers):
    for plain, written in zip(("1234.5", "2000", "1234567"), numbers, strict=True):
        text = text.replace(f"{text[2]}{plain}{text[2]}", f"{text[2]}{written}{text[2]}")
    return text.replace(";1234,5;", f";{numbers[0]};")


SAVED = {
    "clean": (CLEAN, "UTF-8, separated by commas"),
    "byte-order mark": (CLEAN.encode("utf-8-sig"), "UTF-8"),
    "utf-16": (CLEAN.replace(",", "\t").encode("utf-16"), "UTF-16, separated by tabs"),
    "utf-16 unmarked": (CLEAN.encode("utf-16-be"), "UTF-16-BE"),
    "utf-32": (CLEAN.encode("utf-32"), "UTF-32"),
    "western": (CLEAN.encode("cp1252"), "cp1252 (assumed"),
    "split accents": (CLEAN.replace("ö", "o\u0308"), ""),
    "windows": (CLEAN.replace("\n", "\r\n") + "\x1a", ""),
    "old mac": (CLEAN.replace("\n", "\r"), ""),
    "bars": (CLEAN.replace(",", "|"), "bars"),
    "aligned": (CLEAN.replace("net ", "net_").replace(",,", ",.,").replace(",", "   "), "spaces"),
    "padded": (CLEAN.replace(",", " , "), ""),
    "quoted": ('"' + CLEAN.replace(",", '", "').replace("\n", '"\n"')[:-1], ""),
    "decimal commas": (GERMAN, "Decimal commas: net income, rate"),
    "thousands points": (grouped(GERMAN, "1.234,5", "2.000", "1.234.567"), "Thousands"),
    "thousands spaces": (grouped(GERMAN, "1\xa0234,5", "2 000", "1\u202f234 567"), "Thousands"),
    "thousands commas": (grouped(CLEAN, '"1,234.5"', '"2,000"', '"12,34,567"'), "Thousands"),
    "swiss": (grouped(CLEAN, "1'234.5", "2\u2019000", "1'234'567"), "Thousands"),
    "minus sign": (CLEAN.replace("-", "\u2212"), ""),
    "sep line": ("sep=;\n" + GERMAN, "as its first line says"),
    "title": ("Incomes, 1990 to 1991\n\nSource: none\n" + CLEAN, "names are on line 4"),
    "padded title": ("Incomes;;;;\n;;;;\n" + GERMAN, "names are on line 3"),
    "groups above": ("Keys,,,Values,\n" + CLEAN, "names are on line 2"),
    "units below": (HEAD + ",,,euro,%\n" + ROWS, "below the names: 1 line"),
    "empty rows": (CLEAN.replace("\n2,1990", "\n\n,,,,\n  \n2,1990") + ",,,,\n", "3 empty rows"),
    "names again": (CLEAN.replace("2,1990", HEAD + "2,1990"), "repeated on line 4"),
    "footer": (
        CLEAN + "\nSource: a survey, 1992\nNotes\n".replace(", 1992", " of 1992"),
        "2 lines",
    ),
    "total": (CLEAN + "Total,,,1237801.5,3.025\n", "at the end: 1 line, from line 6"),
    "trailing separator": (CLEAN.replace("\n", ",\n"), ""),
    "trailing on rows": (HEAD + ROWS.replace("\n", ",\n"), ""),
    "capitals": ("ID ,Year,TOWN, Net  Income,RATE\n" + ROWS, "'id' is the column 'ID'"),
    "row names of R": (
        HEAD + "".join(f'"{k}",{row}' for k, row in enumerate(ROWS.splitlines(True), 1)),
        "row name",
    ),
    **{
        f"marker {marker}": (CLEAN.replace(",,", f",{marker},"), f"missing: {marker!r} (1)")
        for marker in (".", ".a", ".z", "NA", "n/a", "#N/A", "#DIV/0!", "..", "NULL", "None")
    },
}


@pytest.mark.parametrize("kind", SAVED)
def test_text_as_saved(read, kind):
    content, words = SAVED[kind]
    panel = read(content)
    assert_clean(panel)
    assert words in str(panel)
    assert panel.column("id").tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("kind", SAVED)
def test_the_table_is_found_without_the_help_of_keys(read, kind):
    panel = read(SAVED[kind][0], unit=None, time=None, period=None)
    np.testing.assert_array_equal(panel.column("net income"), [1234.5, 2000, NAN, 1234567])


@pytest.mark.parametrize(
    ("content", "words", "remedy", "expected"),
    [
        ("id;year;x\n1;1990;1.234\n1;1991;987\n", "decimal = ", {"decimal": ","}, [1234, 987]),
        ("id;year;x\n1;1990;1.234\n1;1991;987\n", "decimal = ", {"decimal": "."}, [1.234, 987]),
        ('id,year,x\n1,1990,"1,234"\n1,1991,987\n', "'1,234'", {"decimal": "."}, [1234, 987]),
        ("id\tyear\tx\n1\t1990\t1,234\n1\t1991\t9\n", "'1,234'", {"decimal": ","}, [1.234, 9]),
        ("id;year;x;v\n1;1990;1;1,5\n1;1991;2;2.5\n", "both", {"text": "v"}, [1, 2]),
        ("id,year,x\n1,1990,-\n1,1991,2\n", r"missing = \['-'\]", {"missing": ["-"]}, [NAN, 2]),
        ("id,year,x\n1,1990,1\n1,1991,2\nN,2\n", "Line 4 has 2 cells", {"footer": 1}, [1, 2]),
        ("id~year~x\n1~1990~1\n1~1991~2\n", "Unknown column 'id'", {"separator": "~"}, [1, 2]),
        ("id,year,n\nid,year,x\n1,1990,1\n", "Unknown column 'x'", {"header": 2}, [1]),
        (
            "id,year,x,t\n1,1990,1,Омск\n1,1991,2,Тула\n".encode("cp1251"),
            "Line 2 is not text.*encoding = ",
            {"encoding": "cp1251", "keep": "t == 'Тула'"},
            [2],
        ),
    ],
)
def test_ambiguous_text_is_refused_and_the_remedy_works(read, content, words, remedy, expected):
    with pytest.raises(be.InputError, match=words):
        read(content).evaluate("x")
    np.testing.assert_array_equal(read(content, **remedy).evaluate("x"), expected)


def test_other_columns_settle_the_decimal_mark_but_the_time_does_not(read):
    assert read("id;year;x;v\n1;1990;1.234;0,5\n").column("x") == [1234]
    assert read("id;year;x;v\n1;1990;1.234;0.5\n").column("x") == [1.234]
    assert read("id,year,x\n1,1990,1.234\n").column("x") == [1.234]
    with pytest.raises(be.InputError, match="decimal"):
        read("id;year;x\n1;1990.3;1.234\n", period="quarter")


def test_numbers_beside_a_stray_word_keep_the_files_decimal_mark(read):
    panel = read("id;year;x\n1;1990;1.234\n1;1991;0,5\n1;1992;refused\n", keep="x != 'refused'")
    assert panel.evaluate("x").tolist() == [1234, 0.5]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (HEAD, "no rows of data"),
        (CLEAN.replace("1234.5", "1,234.5"), "Line 2 has 6 cells, but there are 5 names"),
        (CLEAN.replace("Köln,2000", "2000"), "Line 3 has 4 cells"),
        (CLEAN.replace("2000,-0.5", "2,000,"), "Line 3 has 6 cells"),
        (CLEAN[:-12], "Line 5 has 4 cells"),
        (CLEAN.replace("-0.5", '"-0.5'), "quotation mark on line 3"),
        (CLEAN.replace("-0.5", '"a').replace("1.5", '"b'), "quotation mark on line 3"),
        (CLEAN.replace("town", "rate"), "'rate' stands twice"),
        (CLEAN.encode() + "3,1990,Köln,1,1\n".encode("cp1252"), "Line 6 is not text"),
    ],
)
def test_damaged_text_is_refused(read, content, words):
    with pytest.raises(be.InputError, match=words):
        read(content)


@pytest.mark.parametrize(
    "option",
    [{"encoding": "latin-99"}, {"separator": ",,"}, {"decimal": "comma"}, {"header": 0},
     {"footer": "1"}, {"sheet": 0}, {"text": [1]}, {"missing": [True]}, {"wide": [1]},
     {"time_format": "dmy"}],
)  # fmt: skip
def test_a_bad_option_is_named(read, option):
    with pytest.raises(be.InputError, match=next(iter(option))):
        read(CLEAN, **option)


@pytest.mark.parametrize(
    "names",
    [("007", "07"), ("1.1", "1.10"), ("1E2", "100"), ("9007199254740993", "9007199254740992")],
)
def test_identifiers_stay_apart(read, names):
    panel = read(f"id,year,x\n{names[0]},1990,1\n{names[1]},1991,2\n,1990,3\n")
    assert sorted(panel.frame["id"]) == sorted(names)
    assert np.isnan(panel.evaluate("lag(x)")).all()


def test_totals_among_the_units_draw_a_warning(read):
    content = CLEAN + "Total,1990,,1234.5,1\nTotal,1991,,1236567,1\n"
    with pytest.warns(be.ModelWarning, match="looks like a sum"):
        read(content)
    assert read(content, missing={"id": ["Total"]}).report.units == 2


def test_a_last_row_is_no_total_for_a_word_among_its_values(read):
    assert len(read("id,year,health\n1,1990,Good\n2,1990,Average\n")) == 2


def test_text_keeps_a_column_as_written(read):
    content = "id,year,county\nNA,1990,01\nZA,1990,1\n"
    assert "unit or time is missing" in str(read(content).report)
    panel = read(content, text=["id", "county"])
    assert panel.frame[["id", "county"]].to_numpy().tolist() == [["NA", "01"], ["ZA", "1"]]


CELLS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**9), 10**9) | st.none()


@given(
    st.lists(st.tuples(CELLS, st.text('ab ,;"\n', max_size=4)), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_what_the_csv_module_writes_is_read_back(tmp_path_factory, rows, separator, encoding):
    path, text = tmp_path_factory.mktemp("csv") / "data.csv", io.StringIO()
    table = [(k, 1990, number, f"w{word}w", 0.5) for k, (number, word) in enumerate(rows)]
    csv.writer(text, delimiter=separator).writerows([("id", "year", "x", "w", "h"), *table])
    path.write_bytes(text.getvalue().encode(encoding))
    panel = be.read_panel(path, **KEYS)
    np.testing.assert_array_equal(panel.column("x"), np.array([row[2] for row in table], float))
    assert panel.column("w").tolist() == [row[3] for row in table]


@given(st.text('id,year;1.9"\n\t x-', max_size=40) | st.binary(max_size=30))
def test_any_content_gives_a_panel_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("csv") / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    try:
        assert str(be.read_panel(path))
    except be.InputError as error:
        assert error.__cause__ is None  # foreseen, and no library's complaint


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SHEET = [
    [None, "Incomes in two towns"],
    [],
    [None, "ID", "Year", "Town", "Net income", "Rate"],
    [None, 1, 1990, "Köln ", "1.234,5", 1.025],
    [None, "1", "1991", "Köln", "2.000", -0.5],
    [],
    [None, 2, 1990, "Bonn", "#DIV/0!", 1],
    [None, 2, 1991, "Bonn", 1234567, "1,5"],
    [None, "Total", None, None, 1237801.5],
    [None, "Source: made up"],
]


def test_a_workbook_with_notes_a_title_and_numbers_stored_as_text(tmp_path):
    panel = be.read_panel(workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Data=SHEET), **KEYS)
    assert_clean(panel)
    assert "the sheet 'Data'. Not read: 'Notes'" in str(panel) and "on line 3" in str(panel)


def test_two_sheets_of_data_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Old=SHEET[:5], New=SHEET)
    with pytest.raises(be.InputError, match="'Old', 'New' all hold data"):
        be.read_panel(path, **KEYS)
    for sheet in ("new", 2):
        assert_clean(be.read_panel(path, **KEYS, sheet=sheet))


def test_an_old_workbook_from_fred():
    path = Path(macrodata.__file__).parent / "src" / "macrodata.xls" / "macrodata.xls"
    panel = be.read_panel(path, time="DATE", period="quarter", sheet="Quarterly")
    expected = macrodata.load_pandas().data["realgdp"]
    found = panel.keep("'1959-01-01' <= DATE <= '2009-07-01'").column("GDPC96")
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_stata_labels_extended_codes_and_floats(tmp_path):
    frame = pd.DataFrame({
        "id": ["01", "01", "1", ""], "year": [1990, 1991, 1990, 1990], "sex": [1, 1, 2, 2],
        "pay": [5.0, "a", "z", 6.0],
    })  # fmt: skip
    pyreadstat.write_dta(
        frame, str(tmp_path / "a.dta"), missing_user_values={"pay": ["a", "z"]},
        variable_value_labels={"sex": {1: "Man", 2: "Woman"}, "pay": {"a": "refused"}},
    )  # fmt: skip
    panel = be.read_panel(tmp_path / "a.dta", **KEYS)
    assert panel.report.table().to_numpy().tolist() == [[0, 4, 3], [1, 3, 2]]
    np.testing.assert_array_equal(panel.evaluate("pay"), [5, NAN, NAN])
    for condition in ("sex == 2", "sex == 'woman'", "'Man' != SEX"):
        assert panel.evaluate(condition).tolist() == [0, 0, 1]
    with pytest.raises(be.InputError, match="labels: 'Man', 'Woman'"):
        panel.evaluate("sex == 'female'")


def test_single_precision_equals_the_decimals_that_it_prints_as(tmp_path):
    frame = pd.DataFrame({"t": [1970.3, 1970.4], "x": [0.1, 467350592]}, dtype="float32")
    frame.to_stata(tmp_path / "a.dta", write_index=False)
    panel = be.read_panel(tmp_path / "a.dta", time="t", period="quarter")
    assert panel.evaluate("x").tolist() == [0.1, 467350592]
    assert panel.evaluate("lag(x) <= 0.1")[1] == 1
    with pytest.warns(be.ModelWarning, match="may have merged units"):
        be.Panel(frame, unit="x")


def test_an_old_stata_file_in_a_code_page(tmp_path):
    garbled = "Омск".encode("cp1251").decode("latin-1")
    pd.DataFrame({"town": [garbled], "x": [1]}).to_stata(tmp_path / "a.dta", version=114)
    assert be.read_panel(tmp_path / "a.dta").column("x") == [1]
    assert be.read_panel(tmp_path / "a.dta", encoding="cp1251").column("town") == ["Омск"]


def test_numbers_held_as_text_in_a_typed_file(tmp_path):
    pd.DataFrame({"x": ["1.234,5", ".", "2"]}).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(be.InputError, match="decimal"):
        be.read_panel(tmp_path / "a.parquet").evaluate("x")
    found = be.read_panel(tmp_path / "a.parquet", decimal=",").evaluate("x")
    np.testing.assert_array_equal(found, [1234.5, NAN, 2])


def test_sas(tmp_path):
    """The file holds four made-up rows, and was written with the ReadStat library."""
    path, packed = tmp_path / "a.sas7bdat", Path(__file__).parent / "files" / "quarters.sas7bdat.gz"
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    panel = be.read_panel(path, unit="id", time="day", period="quarter")
    assert panel.frame["ID"].tolist() == ["007", "007", "07", "07"]
    assert panel.column("day").tolist() == ["1990-10-01", "1991-01-01"] * 2
    np.testing.assert_array_equal(panel.evaluate("diff(food)"), [NAN, 0.5, NAN, NAN])


def test_spss_missing_codes_and_labels(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"x": [1.0, 2, 9]}), str(tmp_path / "a.sav"), missing_ranges={"x": [9]},
        variable_value_labels={"x": {1: "yes", 2: "no"}},
    )  # fmt: skip
    found = be.read_panel(tmp_path / "a.sav").evaluate("x == 'no'")
    np.testing.assert_array_equal(found, [0, 1, NAN])


def test_gzip_is_read_within_the_limit_on_its_unpacked_bytes(tmp_path, monkeypatch):
    packed = gzip.compress(b"x,y\n" + b"1,2.5\n" * 2000)
    for name, content in {
        "a.CSV.gz": packed,
        "cut.csv.gz": packed[:-9],
        "a.gz": packed,
    }.items():
        (tmp_path / name).write_bytes(content)
    assert be.read_panel(tmp_path / "a.CSV.gz").column("y").tolist() == [2.5] * 2000
    for name, words in {"cut.csv.gz": "Cannot read", "a.gz": "Cannot tell the format"}.items():
        with pytest.raises(be.InputError, match=words):
            be.read_panel(tmp_path / name)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(be.InputError, match="the limit is"):
        be.read_panel(tmp_path / "a.CSV.gz")


def test_files_beyond_the_limit_are_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    (tmp_path / "a.dta").write_bytes(bytes(10_001))
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(10_001))
    for name in ("a.dta", "a.xlsx"):
        with pytest.raises(be.InputError, match="the limit is"):
            be.read_panel(tmp_path / name)


@pytest.mark.parametrize("name", ["yogo_uk.txt", "yogo_usa.txt"])
def test_yogos_files(shared, name):
    """His instrument z4 is growth two quarters earlier."""
    panel = be.read_panel(shared / "data" / name, time="date", period="quarter")
    np.testing.assert_array_equal(panel.evaluate("lag(dc, 2)")[2:], panel.column("z4")[2:])
