"""Files that need no preparing: packed, in parts, from R, without a header, and simulated."""

import bz2
import gzip
import json
import lzma
import zipfile
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st
from rdata.conversion import ConverterFromPythonToR
from rdata.conversion.to_r import build_r_object
from rdata.parser import RObject, RObjectType

import bayes_euler as be
from bayes_euler.cli import commands, main
from bayes_euler.data import limits
from bayes_euler.data.files import delimited
from bayes_euler.modelfile import rebuild

KEYS = {"unit": "hh", "time": "year", "period": "year"}
FRAME = pd.DataFrame(
    {
        "hh": np.repeat(np.arange(1, 13), 4),
        "year": np.tile(np.arange(2011, 2015), 12),
        "spent": np.random.default_rng(0).integers(2000, 3000, 48),
    }
)
TEXT = FRAME.to_csv(index=False).encode()
MODEL = """model = "euler"
[variables]
consumption = "spent"
[data]
unit = "hh"
time = "year"
period = "year"
"""


def assert_whole(panel):
    assert {name: panel.column(name).tolist() for name in FRAME} == FRAME.to_dict("list")


def model_file(folder, lines):
    (folder / "m.toml").write_text(MODEL + lines)
    return folder / "m.toml"


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(("ending", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_files(tmp_path, monkeypatch, ending, module):
    FRAME.to_stata(tmp_path / "a.dta", write_index=False)
    for name, content in {"a.out": TEXT, "a.dta": (tmp_path / "a.dta").read_bytes()}.items():
        (tmp_path / f"{name}.{ending}").write_bytes(module.compress(content))
        assert_whole(be.read_panel(tmp_path / f"{name}.{ending}", **KEYS))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 5000)
    for name in (f"large.csv.{ending}", "large.rds"):
        (tmp_path / name).write_bytes(module.compress(b"1,2\n" * 2000))
        with pytest.raises(be.InputError, match="too large once unpacked"):
            be.read_panel(tmp_path / name)


def test_an_archive_holds_one_data_file(tmp_path, monkeypatch):
    members = {"in/a.csv": TEXT, "README.txt": "Hello", "__MACOSX/in/._a.csv": "x", "b.pdf": "x"}
    panel = be.read_panel(zipped(tmp_path / "a.zip", members), **KEYS)
    assert_whole(panel)
    assert "from the archive is a.csv" in str(panel)
    with pytest.raises(be.InputError, match=r"holds 2: in/a.csv, c.csv. Unpack"):
        be.read_panel(zipped(tmp_path / "b.zip", members | {"c.csv": TEXT}), **KEYS)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 5000)
    with pytest.raises(be.InputError, match="too large once unpacked"):
        be.read_panel(zipped(tmp_path / "c.zip", {"a.csv": b"1,2\n" * 2000}))


def test_running_out_of_memory(tmp_path, monkeypatch, capsys):
    def exhausted(*_, **__):
        raise MemoryError

    (tmp_path / "a.csv").write_bytes(TEXT)
    monkeypatch.setattr(delimited.arrow_csv, "read_csv", exhausted)
    with pytest.raises(be.InputError, match=r"not enough memory to hold a\.csv"):
        be.read_panel(tmp_path / "a.csv", **KEYS)
    monkeypatch.setattr(commands, "write_files", exhausted)
    assert main(["models", "--out", str(tmp_path / "out")]) == 2
    assert "not enough memory" in capsys.readouterr().err


def test_appended_files_and_their_saved_run(tmp_path, capsys):
    folder = tmp_path / "survey [2]"
    folder.mkdir()
    FRAME[FRAME.year < 2012].assign(rent=5).to_csv(folder / "w1.csv", index=False)
    FRAME[FRAME.year >= 2012].rename(columns=str.upper).to_csv(folder / "w2.csv", sep=";")
    for path in ('["w2.csv", "w1.csv"]', '"w*.csv"'):
        model = be.from_file(model_file(folder, f"path = {path}"))
        assert_whole(model.panel)
    assert "w1.csv (12 rows), w2.csv (36 rows)" in str(model.panel)
    assert "Not in w2.csv, and missing on its rows: rent" in str(model.panel)
    files = [str(folder / name) for name in ("w2.csv", "w1.csv")]
    assert main(["data", str(folder / "m.toml"), "--data", *files]) == 0
    assert main(["data", "--data", str(folder / "w?.csv"), str(folder / "m.toml")]) == 0
    assert capsys.readouterr().out.count("Panel(48 rows") == 2

    record = {
        "model": "euler", "settings": model.settings, "priors": {}, "source": model.source,
        "sample": asdict(model.sample), "fingerprint": model.panel.fingerprint(),
    }  # fmt: skip
    record = json.loads(json.dumps(record))
    (folder / "w3.csv").write_text("hh,spent\n1,2\n")
    assert_whole(rebuild(record, None).panel)
    assert_whole(rebuild(record, files).panel)
    for path, words in [
        (folder / "w*.csv", "w3.csv has no column 'year'"),
        (folder / "x*.csv", "no data file that fits"),
        ([*files, files[0]], "named twice"),
    ]:
        with pytest.raises(be.InputError, match=words):
            be.read_panel(path, **KEYS)


