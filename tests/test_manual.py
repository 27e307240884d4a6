"""The manual's reference agrees with the code, and its runner of examples can fail."""

import inspect
import re
import runpy
import tomllib
from dataclasses import replace
from math import inf
from pathlib import Path

import pytest

import bayes_euler as be
from bayes_euler import cli
from bayes_euler.export.translation import targets
from bayes_euler.export.writing import formats
from bayes_euler.modelfile import read_spec
from bayes_euler.models import model_class, model_names

DOCS = Path(__file__).parents[1] / "docs"
#: Shipped files, with changes, that between them have every default prior of each model.
VARIANTS = {
    "euler": [
        ("us_habit", {}),
        ("us_habit", {"returns": None}),
        ("us_moments", {"noise": "lognormal"}),
        ("kln_short", {}),
        ("gk_1", {}),
    ],
    "loglinear": [("loglinear_simulated", {})],
    "bufferstock": [("bufferstock_simulated", {"spread": True, "working_balance": True})],
    "smoothing": [
        ("gervais_klein", {}),
        ("gervais_klein", {"fixed_effect": True, "transitory": True}),
        ("gervais_klein", {"recall": True, "income_error": True}),
        ("gervais_klein_signs", {}),
        ("gervais_klein_groups", {}),
        ("gervais_klein_table2", {"likelihood": "simulated"}),
    ],
    "paycycle": [
        ("kelly_lanot_stationary", {"noise": "additive"}),
        ("kelly_lanot_stationary", {}),
    ],
    "frisch": [("frisch_simulated", {}), ("participation_simulated", {})],
    "stone_geary": [("bover_habit_simulated", {})],
    "budgeting": [("budgeting_simulated", {})],
    "couples": [("kornstad", {})],
}


def page(name, section=None):
    text = (DOCS / f"{name}.md").read_text(encoding="utf-8")
    return text if section is None else text.split(f"\n## {section}\n")[1].split("\n## ")[0]


def tables(text, first):
    """The tables whose first column is headed ``first``, each a list of rows by heading."""
    found = []
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        head, _, *rows = ([c.strip() for c in r.split("|")[1:-1]] for r in table.splitlines())
        if head[0] == first:
            found.append([dict(zip(head, row, strict=True)) for row in rows])
    return found


def rows(text, first):
    return [row for table in tables(text, first) for row in table]


def code(cell):
    return re.findall(r"`([^`]+)`", cell)


def own_results(name):
    members = vars(model_class(name).result).items()
    return {k: x for k, x in members if callable(x) and k[0] != "_" and not hasattr(be.Fit, k)}


def listed(text, first):
    return {name for row in rows(text, first) for name in code(row[first])}


@pytest.mark.parametrize("name", model_names())
def test_a_models_page_has_its_arguments_and_results(name):
    kind, text = model_class(name), page(name)
    options = set(inspect.signature(kind).parameters) - {"panel", "priors", *kind.roles}
    assert listed(text, "variable") == set(kind.roles)
    assert listed(text, "option") == options
    assert [method for method in own_results(name) if f"fit.{method}(" not in text] == []


def default_priors(name):
    """Each parameter's name with its default prior, in the variants of a model."""
    models = []
    for file, changes in VARIANTS[name]:
        model = be.from_file(be.model_files()[file])
        models.append(type(model)(model.panel, **model.settings | changes))
    if name == "euler":  # no shipped file has groups
        frame = be.simulate_euler(400, 6, groups=4, seed=1)
        panel = be.Panel(frame, unit="unit", time="wave", period="year")
        models.append(be.Euler(panel, consumption="consumption", group="group", habit="both"))
        roles = {"consumption": "consumption", "household_effects": True, "noise_correlated": True}
        models.append(be.Euler(panel, **roles))
    if name == "bufferstock":  # a cross-section, and a return that all share
        models.append(be.BufferStock(be.Panel(model.panel.frame), income="income", assets="assets"))
        frame = be.simulate_bufferstock(500, 10, common=True, seed=0)
        models.append(be.BufferStock(be.Panel(frame, "unit", "wave", "year"), **model.settings))
    kind = model_class(name).result
    assert {k.partition("[")[0] for model in models for k in model.priors} <= set(kind.meanings)
    return {
        (k.partition("[")[0], prior)
        for model in models
        for k, prior in model.priors.items()
        if isinstance(prior, be.Prior)
    }


def describes(text, prior):
    """Whether ``text`` is the prior, with or without its limits. A letter is any number."""
    pattern = re.sub(r"=[a-z]\b", r"=[-+.e\\d]+", re.escape(text))
    return any(
        re.fullmatch(pattern, str(p)) for p in (prior, replace(prior, lower=-inf, upper=inf))
    )


@pytest.mark.parametrize("name", model_names())
def test_a_models_page_gives_its_default_priors(name):
    stated = {
        (label.partition("[")[0], text)
        for row in rows(page(name), "name")
        for label in code(row["name"])
        for text in code(row["default prior"])
    }
    actual = default_priors(name)
    agree = [(a, s) for a in actual for s in stated if a[0] == s[0] and describes(s[1], a[1])]
    assert actual == {a for a, _ in agree}
    assert stated == {s for _, s in agree}


