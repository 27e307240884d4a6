"""Kornstad's system for couples."""

import numpy as np
import pytest
from helpers import assert_gradient, assert_recovers, quick, shuffled, verdicts
from hypothesis import given
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler.modelfile import read_spec
from bayes_euler.models.couples import Couples
from bayes_euler.models.couples.data import recipes
from bayes_euler.models.couples.likelihoods.elasticities import elasticities
from bayes_euler.models.couples.simulate import MEAN_LEISURE, simulate_couples

PAPER, STRONG = (
    {
        k: v
        for k, v in read_spec(be.model_files()[name])["variables"].items()
        if k not in ("returns", "assets")
    }
    for name in ("kornstad", "couples_simulated")
)
SMALL = simulate_couples(seed=0).query("leisure_her < 8736")
LARGE = simulate_couples(2000, instrument_share=0.5, seed=0)
POINTS = [np.array([0.9, -2, -1, 0.03, 5e4, 0, 0]), np.array([0.2, -6, 0.3, 0.1, 2e5, 0, 0])]
OWN_OFFSET = {"offset": "Normal(mu=50000, sigma=50000)"}


def build(frame=SMALL, roles=PAPER, **changes):
    return Couples(be.Panel(frame), **roles | changes)


@pytest.fixture(scope="module")
def fit():
    return quick(build(LARGE, STRONG), draws=300, tune=200, target_accept=0.9, cores=1)


def left_sides(frame, theta):
    good = np.log(frame["cash_flow"] + theta[4] + theta[3] * frame["durables"])
    return [
        np.log(frame[f"leisure_{who}"])
        - (np.log(frame[f"wage_{who}"] * (1 - frame[f"tax_{who}"])) + (theta[0] - 1) * good)
        / (power - 1)
        for who, power in (("her", theta[1]), ("him", theta[2]))
    ]


def regressors(frame, texts):
    columns = np.column_stack([np.ones(len(frame)), *(frame.eval(text) for text in texts)])
    return columns / np.linalg.norm(columns, axis=0)


def concentrated(outcomes, designs):
    """The normal log likelihood at the maximum, by feasible least squares on the stacked system."""
    outcomes = np.array([y / np.std(y) for y in outcomes]), np.log(np.std(outcomes, axis=1)).sum()
    (y, log_scale), weight, count = outcomes, np.eye(len(designs)), len(designs[0])
    for _ in range(60):
        normal = np.block(
            [[weight[j, k] * a.T @ b for k, b in enumerate(designs)] for j, a in enumerate(designs)]
        )
        solved = np.linalg.lstsq(
            normal,
            np.concatenate([x.T @ (w @ y) for w, x in zip(weight, designs, strict=True)]),
            1e-14,
        )[0]
        parts = np.split(solved, np.cumsum([x.shape[1] for x in designs])[:-1])
        errors = y - [x @ b for x, b in zip(designs, parts, strict=True)]
        weight = np.linalg.inv(errors @ errors.T / count)
    return count * (np.linalg.slogdet(weight)[1] / 2 - log_scale)


@pytest.mark.parametrize("roles", [PAPER, STRONG], ids=["by equation", "one list"])
def test_likelihood_against_the_eight_equations_in_numpy(roles):
    frame, lists = SMALL, roles["instruments"]
    others = [np.log(frame[f"wage_{who}"]) for who in ("her", "him")]
    others += [np.log(1 - frame[f"tax_{who}"]) for who in ("her", "him")]
    others += [frame["cash_flow"], frame["durables"]]
    shifters = [roles["shifters_her"], roles["shifters_him"]]
    lists = lists.values() if isinstance(lists, dict) else [shifters[0] + shifters[1] + lists] * 6
    designs = [regressors(frame, texts) for texts in (*shifters, *lists)]
    expected = [concentrated([*left_sides(frame, theta), *others], designs) for theta in POINTS]
    kernel = build(shuffled(frame), roles, priors=OWN_OFFSET).likelihood.kernel
    assert np.diff([kernel(theta)[0] for theta in POINTS]) == pytest.approx(
        np.diff(expected), abs=1e-5
    )


def test_limited_likelihood_is_anderson_and_rubins():
    shifters = [STRONG["shifters_her"], STRONG["shifters_him"]]
    everything = regressors(SMALL, shifters[0] + shifters[1] + STRONG["instruments"])
    sides = left_sides(SMALL, POINTS[0])
    ratio = concentrated(sides, [regressors(SMALL, texts) for texts in shifters])
    ratio -= concentrated(sides, [everything] * 2)
    kernel = build(roles=STRONG, likelihood="limited", priors=OWN_OFFSET).likelihood.kernel
    assert kernel(POINTS[0])[0] == pytest.approx(ratio, abs=1e-6)


@pytest.mark.parametrize("changes", [{}, {"likelihood": "limited"}, {"priors": OWN_OFFSET}, STRONG])
def test_gradient(changes):
    kernel, scales = build(**changes).likelihood.kernel, np.array([1, 1, 1, 1, 1e5, 1, 1])

    def scaled(point):
        value, gradient = kernel(point * scales)
        return value, gradient * scales

    assert_gradient(scaled, POINTS[0] / scales)


