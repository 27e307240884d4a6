"""What earlier releases named keeps working, and users' type checkers see the package."""

import inspect
import os
import pickle
import pkgutil
import re
import subprocess
import sys
import tomllib
from operator import attrgetter
from pathlib import Path

import pytest

import bayes_euler as be
from bayes_euler.models import model_class, model_names

SAVED, PACKAGE = Path(__file__).parent / "saved", Path(be.__file__).parent
ARCHITECTURE = (PACKAGE.parent / "docs" / "architecture.md").read_text(encoding="utf-8")
METHODS = {
    "euler": "latent_consumption predictive_panels pointwise elasticities habit_tests",
    "smoothing": "estimators differences income_process forest",
    "paycycle": "solution plot_cycle plot_expectation plot_changes",
    "frisch": "fixed_effects",
    "couples": "coefficients",
}


@pytest.mark.parametrize("line", (SAVED / "released_names.txt").read_text().splitlines())
def test_a_released_name_keeps_its_arguments(line):
    path, arguments = line.removesuffix(")").split("(")
    found = pkgutil.resolve_name(f"bayes_euler.{path}")
    if arguments:
        now = [name for name in inspect.signature(found).parameters if name in arguments.split()]
        assert now == arguments.split()


def test_moved_modules_import_in_a_fresh_process():
    script = (
        "from bayes_euler.fit import Fit, load; import bayes_euler.models.euler.paths as paths;"
        "from bayes_euler.export.sources import published, read_estimates; import bayes_euler as be;"
        "assert (Fit, load, read_estimates) == (be.Fit, be.load, be.read_estimates);"
        "assert paths.pointwise is be.EulerFit.pointwise and not hasattr(paths, 'absent')"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", METHODS)
def test_a_models_fit_has_its_methods(name):
    assert attrgetter(*METHODS[name].split())(model_class(name).result)
    assert not hasattr(be.Fit, METHODS[name].split()[0])


@pytest.mark.parametrize("name", model_names())
def test_every_model_has_the_files_that_the_manual_lists(name):
    listed = re.findall(r"^\| `([a-z]+)` \|", ARCHITECTURE, re.MULTILINE)
    found = pkgutil.iter_modules([PACKAGE / "models" / name])
    assert {module.name for module in found} == set(listed)


def test_the_diagram_shows_the_layers_that_are_enforced():
    settings = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text(encoding="utf-8"))
    diagram = ARCHITECTURE.split("```text\n")[1].split("\n```")[0].splitlines()
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    assert [line.split("  ")[0] for line in diagram] == layers


def test_a_run_opens_as_its_models_class():
    fit = be.load(SAVED / "format_1")
    assert {type(x) for x in (fit, be.Fit(fit.idata), pickle.loads(pickle.dumps(fit)))} == {
        be.EulerFit
    }
    assert all(model_class(name).result.of == name for name in model_names())


def test_mypy_sees_a_users_mistakes(tmp_path):
    (tmp_path / "script.py").write_text(
        "import bayes_euler as be\n"
        "panel = be.read_panel('data.csv')\n"
        "be.Euler(panel, habit='internal').fit().latent_consumption(draws=10).summary()\n"
        "be.recipes.cash_flow\n"
        "be.Eulr\n"
        "be.Euler(panel, habbit='internal')\n"
        "be.Frisch(panel).fit().latent_consumption()\n"
    )
    options = ["--follow-imports=silent", f"--config-file={PACKAGE.parent / 'pyproject.toml'}"]
    printed = subprocess.run(
        [sys.executable, "-m", "mypy", *options, tmp_path / "script.py"],
        cwd=PACKAGE.parent, env=os.environ | {"MYPYPATH": str(PACKAGE.parent)},
        capture_output=True, text=True,
    ).stdout  # fmt: skip
    assert [line.split(":")[1] for line in printed.splitlines() if ": error:" in line] == [*"567"]
    assert (PACKAGE / "py.typed").is_file()
