import re

import numpy as np
import pytest
from helpers import assert_gradient
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayes_euler as be
from bayes_euler.posterior.density import Density
from bayes_euler.posterior.evidence import log_evidence
from bayes_euler.posterior.parameters import Parameter, Parameters

TEXTS = [
    "Normal(mu=1, sigma=2)",
    "HalfNormal(sigma=0.3)",
    "LogNormal(mu=0.7, sigma=1)",
    "LogitNormal(mu=1, sigma=0.5)",
    "Uniform(lower=0.7, upper=1.6)",
    "Beta(mu=0.3, sigma=0.2)",
    "Beta(alpha=0.5, beta=7)",
    "Gamma(mu=2, sigma=0.5)",
    "Gamma(alpha=2, beta=4)",
    "InverseGamma(alpha=3, beta=2)",
    "Exponential(lam=4)",
    "StudentT(nu=3, mu=1, sigma=2)",
    "Truncated(LogNormal(mu=0.7, sigma=1), lower=1)",
    "TruncatedNormal(mu=1, sigma=2, upper=2)",
]


def flat(theta):
    return 0.0, np.zeros(len(theta))


@pytest.mark.parametrize("text", TEXTS)
def test_the_sampler_sees_the_exact_prior(text):
    prior = be.Prior.parse(text)
    assert be.Prior.parse(str(prior)) == prior
    density = Density.build(Parameters([Parameter("x", text)], None), flat)
    for x in prior.ppf([1e-5, 0.1, 0.5, 0.9, 1 - 1e-5]):
        v = density.point([x])
        slope = (density.theta(v + 1e-4) - density.theta(v - 1e-4))[0] / 2e-4
        assert density(v)[0] == pytest.approx(prior.logpdf(x) + np.log(slope), abs=1e-5)


def test_keywords_mean_what_they_mean_in_preliz():
    for text in TEXTS[:12]:
        prior = be.Prior.parse(text)
        theirs = prior.to_preliz()
        draws = theirs.rvs(4000, random_state=np.random.default_rng(0))
        assert stats.kstest(draws, prior.cdf).pvalue > 1e-4, text
        assert be.Prior.parse(theirs).ppf(0.3) == pytest.approx(prior.ppf(0.3))


def test_a_family_that_only_preliz_knows():
    prior = be.Prior.parse("Weibull(alpha=2, beta=3)")
    assert prior.ppf(0.5) == pytest.approx(stats.weibull_min(2, scale=3).median())
    assert prior.support == (0, np.inf)


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ({"habbit": 0.5}, "nearest name is 'habit'"),
        ({"habit": "Betta(mu=0.3, sigma=0.1)"}, "nearest name is 'Beta'"),
        ({"habit": "Beta(mean=0.3, sd=0.1)"}, "cannot be made from"),
        ({"habit": "Beta(mu=0.7, sigma=0.5)"}, "not a distribution"),
        ({"habit": "Uniform(lower=1, upper=0)"}, "not a distribution"),
        ({"habit": "Normal(mu=9, sigma=1)"}, "outside the range"),
        ({"habit": "Beta(mu=open('f'))"}, "Cannot read the prior"),
        ({"habit": "Beta(1, 2, alpha=3)"}, "gives alpha twice"),
        ({"habit": "Beta(mu=0.3, sigma=0.1, mu=0.5)"}, "gives mu twice"),
        ({"habit": "Beta(mu=0,3, sigma=0,1)"}, "Cannot read the prior"),
        ({"habit": "Beta(True, '2')"}, "Cannot read the prior"),
        ({"habit": "Truncated(" * 200 + "Beta(1, 1)" + ")" * 200}, "at most 1,000 characters"),
        ({"habit": "StudentT(nu=1e-9, mu=1, sigma=2)"}, "not a distribution"),
        ({"habit": 1.5}, "cannot be held at"),
        ({"habit": True}, "PreliZ distribution"),
    ],
)
def test_errors(priors, words):
    with pytest.raises(be.InputError, match=words):
        Parameters([Parameter("habit", "Beta(1, 1)", 0, 1)], priors)


WORDS = [
    "Normal",
    "Beta",
    "Truncated",
    "(",
    ")",
    "(",
    ")",
    "mu=",
    "sigma=",
    "lower=",
    "0",
    "1",
    "-1",
    "1e999",
    ",",
    ",",
    "'a'",
]


@given(st.lists(st.sampled_from(WORDS), max_size=9).map("".join) | st.text(max_size=15))
def test_any_text_gives_a_prior_or_an_input_error(text):
    try:
        prior = be.Prior.parse(text)
    except be.InputError:
        return
    assert np.isfinite(prior.ppf(0.5))


NUMBERS = st.sampled_from(
    ["0", "1", "-1", "0.3", "2.5", "40", "1e-300", "1e300", "1e999", "-1e999"]
)


@st.composite
def calls(draw):
    """A known family with its keywords, at ordinary and absurd numbers, perhaps truncated."""
    text = re.sub(r"(?<==)[\d.]+", lambda _: draw(NUMBERS), draw(st.sampled_from(TEXTS)))
    limits = f", lower={draw(NUMBERS)}, upper={draw(NUMBERS)})"
    return draw(st.sampled_from([text, f"Truncated({text}{limits}"]))


@settings(max_examples=200)
@given(calls())
def test_any_numbers_give_a_proper_prior_or_an_input_error(text):
    try:
        prior = be.Prior.parse(text)
    except be.InputError:
        return
    shares = np.array([0.1, 0.5, 0.9])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(prior.cdf(prior.ppf(shares)), shares, atol=1e-3)
    assert be.Prior.parse(str(prior)) == prior


def test_a_shared_pair_is_the_prior_restricted_to_its_triangle():
    pair = [Parameter("a", "Beta(2, 2)"), Parameter("b", "Beta(1, 3)", shares_with="a")]
    parameters = Parameters(pair, None)
    density, rng = Density.build(parameters, flat), np.random.default_rng(0)
    assert_gradient(density, [0.3, 0.8])
    assert density.theta([2.0, 9.0]).sum() < 1
    mass = integrate.quad(lambda a: stats.beta.pdf(a, 2, 2) * stats.beta.cdf(1 - a, 1, 3), 0, 1)[0]
    estimate, error = log_evidence(density, parameters.draw(4000, rng), rng)
    assert estimate == pytest.approx(np.log(mass), abs=3 * error) and error < 0.02
