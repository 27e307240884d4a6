"""Warnings about the data: each fault is found, its remedy works, and clean data are silent."""

import json
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler import cli
from bayes_euler.data.anomalies.finding import MISTAKES as NAMES
from bayes_euler.errors import ModelWarning
from bayes_euler.examples import model_files
from bayes_euler.modelfile import read_spec

PANEL_KEYS = ("keep", "missing", "cluster", "accept")


def households(units=300, waves=6, seed=0, years=1.0):
    """Real food spending in whole dollars, with a known return and 1% growth a year."""
    rng = np.random.default_rng(seed)
    rate = rng.normal(0.02, 0.03, (units, waves)) * years
    growth = 0.5 * rate + rng.normal(0, 0.07 * years**0.5, rate.shape)
    logs = rng.normal(8.5, 0.45, (units, 1)) + growth.cumsum(1) + rng.normal(0, 0.1, rate.shape)
    unit, wave = np.divmod(np.arange(rate.size), waves)
    columns = {"food": np.exp(logs).round().ravel(), "R": np.exp(rate).ravel()}
    return pd.DataFrame({"id": unit, "year": 1990 + wave, **columns})


def euler(frame, time="year", period="year", **given):
    panel = be.Panel(frame, "id", time, period, **{k: given.pop(k, None) for k in PANEL_KEYS})
    if not {"log_consumption", "gross_growth"} & set(given):
        given.setdefault("consumption", "food")
    return be.Euler(panel, returns="R", **given)


def labels(model):
    return [found.label for found in model.findings]


def only(model, label, harmful=True):
    assert labels(model) == [label]
    assert bool(model.findings[0].harms) == harmful
    return model.findings[0]


def remedy(found, position=0):
    """A setting that the warning prints, read as a model file would read it."""
    return tomllib.loads(re.findall(r'\w+ = (?:"[^"]*"|\{.*?\})', found.remedy)[position])


def scaled(frame, rows, factor, column="food"):
    return frame.assign(**{column: frame[column] * np.where(rows, factor, 1)})


def carried(frame, share, column="food", unit="id"):
    stale = np.random.default_rng(1).random(len(frame)) < share
    stale &= frame[unit].duplicated()
    return frame.assign(**{column: frame[column].mask(stale).ffill()})


def doubled(frame, share=1.0, unit="id"):
    frame = frame.assign(family=frame[unit])
    copies = frame[frame[unit] <= frame[unit].quantile(share)]
    return pd.concat([frame, copies.assign(**{unit: copies[unit] + 10**5})], ignore_index=True)


@pytest.mark.parametrize("base", [np.e, 10, 2])
def test_logs_given_as_levels(base):
    frame = households().assign(food=lambda f: np.log(f["food"]) / np.log(base))
    found = only(euler(frame), "logs[food]")
    assert "1,800 rows in the waves 1990 to 1995" in found.seen
    if base != 2:
        assert labels(euler(frame, **remedy(found, int(base == 10)))) == []


def test_logs_of_very_unequal_spending():
    frame = households(600).assign(food=lambda f: 8 + 3.5 * (np.log(f["food"]) - 8.5))
    only(euler(frame), "logs[food]")


def test_levels_and_other_bases_given_as_logs():
    frame = households()
    for values in (frame["food"] / 1000, np.log10(frame["food"]), np.log2(frame["food"])):
        found = only(euler(frame.assign(x=values), log_consumption="x"), "logs[x]")
        assert labels(euler(frame.assign(x=values), **remedy(found))) == []


@pytest.mark.parametrize("likelihood", ["latent", "moments"])
@pytest.mark.parametrize(
    ("first", "last", "factor", "named"),
    [(1990, 1990, 1 / 52, "1991"), (1992, 1992, 12, "1993"), (1993, 1999, 0.78, "1993")],
)
def test_a_jump_is_named_and_set_aside(first, last, factor, named, likelihood):
    frame = households(500).sample(frac=0.9, random_state=0)  # some miss the wave of the jump
    frame = scaled(frame, frame["year"].between(first, last), factor)
    options = {"likelihood": likelihood, "returns_known": True}
    options |= {"instruments": ["R"]} if likelihood == "moments" else {}
    found = only(euler(frame, **options), "jump[food]")
    assert f"wave {named}" in found.seen
    assert labels(euler(frame, **options, **remedy(found))) == []