def test_a_unit_that_is_text_in_one_file_is_the_same_unit(tmp_path):
    (tmp_path / "a.csv").write_text("hh,year,x\n007,2011,1\n120,2011,2\n")
    (tmp_path / "b.csv").write_text("hh,year,x\n120,2012,5\n")
    panel = be.read_panel(tmp_path / "?.csv", **KEYS)
    np.testing.assert_equal(panel.evaluate("diff(x)"), [np.nan, np.nan, 3])
    assert "text in a.csv and numbers in b.csv" in str(panel)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 2), min_size=48, max_size=48))
def test_any_split_into_files_gives_the_same_panel(tmp_path_factory, parts):
    folder = tmp_path_factory.mktemp("parts")
    for k, part in FRAME.groupby(np.array(parts)):
        part.to_csv(folder / f"{k}.csv", index=False)
    assert_whole(be.read_panel(folder / "*.csv", **KEYS))


@pytest.mark.parametrize("first", ["", "7,7,7\n"])
def test_no_header(tmp_path, first):
    (tmp_path / "a.csv").write_text(first + FRAME.to_csv(index=False, header=False))
    with pytest.raises(be.InputError, match=r"first line is all numbers.*3 columns.*names = \["):
        be.read_panel(tmp_path / "a.csv", **KEYS)
    lines = 'path = "a.csv"\nkeep = "year > 7"\nheader = false\nnames = ["hh", "year", "spent"]'
    assert_whole(be.from_file(model_file(tmp_path, lines)).panel)
    with pytest.raises(be.InputError, match="3 cells, but names lists 2"):
        be.read_panel(tmp_path / "a.csv", names=["hh", "year"], **KEYS)


def test_names_in_a_workbook_and_in_place_of_a_header(tmp_path):
    FRAME.to_excel(tmp_path / "a.xlsx", index=False, header=False)
    assert_whole(be.read_panel(tmp_path / "a.xlsx", names=[*FRAME], **KEYS))
    FRAME.to_csv(tmp_path / "a.csv", index=False, header=["V1", "V2", "V3"])
    assert_whole(be.read_panel(tmp_path / "a.csv", names=[*FRAME], header=1, **KEYS))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"hh" "year" "spent" "says"', '"r{}" {} {} {} "a \\"b\\" c"'),
        ('"hh" "year" "spent"', "{} {} {} {}"),
        ("hh\tyear\tspent", "{}\t{}\t{}\t{}"),
    ],
)
def test_write_table(tmp_path, header, row):
    lines = [header, *(row.format(*values) for values in FRAME.itertuples())]
    (tmp_path / "a.txt").write_text("\n".join(lines))
    panel = be.read_panel(tmp_path / "a.txt", **KEYS)
    assert_whole(panel)
    assert "says" not in header or set(panel.column("says")) == {'a "b" c'}


def test_r_files(tmp_path):
    rdata.write_rds(tmp_path / "a.rds", FRAME)
    assert_whole(be.read_panel(tmp_path / "a.rds", **KEYS))
    objects = {"prices": FRAME[["year"]], "survey": FRAME, "n": np.array([3.0])}
    rdata.write_rda(tmp_path / "a.RData", objects, compression="xz")
    assert_whole(be.read_panel(tmp_path / "a.RData", **KEYS))
    assert_whole(be.read_panel(tmp_path / "a.RData", sheet="survey"))
    with pytest.raises(be.InputError, match=r'prices, survey. Choose one, as sheet = "prices"'):
        be.read_panel(tmp_path / "a.RData")
    rdata.write_rds(tmp_path / "b.rds", np.arange(3.0))
    with pytest.raises(be.InputError, match="no data frame"):
        be.read_panel(tmp_path / "b.rds")


