"""Each named utility, with the exported values, in a small model that Dynare solves.

The model knows only the utility function: its marginal utilities are central differences.
"""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from conftest import unavailable
from scipy import optimize

import bayes_euler as be
from bayes_euler.export.translation.utility import FORMS

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
SOURCE = {"eis": 0.4, "persistence": 0.45, "frisch": 0.35}
SHARE, BETA, STEP = 0.83, float(np.exp(-0.01)), 1e-4
NEWS, PERIODS = 40, 80  # the real rate rises for one quarter, announced so long before
SEPARABLE = "({c} - {h}*{b})**(1-{s})/(1-{s}) - {x}*{n}**(1+{v})/(1+{v})"
UTILITIES = {
    "separable": SEPARABLE,
    "kpr": "({c} - {h}*{b})**(1-{s})/(1-{s}) * exp(({s}-1)*{x}*{n}**(1+{v})/(1+{v}))",
    "ghh": "({c} - {h}*{b} - {x}*{n}**(1+{v})/(1+{v}))**(1-{s})/(1-{s})",
    "log": "log({c} - {h}*{b}) - {x}*{n}**(1+{v})/(1+{v})",
    "ratio": "({c} / {b}**{h})**(1-{s})/(1-{s}) - {x}*{n}**(1+{v})/(1+{v})",
    "cobb-douglas": "(({c} - {h}*{b})**{x} * (1-{n})**(1-{x}))**(1-{s})/(1-{s})",
    "leisure": "({c} - {h}*{b})**(1-{s})/(1-{s}) + {x}*(1-{n})**(1-{v})/(1-{v})",
    "epstein-zin": SEPARABLE,
}
#: Not a named form: a habit in ratios that is not separable from hours.
OWN = "({c} / {b}**{h})**(1-{s})/(1-{s}) * exp(({s}-1)*{x}*{n}**(1+{v})/(1+{v}))"
CASES = [
    *((form, "external") for form in UTILITIES),
    *((form, "internal") for form in ("separable", "kpr", "ghh", "ratio", "own")),
]


def exported(form, habit, folder):
    names = 's = "curvature"\nh = "habit"\nv = "labour_curvature"'
    if form == "own":
        form = OWN.format(c="c", b="c_lag", n="n", x="scale", s="s", h="h", v="v")
        names = "s = {}\nh = {}\nv = {}"
    (path := folder / "mine.toml").write_text(
        f'period = "quarter"\ngrowth = 0\nutility = "{form}"\nhabit = "{habit}"\n'
        f"labour_share = {SHARE}\n[parameters]\n{names}"
    )
    rows = pd.DataFrame({"parameter": list(SOURCE), "estimate": SOURCE.values(), "se": 0.002})
    return be.dsge_priors(be.read_estimates(rows, period="quarter"), path, model_error=0)


