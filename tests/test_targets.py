"""The exported number as the DSGE model reads it: utility, periods, units and the real rate."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayes_euler as be
from bayes_euler.cli import main
from bayes_euler.export.evidence.quantities import reweighted
from bayes_euler.export.evidence.sources import Source, normal_scores

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
GRID = (np.arange(4000) + 0.5) / 4000
TREND = np.exp(0.004)


def table(period=None, **rows):
    frame = pd.DataFrame(
        [(k, *pair) for k, pair in rows.items()], columns=["parameter", "estimate", "se"]
    )
    return be.read_estimates(frame, period=period)


def study(growth=0.0, **pairs):
    scores = normal_scores(len(pairs), 4096)
    draws = {k: mean + sd * z for (k, (mean, sd)), z in zip(pairs.items(), scores, strict=True)}
    return Source("a study", "made up", draws, years=1.0, growth=growth)


def values(priors):
    return {name: exported.value for name, exported in priors.parameters.items()}


def implied(priors):
    return {found.key: found for found in priors.implied}


def elasticities(form, s, h, n, share=0.83):
    """The Frisch elasticity and the long-run EIS, from the utility function by differences."""
    weight = {"kpr": share / (1 - h), "ghh": share}[form]  # sets wL/C at C = L = 1

    def utility(c, hours):
        work = weight * hours ** (1 + n) / (1 + n)
        if form == "kpr":
            return (c - h) ** (1 - s) / (1 - s) * np.exp((s - 1) * work)
        return (c - h - work) ** (1 - s) / (1 - s)

    def margins(c, hours):
        by_c, by_l = utility(c + 1e-20j, hours).imag, utility(c, hours + 1e-20j).imag
        return np.log([by_c * 1e20, -by_l / by_c])

    base, step = margins(1.0, 1.0), 1e-5
    moved = optimize.fsolve(lambda x: margins(*x) - base - [0, step], [1.0, 1.0], xtol=1e-12)
    # In the long run the habit moves with consumption.
    fall = (base - margins(1 + (1 - h) * step, 1.0))[0]
    return (moved[1] - 1) / step, step / fall


@pytest.mark.parametrize("form", ["kpr", "ghh"])
def test_the_utility_function_gives_the_source_s_elasticities(form, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        f'period = "quarter"\nutility = "{form}"\nlabour_share = 0.83\n[parameters]\n'
        's = "curvature"\nh = "habit"\nn = "labour_curvature"'
    )
    sources = table(eis=(0.3, 0.01), frisch=(0.4, 0.01), persistence=(0.5, 0.02))
    priors = be.dsge_priors(sources, path, model_error=0)
    assert elasticities(form, **values(priors)) == pytest.approx((0.4, 0.3), rel=0.002)
    assert implied(priors)["frisch"].median == pytest.approx(0.4, rel=0.02)
    assert implied(priors)["eis"].median == pytest.approx(0.3, rel=0.02)


def test_smets_and_wouters_csigl_is_not_the_inverse_frisch_elasticity():
    sources = table(eis=(1 / 3, 0.01), frisch=(0.5, 0.02), persistence=(0.7, 0.02))
    found = values(be.dsge_priors(sources, "smets-wouters"))
    frisch = elasticities("kpr", found["csigma"], found["chabb"] / TREND, found["csigl"])[0]
    assert frisch == pytest.approx(0.5, rel=0.005) and found["csigl"] < 0.25


def test_the_usual_priors_stand_in_for_what_is_not_exported():
    priors = be.dsge_priors(table(frisch=(0.3, 0.01)), "smets-wouters")
    habit = stats.beta(14, 6).median() / TREND
    assert elasticities("kpr", 1.5, habit, values(priors)["csigl"])[0] == pytest.approx(
        0.3, rel=0.005
    )
    assert "usual prior of csigma and chabb" in str(implied(priors)["frisch"])


def test_a_negative_frisch_elasticity_is_a_warning():
    priors = be.dsge_priors("kln_long", "smets-wouters", model_error=0)
    assert implied(priors)["frisch"].negative > 0.95
    assert any("Frisch elasticity is negative" in warning for warning in priors.warnings)
    assert not any("negative" in warning for warning in be.dsge_priors("kln_long", "gali").warnings)


def test_formulas_can_use_other_parameters(tmp_path):
    path = tmp_path / "mine.toml"
    head = 'period = "quarter"\nutility = "kpr"\nlabour_share = 0.8\n[parameters]\n'
    path.write_text(head + 'n = "1 / frisch - (s - 1) / s * 0.8"\ns = "1 / eis"\nhalf = "s / 2"')
    priors = be.dsge_priors(table(eis=(0.5, 0.01), frisch=(0.5, 0.01)), path, model_error=0)
    assert values(priors) == pytest.approx({"n": 1.6, "s": 2, "half": 1}, rel=0.002)
    assert implied(priors)["frisch"].median == pytest.approx(0.5, rel=0.01)
    assert "no usual prior" in be.dsge_priors(table(frisch=(0.5, 0.01)), path).left_out["n"]
    path.write_text(head + 'n = "1 / frisch"')
    assert "labour_curvature" in be.dsge_priors(table(frisch=(0.5, 0.01)), path).warnings[0]
    path.write_text(head + 'a = "eis * b"\nb = "eis * a"')
    with pytest.raises(be.InputError, match="depends on itself"):
        be.dsge_priors(table(eis=(0.5, 0.01)), path)
    path.write_text('period = "quarter"\nutility = "ghh"\n[parameters]\na = "eis"')
    with pytest.raises(be.InputError, match="labour_share"):
        be.dsge_priors(table(eis=(0.5, 0.01)), path)


@pytest.mark.parametrize("growth", [0.0, 0.02])
def test_every_target_gives_the_sources_real_rate(growth):
    source = study(growth, eis=(0.8, 0.01), discount=(0.96, 0.001))
    rate = 100 * (growth / 0.8 - np.log(0.96))
    readings = {
        "smets-wouters": lambda v: (1 + v["constebeta"] / 100) * TREND ** v["csigma"],
        "frbny": lambda v: (1 + v["β"] / 100) * TREND ** v["σ_c"],  # noqa: RUF001
        "an-schorfheide": lambda v: (1 + v["rA"] / 400) * TREND,
        "gali": lambda v: 1 / v["betta"],
        "generic": lambda v: np.exp(growth / 4) ** v["curvature"] / v["discount"],
    }
    for target, reading in readings.items():
        assert values(be.dsge_priors(source, target)) == pytest.approx(
            values(priors := be.dsge_priors(source, target, model_error=0))
        )
        assert 400 * np.log(reading(values(priors))) == pytest.approx(rate, abs=0.01)
        assert implied(priors)["real_rate"].median == pytest.approx(rate, abs=0.02)
    faster = values(be.dsge_priors(source, "generic", growth=0.03))
    assert 100 * (0.03 * faster["curvature"] - 4 * np.log(faster["discount"])) == pytest.approx(
        rate, abs=0.01
    )


def test_the_risk_free_rate_puzzle():
    priors = be.dsge_priors(study(eis=(1 / 3, 0.01), discount=(0.97, 0.002)), "smets-wouters")
    reason = priors.left_out["constebeta"]
    assert all(
        words in reason for words in ("risk-free-rate puzzle", "4.80%", "3.05%", "Calibrate")
    )


@pytest.mark.parametrize("exponent", [1 / 8, 1 / 4, 3])
def test_a_flat_prior_stays_flat_at_any_period(exponent):
    assert stats.kstest(reweighted(GRID, exponent), "uniform").statistic < 0.005


@given(st.floats(0, 0.6), st.floats(0.03, 0.12), st.sampled_from([1 / 8, 1 / 4]))
def test_reweighting_equals_a_flat_prior_at_the_shorter_period(estimate, error, exponent):
    yearly = stats.truncnorm(-estimate / error, (1 - estimate) / error, estimate, error).ppf(GRID)
    shares = np.cumsum(stats.norm.pdf(GRID ** (1 / exponent), estimate, error))
    found = reweighted(yearly, exponent)
    assert stats.kstest(found, lambda h: np.interp(h, GRID, shares / shares[-1])).statistic < 0.07


def test_a_persistence_away_from_zero_converts_by_its_power():
    priors = be.dsge_priors(table("year", persistence=(0.45, 0.05)), "smets-wouters", model_error=0)
    assert priors.parameters["chabb"].fitted.mean == pytest.approx(0.82, abs=0.005)


@pytest.mark.parametrize("studies", [1, 5])
def test_estimates_near_zero_give_no_habit(studies):
    frame = pd.DataFrame({"estimate": np.linspace(0.06, 0, studies), "se": 0.04})
    sources = be.read_estimates(frame, "persistence", period="year")
    assert "reaches zero" in be.dsge_priors(sources, "smets-wouters").left_out["chabb"]


def test_a_table_s_discount_factor_needs_its_period_and_is_no_rate():
    assert "is not stated" in be.dsge_priors(table(discount=(0.99, 0.001))).left_out["discount"]
    assert (
        "discount_rate"
        in be.dsge_priors(table("year", discount=(0.04, 0.001))).left_out["discount"]
    )
    for sources, truth in (
        (table("quarter", discount=(0.99, 0.001)), 0.99),
        (table("year", discount=(0.96, 0.001)), 0.96**0.25),
        (table("year", discount_rate=(0.04, 0.001)), 1.04**-0.25),
    ):
        assert values(be.dsge_priors(sources))["discount"] == pytest.approx(truth, abs=1e-5)


def test_sequence_jacobian_takes_the_stationary_sd():
    source = study(income_persistence=(0.966**4, 0.001), income_shock_sd=(0.25, 0.001))
    found = values(be.dsge_priors(source, "sequence-jacobian"))
    assert found == pytest.approx(
        {"rho_s": 0.966, "sigma_s": 0.25 / (1 - 0.966**8) ** 0.5}, rel=1e-3
    )


@pytest.mark.parametrize("count", [1, 3, 9])
def test_a_useless_study_moves_no_prior(count):
    frame = pd.DataFrame({"eis": np.linspace(0.25, 0.4, count), "se": 0.05})
    more = pd.concat([frame, pd.DataFrame({"eis": [0.3], "se": [10]})])
    one, other = (be.dsge_priors(be.read_estimates(f), "gali").table() for f in (frame, more))
    columns = ["q05", "value", "q95"]
    np.testing.assert_allclose(one[columns], other[columns], rtol=0.02)
    assert 2.5 < one.loc["siggma", "value"] < 4.1


def test_a_table_on_the_command_line(shared, tmp_path, capsys):
    path, out = shared / "data" / "published_eis_estimates.csv", tmp_path / "p.json"
    command = ["export", str(path), "--keep", "stockhold == 1", "--target", "gali", "--to", "json"]
    medians = []
    for flags in (["--no-selection"], []):
        assert main([*command, "--out", str(out), *flags]) == 0
        medians.append(1 / json.loads(out.read_text())["parameters"]["siggma"]["value"])
        assert (tmp_path / "p_funnel.png").exists() == (not flags)
    assert 0.3 < medians[1] < 0.45 < medians[0]
    assert "dropped: keep: stockhold == 1" in " ".join(capsys.readouterr().out.split())
