"""The hierarchical model with moderators, and what sources do to each other's priors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import special

import bayes_euler as be
from bayes_euler.checks.budget import Budget, Line
from bayes_euler.export.evidence import countries, studies
from bayes_euler.export.evidence.economy import Economy
from bayes_euler.export.evidence.literatures import Literature, fit_literature, literature_model
from bayes_euler.export.evidence.prediction import predict
from bayes_euler.export.evidence.reading import Reading
from bayes_euler.export.evidence.shipped import counted_once
from bayes_euler.export.evidence.sources import Source
from benchmarks.pooling import moderated

SCORES = special.ndtri((np.arange(4000) + 0.5) / 4000)


def read(sources, name="eis", model_error=1.0, years=0.25, country=None, margin=None, at=None):
    sources = counted_once(sources)
    economy = Economy.of(sources, country, margin, at)
    return Reading(sources, years, False, True, False, model_error, economy).evidence(name)


def interval(*given, **options):
    return np.quantile(read(*given, **options).draws, [0.05, 0.5, 0.95])


def log_width(*given, **options):
    return np.ptp(np.log(interval(*given, **options)))


def table(y, se, name="eis", **columns):
    y = np.atleast_1d(y)
    names = [f"{name} {value} {number}" for number, value in enumerate(y)]
    return list(be.read_estimates(pd.DataFrame({"study": names, name: y, "se": se} | columns)))


def run(value, sd, allowance=0.0, name="eis", title="run", **fields):
    """In logs for the EIS, and in levels for a persistence."""
    draws, prior = value * np.exp(sd * SCORES), np.exp(1.5 * SCORES)
    if name == "persistence":
        draws, prior = value + sd * SCORES, special.ndtr(SCORES)
    budget = Budget({name: (Line("flaw", allowance, allowance, "a flaw"),)})
    return [Source(title, "simulated", {name: draws}, {name: prior}, 0.25, budget=budget, **fields)]


def test_a_lone_study_gets_the_spread_between_studies_and_keeps_its_median():
    study = table(0.3, 0.02)
    assert interval(study, model_error=0) == pytest.approx([0.267, 0.3, 0.333], abs=0.002)
    # Two Student-t(4) differences from the centre, of scale 0.47 in logs: 2.13 * 0.47 * 1.41.
    assert np.log(interval(study) / 0.3) == pytest.approx([-1.41, 0, 1.41], abs=0.02)
    assert log_width(study, model_error=2) == pytest.approx(2 * log_width(study), rel=0.02)


def test_a_lone_run_gets_only_its_budget():
    assert log_width(run(0.3, 0.1, 0.2), model_error=0) == pytest.approx(3.29 * 0.1, rel=0.01)
    assert log_width(run(0.3, 0.1, 0.2)) == pytest.approx(3.29 * np.hypot(0.1, 0.2), rel=0.01)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.sampled_from(["eis", "persistence"]),
    st.floats(0.15, 0.8),
    st.tuples(*[st.tuples(st.sampled_from(["run", "study", "studies"]), st.floats(0.02, 0.2))] * 2),
)
@example("persistence", 0.15, (("study", 0.02), ("study", 0.2)))
def test_a_source_that_agrees_never_widens_a_prior(name, value, kinds):
    def source(kind, error, title):
        if kind == "run":
            return run(value, error * (0.2 if name == "persistence" else 1), 0.15, name, title)
        return table([value] * (1 if kind == "study" else 3), error * value, name)

    def width(sources):
        return np.ptp(interval(sources, name))

    first, second = (source(*kind, title) for kind, title in zip(kinds, "ab", strict=True))
    assert width(first + second) <= 1.02 * min(width(first), width(second))


def test_sources_that_agree_with_the_shipped_evidence_widen_neither():
    shipped = list(be.evidence("eis"))
    middle = interval(shipped)[1]
    for ours in (run(middle, 0.1, 0.2), table(middle, 0.02), table([middle] * 5, 0.02)):
        assert log_width(ours + shipped) <= 1.02 * min(log_width(ours), log_width(shipped))


def test_runs_that_conflict_widen_the_prior_and_those_that_agree_keep_their_budget():
    apart = read(run(0.1, 0.05, 0.1) + run(1.0, 0.05, 0.1, title="other"))
    assert np.mean(apart.draws < 0.1) > 0.05 and np.mean(apart.draws > 1) > 0.05
    assert [caution.code for caution in apart.pooled.cautions] == ["sources_conflict"]
    many = [each for k in range(6) for each in run(0.3, 0.1, 0.2, title=f"run {k}")]
    assert log_width(many) == pytest.approx(3.29 * 0.2, rel=0.03)


def test_a_budget_counts_only_beyond_the_spread_between_studies():
    def error(allowance):
        pooled = read(run(0.3, 0.1, allowance) + table([0.3, 0.4], 0.05)).pooled
        return pooled.studies["se"][0]

    assert error(0.4) == error(0.0) == pytest.approx(0.1, rel=0.01)
    assert error(1.0) == pytest.approx(np.sqrt(0.1**2 + 1 - 0.51**2), rel=0.03)


def test_runs_on_the_same_households_count_once():
    twice, other = (run(0.3, 0.2, data="ours") + run(0.3, 0.2, data=x) for x in ("ours", "theirs"))
    assert log_width(twice) == pytest.approx(3.29 * 0.2, rel=0.02)
    assert log_width(other) == pytest.approx(3.29 * 0.2 / np.sqrt(2), rel=0.02)


def test_a_bound_pulls_only_from_its_own_side_and_is_withheld_alone():
    def bound(value):
        return run(value, 0.05, bounds={"eis": "upper"})

    others = table([0.25, 0.3, 0.35], 0.05)
    assert read(bound(0.5)).values["cause"].code == "only_a_bound"
    assert interval(others + bound(9))[1] == pytest.approx(interval(others)[1], rel=0.05)
    assert interval(others + bound(0.05))[1] < 0.8 * interval(others)[1]


@pytest.fixture(scope="module")
def literature():
    """Simulated. The US has a true median of 0.3 times its own effect; OLS halves an estimate."""
    rows, truth = moderated(np.random.default_rng(0), studies=400, most=1)
    return rows, truth, list(be.read_estimates(rows, "eis"))


def test_at_and_country_recover_a_simulated_literature(literature):
    _, truth, sources = literature
    sound = read(sources, country="United States", at=["OLS=0", "data=micro"])
    low, middle, high = np.quantile(sound.pooled.draws("mean"), [0.005, 0.5, 0.995])
    assert low < truth < high < 2.5 * low
    biased = read(sources, country="usa", at={"ols": 1}).pooled.draws("mean")
    assert np.median(biased) / middle == pytest.approx(0.5, rel=0.3)
    counted = {caution.code: caution.values for caution in sound.assumed}["own_studies"]
    assert counted["own"] == (literature[0]["country"] == "US").sum()
    new = read(sources, country="LVA", at={"ols": 0})
    assert np.log(new.draws).std() > np.log(sound.draws).std()
    assert "none is known to be on Latvia" in " ".join(map(str, new.assumed))


def test_a_kept_literature_predicts_as_its_rows_do(literature):
    design = (literature[0], "eis", "data", (), {"ols": 0})
    found, at = literature_model(*design)[0].fit(), {"data": "household", "country": "us"}
    kept = Literature.from_record(fit_literature(*design)).draws(at)
    direct = np.exp(predict(found, [at]).quantiles["new"])
    np.testing.assert_allclose(kept[1000::4500], direct[1000::4500], rtol=0.02)


def test_a_tables_margins_add_up_to_total_hours():
    rows = table([0.2] * 6 + [0.6] * 6, 0.02, "frisch", margin=["hours"] * 6 + ["Extensive"] * 6)
    assert interval(rows, "frisch", margin="hours")[1] == pytest.approx(0.2, rel=0.1)
    assert interval(rows, "frisch")[1] == pytest.approx(0.8, rel=0.1)
    assert (
        read(table(0.2, 0.02, "frisch"), "frisch", margin="total").values["cause"].code
        == "other_margin"
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": ["yaer=2000"]}, "nearest name is 'year'"),
        ({"at": ["year"]}, "COLUMN=VALUE"),
        ({"at": ["year=1", "year=2"]}, "two values"),
        ({"at": {"year": "late"}}, "holds numbers"),
        ({"at": {"survey": "sce"}}, "value of survey"),
        ({"at": {"flag": 0}}, "Every estimate has flag = 1"),
        ({"country": "Germny"}, "nearest name is 'Germany'"),
        ({"margin": "all"}, "margin"),
    ],
)
def test_bad_choices_are_refused(options, words):
    rows = table([0.2, 0.3, 0.4], 0.05, year=[1990, 2000, 2010], survey=["a", "b", "b"], flag=1)
    with pytest.raises(be.InputError, match=words):
        read(rows, **options)


def test_a_far_value_and_an_unknown_country_are_warned_of():
    rows = table([0.2, 0.3, 0.4], 0.05, year=[1990, 2000, 2010], country=["UK", "Japan", "Jpan"])
    found = read(rows, country="UK", at={"year": 2050})
    assert {caution.code for caution in found.warnings} == {
        "beyond",
        "odd_countries",
    }


def test_countries_have_names_and_codes():
    names = ["DE", "deu", "Germany", "U.K.", "the euro area", "South Korea", "Niger", "NA", "OECD"]
    codes = ["DE", "DE", "DE", "GB", "EZ", "KR", "NE", "NA", None]
    assert list(map(countries.code_of, names)) == codes


def test_too_many_estimates_are_refused():
    (source,) = table(0.3, 0.1)
    many = studies.Reported(*np.full((2, studies.MOST_ROWS + 1), 0.3))
    with pytest.raises(be.InputError, match="at most 50,000"):
        read([replace(source, reported=many)])


def test_the_fast_form_has_the_likelihood_of_the_pymc_form():
    """test_synthesis_sampled.py compares their posteriors."""
    rows, _ = moderated(np.random.default_rng(1), studies=15)
    pooled = read(list(be.read_estimates(rows, "eis")), country="US", at={"ols": 0}).pooled
    graph, fast = pooled.pymc_model(), pooled.synthesis.model
    likelihood = graph.compile_fn(
        graph.potentiallogp, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    sds = fast.normal_priors({"country": 1.0})[1][1 : fast.design.effects]
    for point in pooled.synthesis.posterior.points[:3]:
        own = point[-4:, None]
        values = {
            "centre": point[0], "effect_score": point[1:-4] / sds, "country_sd_log__": 0.0,
            "between_variance_log__": 2 * own[0], "outlier_logit": own[1],
            "negative_logit": own[2], "insignificant_logit": own[3],
        }  # fmt: skip
        expected = fast.log_likelihoods(point[None])[0] @ fast.weights
        assert likelihood(values) == pytest.approx(expected, abs=1e-6)