def test_a_jump_is_seen_across_a_dropped_wave_and_in_part_of_a_wave():
    frame = households()
    lasting = scaled(frame, frame["year"] >= 1993, 6.56)
    found = only(euler(lasting, keep="year != 1993"), "jump[food]")
    assert labels(euler(lasting, keep="year != 1993", **remedy(found))) == []
    partly = scaled(frame, (frame["year"] == 1995) & (frame["id"] % 4 == 0), 1 / 12)
    assert "part of the units (75 rows)" in only(euler(partly), "jump[food]").seen


@pytest.mark.parametrize("time", ["text", "date", ["y", "q"]])
def test_seasons_and_a_recession_are_no_jump(time):
    frame = households(200, 16, years=0.25)
    y, q = np.divmod(frame.pop("year") - 1990, 4)
    frame = frame.assign(
        y=2000 + y, q=q + 1, text=(2000 + y).astype(str) + "Q" + (q + 1).astype(str)
    )
    frame["date"] = pd.PeriodIndex(frame["text"], freq="Q").to_timestamp()
    frame = scaled(scaled(frame, q == 3, 1.3), y >= 2, 0.92)
    assert labels(euler(frame, time, "quarter")) == []
    frame = scaled(frame, 4 * y + q >= 6, 0.75)
    found = only(euler(frame, time, "quarter"), "jump[food]")
    assert labels(euler(frame, time, "quarter", **remedy(found))) == []


@pytest.mark.parametrize("inflation", [0.02, 0.06, 0.5])
def test_undeflated_spending(inflation):
    frame = households().assign(cpi=lambda f: (1 + inflation) ** (f["year"] - 1990))
    frame["food"] = (frame["food"] * frame["cpi"]).round()
    found = only(euler(frame), "undeflated[food]")
    assert found.doubts(["discount", "eis", "noise_sd"]) == ("discount", "eis")
    assert remedy(found) == {"consumption": "food / cpi"}
    assert labels(euler(frame, **remedy(found))) == []
    assert len(labels(euler(frame.drop(columns="cpi")))) == (inflation > 0.05)


@pytest.mark.parametrize("by_wave", [False, True])
@pytest.mark.parametrize("step", [1, 100])
def test_a_top_code_behind_a_deflator(by_wave, step):
    frame = households(600)
    frame["price"] = np.random.default_rng(2).uniform(0.95, 1.05, len(frame))
    cap = 9000 + 500 * by_wave * (frame["year"] - 1990)
    frame["food"] = np.minimum((frame["food"] / step).round() * step, cap)
    found = only(euler(frame, consumption="food / price"), "top_code[food]")
    assert f"{(frame['food'] == cap).sum():,} rows" in found.seen
    assert labels(euler(frame, consumption="food / price", **remedy(found))) == []


def test_a_small_fault_withholds_nothing_and_unused_rows_do_not_count():
    frame = households(600)
    frame["food"] = frame["food"].clip(upper=frame["food"].quantile(0.99).round())
    only(euler(frame), "top_code[food]", harmful=False)
    only(euler(doubled(households(), 0.03)), "repeated_units[food]", harmful=False)
    frame = scaled(households(), households()["year"] == 1990, 52)
    assert labels(euler(frame, keep="year > 1990")) == []


@pytest.mark.parametrize(("centre", "share"), [(0, 0.002), (8.5, 0.3)])
def test_zero_for_a_missing_log(centre, share):
    frame = households()
    absent = np.random.default_rng(3).random(len(frame)) < share
    frame["x"] = np.where(absent, 0, np.log(frame["food"]) - centre)
    for given_as in ({"log_consumption": "x"}, {"consumption": "exp(x)"}):
        found = only(euler(frame, **given_as), "zero_in_logs[x]")
        assert f"{absent.sum()} rows" in found.seen
        assert labels(euler(frame, **given_as, **remedy(found))) == []


def test_values_carried_forward():
    frame = households().assign(price=lambda f: 1.001 ** (f["year"] - 1990))
    copied = frame.assign(food=frame["food"].mask(frame["year"] == 1993).ffill())
    for stale in (carried(frame, 0.15), copied):
        found = only(euler(stale, consumption="food / price"), "carried_forward[food]")
        assert labels(euler(stale, consumption="food / price", **remedy(found))) == []


