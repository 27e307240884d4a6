"""The files that describe the package to conda and to those who cite it."""

import tomllib
from pathlib import Path

import yaml

import bayes_euler as be

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def read_yaml(name):
    return yaml.safe_load((ROOT / name).read_text(encoding="utf-8"))


def test_conda_installs_the_same_dependencies_on_the_supported_pythons():
    prefix = "Programming Language :: Python :: 3."
    minors = [int(c.removeprefix(prefix)) for c in PROJECT["classifiers"] if c.startswith(prefix)]
    assert PROJECT["requires-python"] == f">=3.{min(minors)}"
    assert read_yaml("environment.yml")["dependencies"] == [
        f"python>=3.{min(minors)},<3.{max(minors) + 1}",
        *(line.replace("graphviz", "python-graphviz") for line in PROJECT["dependencies"]),
        "pip",
        {"pip": ["."]},
    ]


def test_the_citation_describes_this_version():
    citation = read_yaml("CITATION.cff")
    assert citation["version"] == be.__version__
    assert citation["license"] == PROJECT["license"]
    assert citation["abstract"] == PROJECT["description"]