def test_the_table_of_models_names_each_class_simulator_and_example():
    stated = [[code(cell) for cell in row.values()] for row in rows(page("model-files"), "model")]
    kinds = {name: model_class(name) for name in model_names()}
    assert {name: (kind, simulator, set(data)) for [name], [kind], [simulator], data in stated} == {
        name: (kind.__name__, kind.simulator.__name__, set(kind.examples))
        for name, kind in kinds.items()
    }


@pytest.mark.parametrize(
    ("position", "text"),
    list(
        enumerate(["odd = 1", "data.odd = 1", "data.join.odd = 1", "data = {}\npublished.odd = 1"])
    ),
)
def test_the_keys_of_model_files_are_those_that_the_reader_offers(tmp_path, position, text):
    (tmp_path / "model.toml").write_text(f'model = "euler"\n{text}')
    with pytest.raises(be.InputError, match="Choose from") as error:
        read_spec(tmp_path / "model.toml")
    offered = set(re.findall(r"\w+", str(error.value).partition("Choose from:")[2]))
    stated = {
        key for row in tables(page("model-files"), "key")[position] for key in code(row["key"])
    }
    assert stated <= offered
    on_reading = re.findall(r"`(\w+)[` =]", page("data")) if "data." in text else []
    assert offered <= stated | set(on_reading)


def test_the_commands_page_has_every_argument_and_default():
    commands = next(action.choices for action in cli._parser()._actions if action.choices)
    assert set(re.findall(r"^## (.*)", page("commands"), re.MULTILINE)) == set(commands)
    for name, parser in commands.items():
        stated = {
            words.split()[0]: row["meaning"]
            for row in rows(page("commands", name), "argument")
            for words in code(row["argument"])
        }
        actions = {(a.option_strings or [a.metavar])[-1]: a for a in parser._actions[1:]}
        if name == "reweight":  # those that it shares are listed under export
            actions = {k: a for k, a in actions.items() if a not in commands["export"]._actions}
        assert set(stated) == set(actions), name
        for key, action in actions.items():
            required = action.required and action.nargs != "*"  # argparse marks those required too
            assert stated[key].startswith("required") == required, (name, key)
            has_default = action.default is not None and action.default is not False
            default = [str(action.default).removesuffix(".0")] if has_default else []
            assert re.findall(r"\(`(.*)`\)", stated[key]) == default, (name, key)


def test_the_export_page_has_every_target_and_format():
    shipped = Path(targets.__file__).with_suffix(".toml").read_text(encoding="utf-8")
    assert listed(page("export"), "target") == set(tomllib.loads(shipped))
    assert listed(page("formats"), "`to`") == set(formats.FORMATS)


def test_the_api_page_has_every_public_name():
    public = [getattr(be, name) for name in be.__all__]
    public += [f for name in model_names() for f in own_results(name).values()]
    paths = {x.__name__ if inspect.ismodule(x) else f"{x.__module__}.{x.__name__}" for x in public}
    assert paths <= set(re.findall(r"^::: (\S+)", page("api"), re.MULTILINE))
    assert [x for x in public if not x.__doc__] == []


def test_the_table_of_checks_is_that_of_the_declarations():
    assert page("checks") == runpy.run_path(str(DOCS / "checks_table.py"))["page"]()


def test_the_readme_leads_to_every_page():
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    assert [p.name for p in DOCS.glob("*.md") if f"](docs/{p.name})" not in readme] == []


US = 'model = "euler"\n[data]\nexample = "us_quarterly"\ntime = "quarter"\nperiod = "quarter"\n'


@pytest.mark.parametrize(
    ("text", "passed", "words"),
    [
        ("```python\nx = 1\n```\n\n```python\nassert x == 1\n```", True, "2 run"),
        ("```python\nimport os\nassert not os.listdir()\n```", True, "1 run"),
        ("Words.\n\n```python\nx = 1\n1 / 0\n```", False, 'page.md", line 5'),
        ("- In a list:\n\n  ```python\n  1 / 0\n  ```", False, "ZeroDivisionError"),
        ("<!-- not run: needs a cluster -->\n```python\n1 / 0\n```", True, "needs a cluster"),
        ("<!-- not run: -->\n```python\n1 / 0\n```", False, "ZeroDivisionError"),
        ("<!-- not run: this -->\n```sh\n```\n```python\n1 / 0\n```", False, "ZeroDivisionError"),
        ("```sh\npip install uv && uv run bayes-euler data absent.toml\n```", False, "status 2"),
        ("```\nbayes-euler models \\\n  --odd\n```", False, "unrecognized arguments"),
        ("```toml\nx = \n```", False, "TOMLDecodeError"),
        ("```toml\n[data]\nodd = 1\n```", False, "Unknown key in [data]"),
        ('```toml\nmodel = "euler"\n[data]\n[options]\nodd = 1\n```', False, "[options]"),
        (f'```toml\n{US}[variables]\nconsumption = "odd"\n```', False, "'odd'"),
        (
            f'```toml\n# us.toml\n{US}[variables]\nconsumption = "realcons"\n```\n'
            "```sh\nbayes-euler data us.toml  # the sample\n```",
            True,
            "2 run",
        ),
    ],
)
def test_the_runner_of_examples(tmp_path, text, passed, words):
    (tmp_path / "page.md").write_text(text)
    outcome, report = runpy.run_path(str(DOCS / "run_examples.py"))["run_page"](
        tmp_path / "page.md"
    )
    assert words in report
    assert outcome is passed
