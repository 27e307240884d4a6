"""The help, and mistakes in a model file's layout, need no heavy library."""

import subprocess
import sys

import pytest

from bayes_euler.cli import main

HEAVY = {"arviz", "matplotlib", "numba", "nutpie", "pandas", "preliz", "pymc", "scipy", "xarray"}
SCRIPT = """
import sys
from bayes_euler.cli import main
try:
    sys.exit(main(sys.argv[1:]))
finally:
    print(*sys.modules)
"""


def run(*arguments):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *arguments], capture_output=True, text=True
    )
    assert not HEAVY & set(done.stdout.splitlines()[-1].split())
    return done


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "--help"]])
def test_the_help(arguments):
    assert run(*arguments).returncode == 0


@pytest.mark.parametrize(
    ("model", "lines", "words"),
    [
        ("euler", "period = year", "not valid TOML"),
        ("euler", "[varaibles]", "'variables'"),
    ],
)
def test_a_mistake(tmp_path, model, lines, words):
    path = tmp_path / "model.toml"
    path.write_text(f"model = '{model}'\n[data]\nexample = 'us_quarterly'\n{lines}\n")
    done = run("fit", path, "--out", tmp_path / "run")
    assert done.returncode == 2 and words in done.stderr


@pytest.mark.parametrize(
    ("model", "lines", "words"),
    [
        ("euler", "[variables]\nretruns = 'R'", "'returns'"),
        ("euler", "[options]\nliklihood = 'latent'", "'likelihood'"),
        ("couples", "[options]\nwage = 'w'", "belongs under [variables]"),
        ("euler", "[priors]\ndiscount = 'Beta(mu=0.3, sigma=2)'", "not a distribution"),
        ("euler", "[priors]\ndiscount = 'Uniform(lower=1, upper=0)'", "not a distribution"),
        ("euler", "[priors]\ndiscount = 'Betta(mu=0.3, sigma=0.2)'", "'Beta'"),
        ("euler", "[priors]\ndiscount = 'Beta(mu=0.3'", "Cannot read the prior"),
    ],
)
def test_a_mistake_that_needs_the_model(tmp_path, capsys, model, lines, words):
    data = "[data]\nexample = 'us_quarterly'\ntime = 'quarter'\nperiod = 'quarter'"
    roles = "[variables]\nconsumption = 'realcons'" * ("priors" in lines)
    (tmp_path / "model.toml").write_text(f"model = '{model}'\n{data}\n{roles}\n{lines}\n")
    assert main(["data", str(tmp_path / "model.toml")]) == 2 and words in capsys.readouterr().err
