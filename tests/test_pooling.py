"""Pooling against grids, closed forms, simulated literatures and published tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from bayes_euler.common.plotting import png
from bayes_euler.errors import InputError
from bayes_euler.export.evidence.pooling import Pooled, Reported, Study, informative

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

POSITIVE, UNIT, REAL = (0, np.inf), (0, 1), (-np.inf, np.inf)
LEVELS = (np.arange(4000) + 0.5) / 4000
SCORES = special.ndtri(LEVELS)
INTERVAL = [0.05, 0.5, 0.95]


def paper(y, se, scale=np.positive, title="paper", group="published"):
    y, se = np.broadcast_arrays(np.atleast_1d(y), se)
    return Study(title, group, y, reported=Reported(y, se, scale))


def papers(y, se, **options):
    return [paper(*row, **options) for row in np.broadcast(y, se)]


def eis(studies, **options):
    return Pooled("eis", studies, 0.7, True, **options)


def interval(pooled, of="mean"):
    return np.quantile(pooled.draws(of), INTERVAL)


def between_prior(between, spread):
    return stats.invgamma.pdf(between**2, 2, scale=2 * (2 / 3 * spread) ** 2) * between


def literature(count, chances=(0.1, 0.3), seed=0):
    """Simulated estimates with a median true effect of 0.3, reported with these chances."""
    rng = np.random.default_rng(seed)
    se = rng.lognormal(np.log(0.25), 0.7, 20 * count)
    y = 0.3 * rng.lognormal(0, 0.5, len(se)) + se * rng.normal(size=len(se))
    kept = rng.random(len(se)) < np.select([y < 0, y < 1.96 * se], chances, 1)
    return y[kept][:count], se[kept][:count]


def test_normal_studies_against_a_grid():
    y, s = np.array([0.1, 0.5, 0.4, 0.9]), np.array([0.1, 0.2, 0.05, 0.3])
    mean, between = np.meshgrid(np.linspace(-2, 3, 400), np.linspace(0.01, 4, 400))
    mass = between_prior(between, 0.3) * np.prod(
        stats.norm.pdf(y, mean[..., None], np.hypot(s, between[..., None])), axis=2
    )
    studies = [Study("a", "g", a + b * SCORES) for a, b in zip(y, s, strict=True)]
    pooled = Pooled("x", studies, 0.3, False)
    assert pooled.draws("mean").mean() == pytest.approx(np.average(mean, weights=mass), abs=0.003)
    shares = [
        np.average(special.ndtr((q - mean) / between), weights=mass)
        for q in interval(pooled, "new")
    ]
    np.testing.assert_allclose(shares, INTERVAL, atol=0.003)


@pytest.mark.parametrize(
    ("support", "spread", "scale", "y", "se"),
    [
        (POSITIVE, 0.7, np.positive, [0.2, -0.1, 0.9], [0.1, 0.3, 0.2]),
        (POSITIVE, 0.7, np.reciprocal, [2.0, 5.0, 1.0], [0.5, 2.0, 0.8]),
        (UNIT, 0.25, lambda x: x**4, [0.1, -0.05, 0.4], [0.05, 0.1, 0.1]),
    ],
)
def test_tables_against_a_grid(support, spread, scale, y, se):
    logged = support == POSITIVE
    effect = -9 + 14 * LEVELS[2::4] if logged else LEVELS[2::4]
    centre, between = np.meshgrid(effect[5::10], np.geomspace(0.03, 5, 60))
    population = special.softmax(-(((effect - centre[..., None]) / between[..., None]) ** 2) / 2, 2)
    gaps = (y - scale(np.exp(effect) if logged else effect)[:, None]) / se
    normal, cauchy = population @ stats.norm.pdf(gaps), population @ stats.cauchy.pdf(gaps)
    wild = special.expit(-2 + 1.5 * SCORES[50::100]) / 2
    mass = sum(((1 - share) * normal + share * cauchy).prod(axis=2) for share in wild)
    mass *= (
        between_prior(between, spread) * between * (stats.norm.pdf(centre, 0, 2) if logged else 1)
    )
    below = np.tensordot(mass / mass.sum(), population).cumsum()
    found = interval(Pooled("x", papers(y, se, scale=scale), spread, logged, within=support), "new")
    shares = np.interp(np.log(found) if logged else found, effect + np.diff(effect)[0] / 2, below)
    np.testing.assert_allclose(shares, INTERVAL, atol=0.005)


def test_a_shared_prior_counts_once():
    """Ten runs, each with a likelihood N(1, 1) and the prior N(0, 1), and no differences."""
    run = Study("run", "g", 0.5 + 0.5**0.5 * SCORES, SCORES)
    pooled = Pooled("x", [run] * 10, 1e-6, False)
    assert pooled.draws("mean").mean() == pytest.approx(10 / 11, abs=0.01)
    assert pooled.draws("mean").var() == pytest.approx(1 / 11, rel=0.03)
    assert not pooled.corrected and pooled.comparison() is None


def test_a_run_cut_by_the_support_gives_its_likelihood():
    run = Study("run", "g", stats.truncnorm.ppf(LEVELS, -0.2, 9.8, 0.02, 0.1), LEVELS)
    row = Pooled("habit", [run], 0.25, False, within=UNIT).studies.iloc[0]
    assert (row["estimate"], row["se"]) == pytest.approx((0.02, 0.1), abs=0.002)


def test_draws_of_a_papers_curvature_are_read_on_that_scale():
    as_draws = eis([Study("a", "g", 1 / (y + 1.5 * SCORES)) for y in (2, 3)])
    np.testing.assert_allclose(as_draws.studies["estimate"], np.log([1 / 2, 1 / 3]), atol=0.002)


@pytest.mark.parametrize(
    "useless",
    [
        paper(0.3, 10),
        paper(-4, 10),
        paper(8, 10),
        paper(3, 10, np.reciprocal),
        Study("run", "published", np.exp(SCORES), np.exp(SCORES)),
    ],
)
def test_a_useless_study_changes_nothing(useless):
    three = papers([0.25, 0.3, 0.35], 0.05)
    np.testing.assert_allclose(
        np.sort(eis([*three, useless]).draws()), np.sort(eis(three).draws()), rtol=0.02
    )
    assert [s is three[0] for s in informative([useless, three[0]], 0.7, POSITIVE)] == [True]
    assert len(informative([useless, useless], 0.7, POSITIVE)) >= 1
    assert not eis([*three * 3, useless]).corrected
    assert eis([*three * 3, three[0]]).corrected


def test_a_noisy_study_is_shown_as_noisy_on_another_scale():
    pooled = eis(papers([0.25, 0.3, 0.35, 0.3], [0.05, 0.05, 0.05, 10]))
    view = pooled.transformed("curvature", np.reciprocal)
    np.testing.assert_allclose(view.draws(), 1 / pooled.draws())
    assert view.logged and view.summary().loc["all", "new_q50"] == pytest.approx(1 / 0.3, rel=0.05)
    assert tuple(view.studies.iloc[3, 2:]) == pytest.approx((np.log(1 / 0.3), 10 / 0.3), rel=0.01)
    shifted = pooled.transformed("shifted", lambda x: 2 * x - 1)
    assert not shifted.logged
    assert tuple(shifted.studies.iloc[0, 2:]) == pytest.approx((-0.5, 0.1), rel=0.01)


@pytest.mark.parametrize("y", [[0.3, 0.3], [0.5, 2], [0.25, 0.3, 0.35], [0.3] * 4])
def test_a_small_pool_is_close_to_a_gamma(y):
    draws = np.sort(eis(papers(y, 0.01)).draws())[2::5]
    best = optimize.minimize(
        lambda p: np.abs(special.gammainc(np.exp(p[0]), draws * np.exp(p[1])) - LEVELS).max(),
        [1, 1 - np.log(np.median(draws))],
        method="Nelder-Mead",
    )
    assert best.fun < 0.1


def test_selection_is_undone_in_a_simulated_literature():
    pooled = eis(studies := papers(*literature(1500)))
    assert interval(pooled)[1] == pytest.approx(0.3, rel=0.1)
    assert interval(eis(studies, selection=False))[0] > 0.36
    assert pooled.synthesis.chances == pytest.approx((0.1, 0.3), rel=0.4)
    assert pooled.comparison() in repr(pooled)


def test_intervals_cover_in_simulated_literatures():
    """At a true rate of 90%, fewer than 23 of 30 has a chance below 1%."""
    found = np.array([interval(eis(papers(*literature(40, seed=seed)))) for seed in range(30)])
    assert np.sum((found[:, 0] < 0.3) & (found[:, 2] > 0.3)) >= 23


def test_repeated_estimates_count_once():
    y, se = literature(15)
    repeated = [paper(np.full(200, a), b) for a, b in zip(y, se, strict=True)]
    np.testing.assert_allclose(interval(eis(repeated)), interval(eis(papers(y, se))), rtol=0.03)


def test_one_large_study_does_not_outvote_the_rest():
    large = paper(1.5 + 0.1 * SCORES[10::20], 0.1)
    assert interval(eis([*papers([0.3] * 12, 0.05), large]))[1] < 0.4


def test_runs_are_not_subject_to_selection():
    """Precise runs pin the effects down, so the correction has nothing to change."""
    runs = [
        Study("run", "g", 0.3 * np.exp(z + 0.05 * SCORES), np.exp(SCORES))
        for z in SCORES[20::40] / 2
    ]
    pooled = eis([*runs, *papers(*literature(10), group="g")])
    assert pooled.corrected and interval(pooled)[1] == pytest.approx(0.3, rel=0.06)


def test_conflicts_name_the_view_and_widen_the_pool():
    agree, differ = (eis(papers([0.5, y], 0.02)) for y in (0.5, 3))
    assert not agree.conflicts and differ.conflicts[0].startswith("eis: the sources conflict")
    assert "from 0.333 to 2" in differ.transformed("curvature", np.reciprocal).conflicts[0]
    assert np.log(differ.draws()).std() > 1.4 * np.log(agree.draws()).std()


def test_plots_keep_users_text():
    studies = papers(*literature(10), title="$a_$", group="all")
    studies += [paper(2, 1, np.reciprocal, "$b^$", "other"), paper(0.3, 10, group="idle")]
    pooled = eis(studies).transformed("$c_$", np.reciprocal)
    assert list(pooled.summary()["studies"]) == [12, 10, 1]
    assert len(pooled.plot().axes[0].get_yticks()) == 12 + 4
    assert len(pooled.funnel().axes) == 2
    assert png(pooled.plot()) and png(pooled.funnel())


def test_bad_input_is_refused():
    run = Study("run", "g", np.exp(SCORES / 5), np.exp(SCORES))
    with pytest.raises(InputError, match="no source is a table"):
        eis([run, run]).funnel()
    with pytest.raises(InputError, match="group"):
        eis([run]).draws(group="other")
    for studies in ([], [paper(1, 0)], [paper(np.nan, 1)], [Study("a", "g", SCORES * np.nan)]):
        with pytest.raises(InputError):
            eis(studies)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.floats(-3, 30), st.floats(1e-6, 100)), min_size=1, max_size=14),
    st.sampled_from([(0.7, POSITIVE), (0.01, POSITIVE), (0.25, UNIT), (0.3, REAL)]),
)
def test_any_table_gives_draws_inside_the_support(rows, setting):
    spread, (low, high) = setting
    studies = [paper(*row) for row in rows]
    pooled = Pooled("x", studies, spread, (low, high) == POSITIVE, within=(low, high))
    for draws in (pooled.draws(), pooled.draws("mean")):
        assert len(draws) == 20_000 and ((draws > low) & (draws < high)).all()
    assert "nan" not in repr(pooled)


def published(table, column, by, group=None):
    table = table[(table["se"] > 0) & table[column].notna()]
    return [
        paper(rows[column], rows["se"], group=f"{rows[group].iloc[0]:g}" if group else "g")
        for _, rows in table.groupby(by or table.index)
    ]


@pytest.mark.parametrize("by", ["idstudy", None])
def test_published_frisch_elasticities(shared, by):
    table = pd.read_csv(shared / "data" / "published_frisch_estimates.csv")
    assert 0.15 < np.median(eis(published(table, "frisch", by)).draws()) < 0.3


def test_published_elasticities_of_substitution(shared):
    """Havranek (2015) finds 0.3 to 0.4 for asset holders, and zero for aggregate data."""
    table = pd.read_csv(shared / "data" / "published_eis_estimates.csv")
    holders = table.query("stockhold == 1")
    rows, studies = (interval(eis(published(holders, "eis", by))) for by in (None, "idstudy"))
    assert 0.3 < rows[1] < 0.45 and 0.3 < studies[1] < 0.45
    assert np.ptp(studies) > 2 * np.ptp(rows)  # 148 estimates are only eleven studies
    assert interval(eis(published(table.query("micro == 0"), "eis", "idstudy")))[2] < 0.1


def test_micro_and_macro_studies_of_habit_stand_apart(shared):
    table = pd.read_stata(shared / "data" / "published_habit_estimates.dta")
    pooled = Pooled(
        "habit", published(table, "habit", "idstudy", "micro"), 0.25, False, within=UNIT
    )
    summary = pooled.summary()
    assert summary.loc["1", "mean_q95"] < 0.35 < 0.5 < summary.loc["0", "mean_q05"]
    assert summary.loc["1", "new_q05"] < 0.1
    assert "the groups conflict" in pooled.conflicts[0]


def test_a_run_that_reaches_below_zero_keeps_its_negative_draws():
    rng = np.random.default_rng(0)
    runs = [
        Study(f"run {i}", "household data", rng.normal(0, 0.1, 4000), rng.normal(0.5, 2, 4000))
        for i in range(20)
    ]
    # Twenty estimates of zero have an error of 0.022. Their positive halves would say 0.05.
    assert np.median(Pooled("eis", runs, 0.7, True).draws("mean")) < 0.03