LIKELIHOOD = build().likelihood


@given(st.floats(-1, 1), st.floats(1e-6, 1e6))
def test_the_good_is_positive_by_construction(depreciation, headroom):
    theta = np.array([0.9, -2, -1, depreciation, headroom, 0, 0, 0])
    least = (SMALL["cash_flow"] + depreciation * SMALL["durables"]).min() + LIKELIHOOD.offset(theta)
    assert headroom <= least < headroom + 10_000 + 30_000 * abs(depreciation)


@pytest.mark.parametrize(
    "priors", [{"offset": 10_000}, OWN_OFFSET, OWN_OFFSET | {"psychological_depreciation": 0.0}]
)
def test_a_prior_on_the_offset_keeps_the_good_positive(priors):
    assert SMALL["cash_flow"].min() < -10_000
    likelihood = build(priors=priors).likelihood
    theta = likelihood.prior(200, np.random.default_rng(0))
    assert np.isfinite([likelihood.kernel(draw)[0] for draw in theta]).all()


def test_recovers_what_least_squares_misses(fit):
    assert_recovers(fit, LARGE.attrs["truth"])
    fit.predictive_check()
    assert set(fit.checks().failed) <= {
        "near_prior",
        "identification",
        "convergence",
    }  # short chains
    assert set(fit.record["unidentified"]) == {"offset", "psychological_depreciation"}
    net = np.log(LARGE["wage_her"] * (1 - LARGE["tax_her"]))
    slope = np.polyfit(net, np.log(LARGE["leisure_her"]), 1)[0]
    assert slope > 1 / (-2.228 - 1) + 10 * fit.summary().loc["leisure_elasticity[her]", "sd"]


def test_coefficients_recover_the_papers_tables(fit):
    table = fit.coefficients()
    truth = {
        ("leisure_her", "children"): 0.0175,
        ("taste_her", "children"): 0.0565,
        ("taste_him", "age_him"): -0.0048,
        ("durables", "town"): 48865.6,
        ("wage_her", "offer_her"): 0.2 * 0.5**0.5,
    }
    for row, value in truth.items():
        assert abs(table.loc[row, "mean"] - value) < 3 * table.loc[row, "sd"] < abs(value)


def test_the_papers_size_converges_and_is_labelled(tmp_path):
    fit = be.from_file(be.model_files()["kornstad"]).fit(1, cores=1, progress=False)
    assert fit.sample.units == 327
    assert fit.checks()["convergence"].passed
    assert {"weak_instruments", "identification", "near_prior"} <= set(fit.checks().failed)
    assert {"frisch", "leisure_power[her]", "leisure_power[him]"} <= set(fit.record["unidentified"])
    with pytest.warns(be.PriorWarning):
        assert "csigl" in be.dsge_priors([fit], target="smets-wouters").left_out
    assert be.load(fit.save(tmp_path, report=False)).predictive_check().checks.failed == []


def test_irrelevant_instruments_do_not_pull_toward_least_squares():
    """Wide priors on the instruments' coefficients would favour least squares on average."""
    rng, gaps = np.random.default_rng([0, 1]), []
    truth = np.array([0.9558, -2.228, -0.8791, 0.0333, 5e4, 0, 0])
    flat = np.where(np.arange(7) == 1, -20, truth)  # her power by least squares
    for _ in range(60):
        noise = {f"z{k}": rng.standard_normal(len(SMALL)) for k in range(15)}
        model = build(SMALL.assign(**noise), instruments=list(noise), likelihood="limited")
        gaps.append(model.likelihood.kernel(truth)[0] - model.likelihood.kernel(flat)[0])
    assert abs(np.mean(gaps)) < 3 * np.std(gaps) / np.sqrt(60) < 2
    assert "frisch" in model.likelihood.uninformed(truth[None], truth)


def test_an_invalid_instrument_is_caught():
    frame = LARGE.assign(leisure_her=LARGE["leisure_her"] * np.exp(-0.01 * LARGE["town"]))
    fit = quick(build(frame, STRONG), draws=100, tune=100, target_accept=0.8, cores=1)
    fit.predictive_check()
    assert {"predictive_instruments", "overidentification"} <= set(fit.checks().failed)


def test_errors_that_are_not_jointly_normal_are_caught(fit):
    known = regressors(LARGE, STRONG["instruments"] + ["age_her", "age_him", "children"])
    wage = np.log(LARGE["wage_her"])
    error = wage - known @ np.linalg.lstsq(known, wage)[0]
    frame = LARGE.assign(leisure_her=LARGE["leisure_her"] * np.exp(-0.2 * error**2))
    found = build(frame, STRONG).likelihood.predictive(fit.theta(), np.random.default_rng(0))
    assert "predictive_linear_errors" in found.checks.failed