def test_repeated_units_are_silent_within_a_cluster():
    frame = doubled(households())
    found = only(euler(frame), "repeated_units[food]")
    assert "600 units hold only 300 distinct histories" in found.seen
    assert remedy(found) == {"cluster": "family"}
    assert labels(euler(frame, cluster="family")) == []
    only(euler(frame, cluster="id"), "repeated_units[food]")
    late = frame[(frame["id"] < 10**5) | (frame["year"] > 1991)]  # the spouse joins later
    only(euler(late), "repeated_units[food]")


@given(st.integers(0, 10**6), st.sampled_from([1, 50, 260, 1000]), st.integers(2, 8))
def test_rounding_is_no_fault(seed, step, waves):
    frame = households(200, waves, seed)
    frame["food"] = np.maximum((frame["food"] / step).round(), 1) * step
    assert labels(euler(frame)) == []


FAULTS = {
    "jump": lambda f: scaled(f, f["year"] > 1991, 4),
    "undeflated": lambda f: f.assign(food=f["food"] * 1.12 ** (f["year"] - 1990)),
    "top_code": lambda f: f.assign(food=f["food"].clip(upper=8000)),
    "carried_forward": lambda f: carried(f, 0.3),
    "repeated_units": doubled,
}


@given(st.sampled_from(sorted(FAULTS)), st.floats(0.02, 1e4), st.integers(0, 10**6))
def test_units_and_row_order_do_not_matter(name, factor, seed):
    frame = FAULTS[name](households(150, 5, seed)).sample(frac=1, random_state=seed)
    frame = frame.assign(food=frame["food"] * factor, id=-frame["id"])
    only(euler(frame, missing={"food": []}), f"{name}[food]")


def shipped(name, change=lambda frame: frame, **changes):
    spec = read_spec(model_files()[name])
    frame = change(be.example(spec["data"]["example"]))
    keys = {k: spec["data"].get(k) for k in ("unit", "time", "period")}
    panel = be.Panel(frame, **keys, **{k: changes.pop(k, None) for k in PANEL_KEYS})
    kind = be.models.model_class(spec["model"])
    return kind(panel, **spec["variables"] | spec.get("options", {}) | changes)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("frisch_simulated", "wage"),
        ("participation_simulated", "hours"),
        ("bover_simulated", "wage"),
        ("budgeting_simulated", "consumption"),
        ("couples_simulated", "wage_her"),
    ],
)
def test_every_labour_model_is_screened(name, column):
    def jumping(frame):
        return scaled(frame, frame["wave"] == frame["wave"].min() + 1, 0.4, column)

    def capped(frame):
        return frame.assign(**{column: frame[column].clip(upper=frame[column].quantile(0.9))})

    assert labels(shipped(name)) == []
    for label, fault in ((f"jump[{column}]", jumping), (f"top_code[{column}]", capped)):
        found = only(shipped(name, fault), label)
        for position in range(2 if "true factor" in found.remedy else 1):
            change = remedy(found, position)
            if name == "couples_simulated" and "missing" not in change:
                if "keep" in change:
                    continue  # one wave would be left, and its Euler stage needs two
                change = {"wage": [change["wage"], "wage_him"]}
            assert labels(shipped(name, fault, **change)) == []
    only_copies = shipped(name, lambda frame: doubled(frame, unit="unit"))
    assert [found.name for found in only_copies.findings] == ["repeated_units"]


def test_full_time_hours_and_log_wages():
    def full_time(frame):
        return frame.assign(hours=np.minimum(frame["hours"] * 2200 / frame["hours"].median(), 2080))

    assert labels(shipped("frisch_simulated", full_time)) == []
    stale = shipped("frisch_simulated", lambda frame: carried(frame, 0.3, "hours", "unit"))
    only(stale, "carried_forward[hours]")
    for log in (np.log, np.log10):
        model = shipped("frisch_simulated", lambda f, log=log: f.assign(wage=log(f["wage"])))
        only(model, "logs[wage]")


