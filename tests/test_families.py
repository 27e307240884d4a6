"""Priors fitted to draws, against SciPy's distributions."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_euler as be
from bayes_euler.export.evidence.sources import Source
from bayes_euler.export.result import DsgePriors
from bayes_euler.export.translation import families
from bayes_euler.export.translation.exported import Exported
from bayes_euler.export.translation.targets import Slot, read_target

GRID = (np.arange(4000) + 0.5) / 4000
Z = stats.norm.ppf(GRID)
POSITIVE, REAL = (0, np.inf), (-np.inf, np.inf)
INVERSE = 1 / (0.55 + 0.3 * Z[Z > -0.55 / 0.3])
TRUTHS = {
    "beta": (stats.beta(3, 7), (0, 1)),
    "gamma": (stats.gamma(4), POSITIVE),
    "normal": (stats.norm(9, 1), POSITIVE),
    "inv_gamma2": (stats.invgamma(2.5, scale=3), POSITIVE),
    "inv_gamma1": (stats.gengamma(1.2, -2, scale=2), POSITIVE),
    "shifted_gamma": (stats.gamma(1.6, -0.5, 2), REAL),
    "general_beta": (stats.beta(4, 1.6, 1, 2), (1, 3)),
}


def priors_from(title="a study", **given):
    """Priors for parameters given as (draws, support), which the one source correlates."""
    source, rng, parameters = Source(title, "made up", {}), np.random.default_rng(0), {}
    for name, (draws, support) in given.items():
        order = np.arange(len(draws)) + rng.normal(0, len(draws) / 3, len(draws))
        slot = Slot(name, "habit" if name == "chabb" else "1 / eis", support)
        parameters[name] = Exported.of(
            slot, draws[order.argsort()], np.median(draws), [source], None, ["a note"]
        )
    return DsgePriors(read_target("generic"), parameters, {}, [], ["One period is a quarter."])


def every_family():
    given = {f"{name}_": (truth.ppf(GRID), support) for name, (truth, support) in TRUTHS.items()}
    return priors_from(**given, heavy=(np.exp(Z), POSITIVE))


@pytest.mark.parametrize("family", [*TRUTHS, "lognormal"])
def test_a_family_finds_itself(family):
    truth, support = TRUTHS.get(family, (stats.lognorm(1.5, scale=2), POSITIVE))
    prior, distance, _ = families.fit(truth.ppf(GRID), support, (*families.DYNARE, "lognormal"))
    assert prior.family == family and distance < 0.005
    assert (prior.mean, prior.sd) == pytest.approx((truth.mean(), truth.std()), rel=0.02)
    assert prior.prior.ppf([0.05, 0.95]) == pytest.approx(truth.ppf([0.05, 0.95]), rel=0.02)


def test_a_close_portable_family_keeps_the_moments():
    for draws, support in ((np.exp(0.3 * Z), POSITIVE), (stats.beta(0.5, 4).ppf(GRID), (0, 1))):
        prior, _, notes = families.fit(draws, support)
        assert prior.family in families.PORTABLE and not notes
        assert (prior.mean, prior.sd) == pytest.approx((draws.mean(), draws.std()), rel=1e-6)


HARD = {
    "inverse": (INVERSE, POSITIVE),
    "inverse less a constant": (INVERSE[INVERSE > 0.8] - 0.8, POSITIVE),
    "partly negative": (INVERSE - 1.2, REAL),
    "negative": (-np.exp(0.6 * Z), (-np.inf, 0)),
    "pooled": (np.exp(1 + 0.8 * stats.t(4).ppf(GRID)), POSITIVE),
    "above one": (1 + np.exp(Z), (1, np.inf)),
} | {f"log-normal {sigma}": (np.exp(sigma * Z), POSITIVE) for sigma in (1, 1.5, 2)}


@pytest.mark.parametrize("case", HARD)
def test_hard_draws_get_a_near_prior_that_can_be_widened(case):
    draws, support = HARD[case]
    (plain, distance, _), (wide, *_) = (families.fit(draws, support, factor=f) for f in (1, 2))
    assert distance == pytest.approx(stats.kstest(draws, plain.prior.cdf).statistic)
    assert distance < 0.1 and max(plain.outside(support), wide.outside(support)) < 1e-3
    lengths = [np.ptp(prior.prior.ppf([0.05, 0.95])) for prior in (plain, wide)]
    assert lengths[1] / lengths[0] == pytest.approx(2, rel=0.2 if wide.kind == "beta" else 1e-5)
    assert (
        wide.prior.ppf(0.05)
        < np.quantile(draws, 0.25)
        < np.quantile(draws, 0.75)
        < wide.prior.ppf(0.95)
    )


def test_the_median_of_an_inverse_is_kept():
    assert families.fit(INVERSE, POSITIVE)[0].prior.ppf(0.5) == pytest.approx(
        np.median(INVERSE), rel=0.1
    )


@given(st.floats(0.8, 0.995), st.floats(0.3, 1.2), st.floats(1, 5))
def test_no_density_is_unbounded_unless_the_draws_are(median, spread, factor):
    draws = 1 - (1 - median) * np.exp(spread * Z)
    prior = families.fit(draws[draws > 0], (0, 1))[0]
    wider = families.fit(draws[draws > 0], (0, 1), factor=factor)[0]
    assert min(prior.edges, default=1) >= 1 and wider.outside((0, 1)) < 1e-3
    assert min(wider.edges, default=1) >= 1


def test_widening_keeps_the_mean_and_the_support():
    plain, wide, widest = (families.fit(9 + Z, POSITIVE, factor=f)[0] for f in (1, 2, 5))
    assert (wide.mean, wide.sd) == (plain.mean, pytest.approx(2 * plain.sd))
    assert widest.family == "gamma" and widest.sd == pytest.approx(5 * plain.sd)


def test_a_far_prior_is_written_only_if_forced():
    priors = priors_from(a=(np.where(Z > 0, 5, 1) + Z / 10, POSITIVE), b=(INVERSE - 1.2, REAL))
    assert "--force" in priors.parameters["a"].too_far and priors.parameters["b"].too_far is None
    assert list(priors.for_format("dynare").parameters) == ["b"]
    assert list(priors.for_format("pydsge").left_out) == ["a", "b"]  # it has no shift
    assert "\na, " not in priors.text() and "\na = " in priors.text(calibrate=True)
    forced = replace(priors, forced=True).for_format("dynare")
    assert "\na, " in forced.text() and forced.text().count("WARNING: a is forced") == 1


def test_a_prior_that_leaves_the_support_is_not_written():
    priors = priors_from(a=(1 + GRID, (1, 2)))
    assert "outside the parameter's support" in priors.for_format("rise").left_out["a"]


def test_refitting_replaces_the_notes_on_the_fit():
    priors = priors_from(a=(np.exp(2 * Z), POSITIVE))
    assert families.NOTES["unbounded"] in priors.parameters["a"].notes
    refitted = priors.for_format("geconpy").parameters["a"]
    assert refitted.notes == ("a note", families.NOTES["quantiles"]) and refitted.distance < 0.001
    with pytest.raises(be.InputError, match="format"):
        priors.for_format("dinare")


@pytest.mark.parametrize(
    ("truth", "support"),
    [
        (stats.gamma(1.05, scale=3), POSITIVE),
        (stats.beta(1.1, 3), (0, 1)),
        (stats.beta(9, 1.2), (0, 1)),
    ],
)
def test_a_mode_at_the_edge_is_moved_inside(truth, support):
    prior, distance, _ = families.fit(truth.ppf(GRID), support)
    assert min(prior.edges, default=2) > 1.4999 and distance < 0.1
    # What Dynare's proposal rests on: the curvature at the mode, against the true spread.
    x = np.linspace(*prior.prior.ppf([1e-4, 0.99]), 20001)
    density = prior.prior.logpdf(x)
    curvature = -np.diff(density, 2)[density.argmax() - 1] / (x[1] - x[0]) ** 2
    assert curvature**-0.5 > 0.2 * prior.sd


def test_draws_that_pile_up_at_the_edge_keep_their_shape():
    prior = families.fit(stats.gamma(0.4).ppf(GRID), POSITIVE)[0]
    assert prior.at_edge and prior.shapes[0] == pytest.approx(0.4, rel=0.05)


def test_an_interval_that_would_cost_the_median_is_a_mismatch():
    draws = 0.4 * np.exp(0.8 * Z)
    fitted = families.fit(draws, POSITIVE)[0]
    assert fitted.prior.ppf(0.5) == pytest.approx(0.4, rel=0.1)
    assert fitted.mismatch(draws, POSITIVE) > families.MISMATCH


@pytest.mark.parametrize("spread", [0.5, 0.65])
def test_an_elasticity_and_its_inverse_keep_the_same_interval(spread):
    draws, ends = 0.4 * np.exp(spread * Z), np.array([0.05, 0.95])
    direct, inverse = (families.fit(x, POSITIVE)[0].prior for x in (draws, 1 / draws))
    truth = stats.lognorm(spread, scale=0.4).ppf(ends)
    assert direct.ppf(ends) == pytest.approx(truth, rel=0.15)
    assert 1 / inverse.ppf(1 - ends) == pytest.approx(truth, rel=0.15)


def test_the_mismatch_of_an_interval():
    normal, z = families.Fitted("normal", 10, 1), stats.norm.ppf(0.95)
    assert normal.mismatch(10 + 1.25 * Z, REAL) == pytest.approx(0.2, abs=0.002)
    assert normal.mismatch(11 + Z, REAL) == pytest.approx(1 / (2 * z), abs=0.002)
    # A lower end that is half too low is lost in a wide interval, but not in its inverse.
    gamma = families.Fitted("gamma", 2, 2**0.5)
    draws = np.maximum(stats.gamma(2).ppf(GRID), 2 * stats.gamma(2).ppf(0.05))
    assert gamma.mismatch(draws, REAL) < 0.1 and gamma.mismatch(draws, POSITIVE) > 1
