"""Model files as editors save them, their [data] options, and the rebuilding of a saved run."""

import json
from dataclasses import asdict

import pytest

import bayes_euler as be
from bayes_euler.cli import main
from bayes_euler.modelfile import rebuild

FRAME = be.simulate_euler(60, 5, seed=0)[["unit", "wave", "consumption", "returns"]]
KEYS = {"unit": "unit", "time": "wave", "period": "year"}
TEXT = """title = "Ménages"
model = "euler"
[data]
path = "new/table.csv"
unit = "unit"
time = "wave"
period = "year"
[variables]
consumption = "consumption"
returns = "returns"
"""


@pytest.fixture
def write(tmp_path):
    (tmp_path / "new").mkdir()
    FRAME.to_csv(tmp_path / "new" / "table.csv", index=False)

    def write(content):
        path = tmp_path / "model.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def record_of(model):
    """What a saved run holds of a model, after its trip through JSON."""
    record = {
        "model": model.name, "settings": model.settings, "priors": {}, "source": model.source,
        "sample": asdict(model.sample), "fingerprint": model.panel.fingerprint(),
    }  # fmt: skip
    return json.loads(json.dumps(record))


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.replace("\n", "\r\n").encode(code) for code in ("utf-8-sig", "utf-16", "cp1252")),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" = ", "\xa0= "),
        *(
            TEXT.replace('"new/table.csv"', path)
            for path in (r'"new\table.csv"', r'"new\\table.csv"', r"'.\new\table.csv'")
        ),
    ],
)
def test_as_saved_on_windows(write, content):
    model = be.from_file(write(content))
    assert model.source["title"] == "Ménages"
    assert model.panel.column("consumption").tolist() == FRAME["consumption"].tolist()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TEXT.replace("new/table", r"Q:\Users\me\table"), r"no data file at Q:\\Users\\me\\table"),
        (TEXT.replace('"euler"', "\u201ceuler\u201d"), "line 2.*straight quotes"),
        (TEXT.replace("Ménages", "Семьи").encode("cp1251"), "Line 1.*Save it as UTF-8"),
        (TEXT.replace("[variables]", "columns = 1\n[variables]"), "columns is a table"),
        (TEXT + "#" * 10**6, "the limit"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
    ids=range(6),
)
def test_errors(write, content, words):
    with pytest.raises(be.InputError, match=words):
        be.from_file(write(content))


def test_data_options_are_shown_and_survive_saving(write, tmp_path, capsys):
    frame = FRAME.assign(wave=FRAME["wave"] - FRAME["wave"].min() + 1990)
    frame.loc[3, "consumption"] = -9
    wide = frame.pivot(index="unit", columns="wave", values="consumption").add_prefix(
        "Consumption "
    )
    table = "Семьи\n" + wide.to_csv(sep=";", decimal=",") + "N;60\n"
    (tmp_path / "new" / "table.csv").write_bytes(table.encode("cp1251"))
    rates = "".join(f"01/02/{year};1,0{year % 7}0\n" for year in range(1989, 1997))
    (tmp_path / "rates.csv").write_text("day;returns\n" + rates)
    options = """wide = ["consumption"]
        missing = {consumption = [-9]}
        encoding = "cp1251"
        separator = ";"
        header = 2
        footer = 1
        text = ["unit"]
        join = {path = "rates.csv", time = "day", time_format = "%d/%m/%Y", decimal = ","}
        [variables]"""
    path = write(TEXT.replace("[variables]", options))
    assert main(["data", str(path)]) == 0
    shown = capsys.readouterr().out
    for words in ("cp1251", "semicolons", "-9 was removed 1 time", "Wide:", "Joined: rates.csv"):
        assert words in shown
    model = be.from_file(path)
    assert model.panel.column("returns")[:2].tolist() == [1.02, 1.03]
    assert rebuild(record_of(model), None).sample == model.sample


def test_rebuilding_notices_one_changed_value(write):
    changed = FRAME.copy()
    changed.loc[5, "consumption"] *= 1.0001
    roles = {"consumption": "consumption", "returns": "returns"}
    from_python = record_of(be.Euler(be.Panel(FRAME, **KEYS), **roles))
    from_frame = record_of(be.from_file(write(TEXT), FRAME))
    for record, make in [(from_python, lambda f: be.Panel(f, **KEYS)), (from_frame, lambda f: f)]:
        assert rebuild(record, make(FRAME.iloc[::-1, ::-1]))
        with pytest.raises(be.InputError, match="not the data of this run"):
            rebuild(record, make(changed))
        assert rebuild(record | {"fingerprint": None}, make(changed))


def test_a_fingerprint_follows_content_and_not_storage(tmp_path):
    frame = FRAME.assign(town="Bonn")
    mark = be.Panel(frame, **KEYS).fingerprint()
    frame.to_stata(tmp_path / "a.dta", write_index=False)
    frame.to_csv(tmp_path / "a.csv", index=False)
    for name in ("a.dta", "a.csv"):
        assert be.read_panel(tmp_path / name, **KEYS).fingerprint() == mark
    assert be.Panel(frame.assign(town="Köln"), **KEYS).fingerprint() != mark
    assert be.Panel(frame, **KEYS | {"period": "quarter"}).fingerprint() != mark


def test_too_many_instruments_are_refused():
    with pytest.raises(be.InputError, match=r"501 instruments.*limit is 500"):
        be.Euler(
            be.Panel(FRAME, **KEYS), consumption="consumption", returns="returns",
            likelihood="moments", instruments=[f"lag(returns) ** {k}" for k in range(1, 501)],
        )  # fmt: skip


def test_an_invalid_instrument_is_seen_in_any_letter_case():
    panel = be.Panel(FRAME.rename(columns={"consumption": "Food"}), **KEYS)
    with pytest.warns(be.ModelWarning, match="shares measurement error"):
        be.Euler(
            panel, consumption="food", returns="returns", likelihood="moments",
            instruments=["lag(FOOD)", "lag(returns)", "lag(growth, 2)"],
        )  # fmt: skip