def test_reports_side_by_side():
    def stale(frame):
        return frame.assign(
            income_2=frame["income_2"].mask(frame.index % 5 == 0, frame["income_1"])
        )

    found = only(shipped("gervais_klein", stale), "carried_forward[income_2]")
    assert labels(shipped("gervais_klein", stale, **remedy(found))) == []
    model = shipped("gervais_klein", lambda frame: scaled(frame, True, 3, "consumption_4"))
    only(model, "jump[consumption_4]", harmful=False)  # each report's mean is removed
    model = shipped("kelly_lanot_8a1", lambda frame: scaled(frame, True, 0.25, "spend_2"))
    only(model, "jump[spend_2]")


def test_wave_effects_take_up_a_jump():
    frame = scaled(households(), households()["year"] > 1992, 2)
    roles = {"growth": "diff(log(food))", "log_return": "log(R)", "instruments": "log(R)"}

    def model(keep=None, **options):
        return be.LogLinear(be.Panel(frame, "id", "year", "year", keep), **roles, **options)

    assert labels(model(**remedy(only(model(), "jump[food]")))) == []
    only(model(effects="wave"), "jump[food]", harmful=False)


def test_own_moments_are_screened():
    panel = be.Panel(doubled(FAULTS["top_code"](households())), "id", "year", "year")
    model = be.Moments(
        panel,
        lambda p, x: x["c"] - p["mean"],
        variables={"c": "food"},
        priors={"mean": "Normal(0, 1)"},
    )
    assert labels(model) == ["top_code[food]", "repeated_units[food]"]


def test_accept():
    frame = FAULTS["top_code"](households())
    for accept, accepted in (("top_code", True), ("top_code[Food]", True), ("top_code[R]", False)):
        sample = euler(frame, accept=accept).sample
        assert len(sample.warnings) == (not accepted)
        assert any("declared right" in note for note in sample.notes) == accepted
    for accept, words in (("topcode", "top_code"), ("jump[fod]", "food"), (3, "accept lists")):
        with pytest.raises(be.InputError, match=words):
            euler(frame, accept=accept)


def test_the_manual_names_every_warning(request):
    page = (request.config.rootpath / "docs" / "warnings.md").read_text(encoding="utf-8")
    assert [name for name in NAMES if f"| `{name}` |" not in page] == []


def test_the_command_warns_once_of_a_column_behind_a_computed_one(tmp_path, capsys):
    frame = FAULTS["top_code"](households())
    frame.assign(price=np.linspace(0.99, 1.01, len(frame))).to_csv(
        tmp_path / "data.csv", index=False
    )
    (tmp_path / "model.toml").write_text(
        'model = "euler"\n[data]\npath = "data.csv"\nunit = "id"\ntime = "year"\nperiod = "year"\n'
        '[data.columns]\nreal = "food / price"\n[variables]\nconsumption = "real"\n'
    )
    cli.main(["data", str(tmp_path / "model.toml")])
    printed = capsys.readouterr()
    assert (printed.out.count("Warning"), printed.err) == (1, "")
    assert "missing = {food = [8000]}" in printed.out


def test_a_warning_withholds_a_prior_until_it_is_accepted(tmp_path):
    def frisch(**given):
        return shipped(
            "frisch_simulated", lambda f: f.assign(hours=f["hours"].clip(upper=cap)), **given
        )

    cap = be.example("frisch_simulated")["hours"].quantile(0.95)
    with pytest.warns(ModelWarning, match="top code"):
        fit = frisch().fit(1, chains=2, cores=1, progress=False)
    saved = be.load(fit.save(tmp_path / "run", report=False))
    assert "frisch" in saved.checks()["top_code[hours]"].parameters
    assert "top code" in saved.sample.warnings[0] and "top code" in saved._repr_html_()
    assert "top_code[hours]" in json.dumps(
        json.loads((tmp_path / "run" / "checks.json").read_text())
    )
    with pytest.warns(be.PriorWarning):
        assert "top code" in be.dsge_priors(saved, period="year").left_out["inverse_frisch"]

    fit = frisch(accept="top_code[hours]").fit(1, chains=2, cores=1, progress=False)
    assert fit.checks()["top_code[hours]"].passed is None
    assert "declared right" in fit.sample.notes[-1]
    with pytest.warns(be.PriorWarning):  # the data are simulated
        assert "inverse_frisch" in be.dsge_priors(fit, period="year").parameters