def households(k, form, habit, values):
    """Two of them: one saves at fixed hours, and one works at a fixed marginal utility of wealth."""
    hours = 1 / 3 if form in ("cobb-douglas", "leisure") else 1.0

    def utility(x, **at):
        return UTILITIES.get(form, OWN).format(
            x=x, **values, **{k: f"({v})" for k, v in at.items()}
        )

    def slope(x, by, **at):
        up, down = (utility(x, **at | {by: f"{at[by]} + {d}"}) for d in (STEP, -STEP))
        return f"(({up}) - ({down})) / {2 * STEP}"

    def marginal(x, before, now, after, n, n_after):
        later = f" + {BETA} * {slope(x, 'b', c=after, b=now, n=n_after)}" * (habit == "internal")
        return f"({slope(x, 'c', c=now, b=before, n=n)}{later})"

    def number(text):
        return float(eval(text, {"exp": np.exp, "log": np.log}))  # this file's own text

    def share(x):
        return -hours * number(
            f"{slope(x, 'n', c=1, b=1, n=hours)} / {marginal(x, 1, 1, 1, hours, hours)}"
        )

    x = optimize.brentq(
        lambda x: share(x) - SHARE,
        0.01,
        {"cobb-douglas": 0.99, "ghh": 0.9}.get(form, 10 if form in ("kpr", "own") else 100),
    )
    steady = number(marginal(x, 1, 1, 1, hours, hours))
    c, a, m, d, n, value, risk = (f"{name}{k}" for name in "camdnVQ")
    equations = [
        f"{m} = {marginal(x, f'{c}(-1)', c, f'{c}(+1)', hours, hours)} / {steady}",
        f"{a} = {a}(-1) / {BETA} + 1 - {c}",
        f"1 = {marginal(x, f'{d}(-1)', d, f'{d}(+1)', n, f'{n}(+1)')} / {steady}",
        f"{SHARE / hours} * exp(wage) = -{slope(x, 'n', c=d, b=f'{d}(-1)', n=n)} / {steady}",
    ]
    start, twist = {c: 1, a: 0, m: 1, d: 1, n: hours}, ""
    if form == "epstein-zin":  # as in Rudebusch and Swanson, with a high aversion to risk
        flow = f"({utility(x, c=c, b=f'{c}(-1)', n=1)}) / ({number(utility(x, c=1, b=1, n=1))})"
        equations += [
            f"{value} = {1 - BETA} * {flow} + {BETA} * {risk}",
            f"{risk}**50 = {value}(+1)**50",
        ]
        start, twist = start | {value: 1, risk: 1}, f" * ({value}(+1) / {risk})**49"
    equations.append(f"{m} = exp(rate(-{NEWS})) * {m}(+1){twist}")
    return equations, start


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    if not (shutil.which("octave-cli") and shutil.which("dynare-preprocessor")):
        unavailable("Dynare and Octave are not installed")
    folder, equations, start, priors = tmp_path_factory.mktemp("dynare"), [], {}, []
    for k, case in enumerate(CASES):
        priors.append(exported(*case, folder))
        found = households(k, *case, {name: p.value for name, p in priors[k].parameters.items()})
        equations, start = equations + found[0], start | found[1]
    lines = [
        f"var {' '.join(start)}; varexo rate wage;",
        *["model;", *(f"{each.replace('**', '^')};" for each in equations), "end;"],
        *["steady_state_model;", *(f"{name} = {x};" for name, x in start.items()), "end;"],
        "shocks; var rate = 1; var wage = 1; end;",
        f"stoch_simul(order = 1, irf = {PERIODS}, nomoments, noprint, nograph);",
        "out = [];",
        *(f"out = [out; oo_.irfs.n{k}_wage(1), oo_.irfs.c{k}_rate];" for k in range(len(CASES))),
        "dlmwrite('result.txt', out, 'precision', 14);",
    ]
    (folder / "households.mod").write_text("\n".join([*lines, ""]))
    command = ["octave-cli", "--eval", "dynare households nolog"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    found = {}
    for k, (hours, *path) in enumerate(np.loadtxt(folder / "result.txt", delimiter=",")):
        growth = np.diff(path)
        found[CASES[k]] = priors[k], {
            "eis": path[-1] - path[NEWS // 2],
            "persistence": growth[NEWS + 2] / growth[NEWS + 1],
            "frisch": hours / start[f"n{k}"],
        }  # fmt: skip
    return found


def test_every_named_form_is_tried():
    assert set(UTILITIES) == set(FORMS)


@pytest.mark.parametrize(("form", "habit"), CASES)
def test_dynare_s_households_have_the_source_s_elasticities(measured, form, habit):
    priors, found = measured[form, habit]
    expected = dict(SOURCE)
    if fixed := {"log": "eis", "cobb-douglas": "frisch"}.get(form):  # they have what we say instead
        (said,) = (each for each in priors.cautions if each.code == "fixed_by_utility")
        expected[fixed] = said.values["value"]
    assert found == pytest.approx(expected, rel=0.02)