def test_an_estimate_that_the_instruments_reject_is_caught(fit):
    theta = fit.theta()
    wrong = np.median(theta, axis=0) * [1, 1.5, 1, 1, 1, 1, 1]
    checks = {
        check.name: check.passed
        for check in verdicts(fit.model.likelihood.checks(theta, wrong, None), fit.model)
    }
    assert (checks["functional_form"], checks["overidentification"]) == (False, True)


def test_elasticities_at_the_papers_estimates():
    found = elasticities(
        {"leisure_power[her]": -2.228, "leisure_power[him]": -0.8791}, MEAN_LEISURE, 8736
    )
    assert found["leisure_elasticity[her]"] == pytest.approx(-0.3098, abs=1e-4)  # Table 5
    assert found["leisure_elasticity[him]"] == pytest.approx(-0.5322, abs=1e-4)
    assert [found["frisch_her"], found["frisch_him"]] == pytest.approx([1.536, 1.770], abs=1e-3)
    assert found["frisch"] == pytest.approx((1466 * 1.536 + 2019 * 1.770) / 3485, abs=1e-3)


def test_simulator_matches_table_1():
    table = {
        "leisure_her": (7270, 553), "leisure_him": (6717, 353), "wage_her": (94.7, 30.2),
        "wage_him": (117.7, 33.8), "tax_her": (0.407, 0.09), "tax_him": (0.523, 0.095),
        "cash_flow": (320361, 227438), "durables": (1602300, 879527),
    }  # fmt: skip
    frame = simulate_couples(20_000, seed=0)
    for name, (mean, sd) in table.items():
        assert frame[name].mean() == pytest.approx(mean, abs=0.1 * sd)
        assert frame[name].std() == pytest.approx(sd, rel=0.2)


def test_optional_roles_and_dropped_rows():
    frame = SMALL.reset_index(drop=True)
    frame.loc[0, "leisure_her"], frame.loc[1, "wage_him"], frame.loc[2, "town"] = 8736, 0, np.nan
    model = build(frame, STRONG, tax_rate=None, durables=None)
    assert model.sample.table()["dropped"].tolist() == [0, 1, 1, 1]
    assert "5 equations" in model.sample.notes[-1]
    assert "psychological_depreciation" not in model.priors
    assert "7 equations" in build(tax_rate=["tax_her", "tax_her"]).sample.notes[-1]


def test_leisure_in_other_units_gives_no_elasticity_of_hours():
    weekly = {"leisure": ["leisure_her / 52", "leisure_him / 52"]}
    assert "frisch" not in build(**weekly).prior_draws(10, 0)
    draws = build(**weekly, endowment=168).prior_draws(10, 0)
    np.testing.assert_allclose(draws["frisch"], build().prior_draws(10, 0)["frisch"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"leisure": "leisure_her"}, "list of two"),
        ({"cash_flow": None}, "Give cash_flow"),
        ({"instruments": None}, "Give instruments"),
        ({"instruments": {"wage_her": ["town"]}}, "no list for the equation wage_him"),
        ({"instruments": {"wages_her": ["town"]}}, "wage_her"),
        ({"instruments": ["log(leisure_her)"]}, "out of the instruments"),
        ({"shifters_him": ["age_him", "2 * age_him"]}, "linearly dependent"),
        ({"returns": "1.03"}, "two waves"),
        ({"assets": "assets"}, "credit rule"),
        ({"euler": "least-squares"}, "no effect"),
        ({"priors": {"offset": -1e7}}, "not positive"),
        ({"priors": {"leisure_power": 1.5}}, "cannot be held"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(be.InputError, match=words):
        build(**changes)


def test_recipes():
    assert recipes.cash_flow(400, -30, 120, 40, price=1.05) == pytest.approx(200)
    rates = recipes.marginal_tax_rate([5, 10, 50, np.nan], [10, 40], [0.3, 0.5])
    np.testing.assert_array_equal(rates, [0, 0.3, 0.5, np.nan])
    assert recipes.after_tax_wage(100, 0.4) == pytest.approx(60)
    assert recipes.after_tax_return(0.1, 0.4, 0.06) == pytest.approx(1)
    assert recipes.unconstrained([-89, -90, 5], 100).tolist() == [True, False, True]
    with pytest.raises(be.InputError, match="percent"):
        recipes.after_tax_wage(100, 40)


def test_each_sample_rule_drops_its_couple():
    usual = {"age": 40, "hours": 1500, "wage": 100, "pay": 150_000, "firm": 0, "ill": 0}
    frame = SMALL[:8].assign(**{f"{k}{j}": v for k, v in usual.items() for j in (0, 1)}, owns=1)
    frame = frame.reset_index(drop=True)
    changes = [
        ("age1", 56),
        ("hours0", 100),
        ("wage0", 240),
        ("firm1", 200_000),
        ("owns", 0),
        ("pay0", 50_000),
        ("wage1", 240),
    ]
    for row, (name, value) in enumerate(changes):
        frame.loc[row, name] = value
    frame.loc[[5, 7], "ill0"] = 1
    rules = recipes.sample_rules(*((f"{k}0", f"{k}1") for k in usual), owner="owns")
    assert be.Panel(frame, keep=rules).frame["unit"].tolist() == frame["unit"][6:].tolist()