def test_the_classes_of_a_tibble(tmp_path):
    class Writer(ConverterFromPythonToR):
        def convert_to_r_object(self, data):
            return data if isinstance(data, RObject) else super().convert_to_r_object(data)

        def convert_to_r_sym(self, name):  # in full each time, as the parts are built out of order
            return ConverterFromPythonToR().convert_to_r_sym(name)

    writer = Writer()

    def vector(values, kind=RObjectType.REAL, **attributes):
        classes = {"class": np.array(attributes.pop("classes"))} if "classes" in attributes else {}
        attributes = writer.convert_to_r_attributes(attributes | classes)
        return build_r_object(kind, value=values, is_object=bool(classes), attributes=attributes)

    labels = vector(np.array([1.0, 2.0]), names=np.array(["owns", "rents"]))
    columns = {
        "day": vector(np.array([0.0, 365.0, np.nan]), classes=["Date"]),
        "home": vector(np.array([2.0, 1.0, 2.0]), classes=["haven_labelled"], labels=labels),
        "long": vector(np.array([2**40, 1, -(2**63)]).view(float), classes=["integer64"]),
        "area": writer.convert_to_r_object(pd.Categorical(["west", None, "east"])),
        "kids": writer.convert_to_r_object(np.ma.array([1, 0, 3], np.int32, mask=[0, 1, 0])),
    }
    tibble = vector(
        list(columns.values()),
        RObjectType.VEC,
        classes=["tbl_df", "tbl", "data.frame"],
        names=np.array([*columns]),
    )
    rdata.unparser.unparse_file(tmp_path / "a.rds", writer.convert_to_r_data(tibble))
    panel = be.read_panel(tmp_path / "a.rds")
    assert panel.column("day")[:2].tolist() == ["1970-01-01", "1971-01-01"]
    assert panel.evaluate('home == "rents"').tolist() == [1, 0, 1]
    np.testing.assert_equal(panel.column("long"), [2**40, 1, np.nan])
    np.testing.assert_equal(panel.evaluate('area == "west"'), [1, np.nan, 0])
    np.testing.assert_equal(panel.column("kids"), [1, np.nan, 3])


@pytest.mark.parametrize("ending", ["csv", "dta", "parquet"])
def test_simulated_data_keep_their_mark(tmp_path, ending):
    (tmp_path / "m.toml").write_text('model = "euler"\n[data]\n[simulation]\nunits = 9\nwaves = 3')
    out, keys = tmp_path / f"a.{ending}", {"unit": "unit", "time": "wave", "period": "year"}
    assert main(["simulate", str(tmp_path / "m.toml"), "--out", str(out), "--seed", "1"]) == 0
    panel, frame = be.read_panel(out, **keys), be.simulate_euler(9, 3, seed=1)
    assert panel.simulated
    assert panel.fingerprint() == be.Panel(frame, **keys).fingerprint()
    if ending == "csv":
        assert pd.read_csv(out)["consumption"].tolist() == pytest.approx(list(frame["consumption"]))
        frame.to_csv(out)
        assert not be.read_panel(out, **keys).simulated


@pytest.mark.parametrize(("name", "units"), [("cex_smoothing", 300), ("cex_loglinear", 400)])
def test_the_model_files_for_cex_interviews(name, units):
    rng = np.random.default_rng(0)
    unit, interview = np.divmod(np.arange(1600), 4)
    year, month = np.divmod(12 * 2000 + unit % 60 + 3 * interview, 12)
    frame = pd.DataFrame(
        {
            "cuid": unit, "interi": interview + 2, "qintrvyr": year, "qintrvmo": month + 1,
            "spending": rng.lognormal(8, 0.3, 1600), "fincatax": rng.lognormal(10, 0.5, 1600),
            "respstat": 1 + ((unit < 200) & (interview == unit % 4)), "weight": 1.0 + unit % 3,
            "fam_size": rng.integers(1, 5, 1600), "price_quarter": 1.5, "price_year": 1.4,
        }
    )  # fmt: skip
    model = be.from_file(be.model_files()[name], frame)
    assert model.sample.units == units and model.panel.design.given
