"""No output destroys a file of the user's, and odd input gets a message."""

import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

import bayes_euler as be
from bayes_euler.cli import main
from bayes_euler.common.files import LEDGER, write_files, write_outputs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
MODEL = "parameters siggma;\nmodel;\nend;\nestimated_params;\nsiggma, gamma_pdf, 2, 1;\nend;\n"
FILES = {
    "mine.mod": MODEL,
    "mine.txt": MODEL,
    "table.csv": "study,eis,se\nA,0.6,0.05\n",
    "target.toml": 'period = "year"\n[parameters]\nsiggma = "curvature"',
    "real.csv": "unit,wave\n1,1\n",
    "fit.toml": 'model = "euler"\n[data]\npath = "real.csv"\n[simulation]\nunits = 20\nwaves = 4',
}
EXPORT = "export table.csv --target target.toml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{EXPORT} --out mine.mod", "--into"),
        (f"{EXPORT} --out mine.txt --plot new.png", "is a model"),
        (f"{EXPORT} --out table.csv", "is an input"),
        (f"{EXPORT} --out target.toml", "is an input"),
        (f"{EXPORT} --into mine.mod --out table.csv", "is an input"),
        (f"{EXPORT} --into mine.mod --out .", "is a folder"),
        (f"{EXPORT} --out .", "is a folder"),
        (f"{EXPORT} --out a.png --plot a.png", "two outputs"),
        (f"{EXPORT} --out real.csv/a.inc", "Cannot write"),
        ("simulate fit.toml --out real.csv", "is an input"),
    ],
)
def test_what_is_refused_changes_nothing(line, words, capsys):
    before = contents()
    assert main(line.split()) == 2
    assert words in capsys.readouterr().err and contents() == before


def test_python_refuses_an_input_too():
    with pytest.raises(be.InputError, match="is an input"):
        be.dsge_priors(be.read_estimates("table.csv")).write("table.csv")


def test_our_own_output_is_replaced_until_it_is_edited(capsys):
    for widen in (1, 2):
        assert main(f"{EXPORT} --into mine.mod --out new.mod --widen {widen}".split()) == 0
    assert set(contents()) - set(FILES) == {"new.mod", "new.notes.md", LEDGER}
    Path("new.mod").write_text(Path("new.mod").read_text() + "steady;\n")
    assert main(f"{EXPORT} --into mine.mod --out new.mod".split()) == 2
    assert "wrote or edited" in capsys.readouterr().err


def test_every_file_of_the_users_gets_a_backup_of_its_own(capsys):
    names = ("p.inc", "p.notes.md", "p.png", "s.csv")
    for text in ("first", "second"):
        for name in names:
            Path(name).write_text(text)
        assert main(f"{EXPORT} --out p.inc --plot p.png".split()) == 0
        assert main(["simulate", "fit.toml", "--out", "s.csv"]) == 0
    assert main(["simulate", "fit.toml", "--out", "s.csv"]) == 0
    said, backups = capsys.readouterr().err, {k: x for k, x in contents().items() if ".bak" in k}
    kept = {".bak": b"first", ".2.bak": b"second"}
    assert backups == {name + ending: text for name in names for ending, text in kept.items()}
    assert all(name in said for name in backups)


@pytest.mark.parametrize("damage", ["", "[1]", "3", '{"a.txt": 1}'])
def test_a_damaged_ledger_errs_on_the_safe_side(damage):
    write_outputs({Path("a.txt"): "old"})
    Path(LEDGER).write_text(damage)
    write_outputs({Path("a.txt"): "new"})
    assert (Path("a.txt").read_text(), Path("a.txt.bak").read_text()) == ("new", "old")


def test_outputs_with_one_stem_keep_their_own_notes():
    for widen in (3, 2):
        be.dsge_priors("table.csv").write("p.inc")
        be.dsge_priors("table.csv", widen=widen).write("p.json", "json")
    first, second = (Path(name).read_text() for name in ("p.notes.md", "p.json.notes.md"))
    assert "p.inc" in first and "widened" not in first and "widened 2 times" in second
    assert len(list(Path().glob("*.md*"))) == 2


def test_the_draft_of_a_killed_save_is_cleared_and_no_other_file():
    code = (
        "import pathlib; from bayes_euler.common.files import write_files\n"
        "write_files({pathlib.Path('a.nc'): lambda p: (p.touch(), print(p, flush=True), input())})"
    )
    lookalikes = [Path(".20240131.b.txt"), Path(".0123abcd.other.txt"), Path(".hidden")]
    for path in (*lookalikes, released := Path(".0123abcd.b.txt")):
        path.touch()
        os.utime(path, (0, 0))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as saving:
        draft = Path(saving.stdout.readline().strip())
        write_files({Path("b.txt"): "one"})
        alive = draft.is_file()
        saving.kill()
    write_files({Path("b.txt"): "two"})
    assert alive and not draft.exists() and not released.exists()
    assert all(path.exists() for path in lookalikes)


@pytest.mark.parametrize("row", ["0.4,1e-200", "0.4,1e-17", "1e200,1e199"])
def test_an_absurd_estimate_is_named(row, capsys):
    Path("table.csv").write_text(f"study,eis,se\nGood,0.7,0.2\nSlip,{row}\n")
    assert main(EXPORT.split()) == 2
    assert "In Slip, the estimate" in capsys.readouterr().err


@pytest.mark.parametrize("cell", ["ZZ9000", "D900000"])
def test_a_stray_cell_in_a_workbook_is_named(cell):
    """These are near enough that reading them all would not exhaust the memory."""
    book = openpyxl.Workbook()
    for row in (["id", "year", "c"], [1, 2001, 5], [1, 2002, 6]):
        book.active.append(row)
    book.active[cell] = "x"
    book.save("far.xlsx")
    with pytest.raises(be.InputError, match=f"cell {cell} .* far outside"):
        be.read_panel("far.xlsx", unit="id", time="year", period="year")
