"""The stored notebooks are whole. `python notebooks/run.py --small` checks that they still run."""

import base64
import re
from pathlib import Path

import nbformat
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
PATHS = sorted(FOLDER.glob("*.ipynb"))
PLOTS = re.compile(r"^(plt\.show\(\)|figure|.*\.plot\(\))$", re.MULTILINE)


@pytest.fixture(params=PATHS, ids=lambda path: path.stem)
def path(request):
    return request.param


def cells(path, kind):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == kind]


def test_the_index_lists_every_notebook():
    listed = re.findall(r"\]\((\w+\.ipynb)\)", (FOLDER / "README.md").read_text(encoding="utf-8"))
    assert PATHS
    assert listed == [path.name for path in PATHS]


def test_cells_ran_in_order_without_errors_or_warnings(path):
    nbformat.validate(nbformat.read(path, as_version=4))
    code = cells(path, "code")
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    for output in (output for cell in code for output in cell.outputs):
        assert output.output_type != "error"
        assert output.get("name") != "stderr", output.text


def test_each_plot_is_stored(path):
    plotting = [cell for cell in cells(path, "code") if PLOTS.search(cell.source)]
    assert plotting
    for cell in plotting:
        images = [
            out.data["image/png"] for out in cell.outputs if "image/png" in out.get("data", {})
        ]
        assert len(images) == 1, cell.source
        assert base64.b64decode(images[0]).startswith(b"\x89PNG")


def test_file_is_small_and_names_no_machine(path):
    assert path.stat().st_size < 300_000
    notebook = nbformat.read(path, as_version=4)
    assert set(notebook.metadata) == {"kernelspec", "language_info"}
    assert not any(cell.metadata for cell in notebook.cells)
    text = re.sub(r'"image/png": ".*"', "", path.read_text(encoding="utf-8"))
    assert not re.search(r"/(tmp|home|work|Users)/|site-packages| at 0x", text)


def test_only_the_public_names_are_imported(path):
    source = "\n".join(cell.source for cell in cells(path, "code"))
    assert re.findall(r"^.*bayes_euler.*$", source, re.MULTILINE) == ["import bayes_euler as be"]


def test_links_lead_to_files(path):
    for cell in cells(path, "markdown"):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", cell.source):
            assert (FOLDER / target).is_file(), target
