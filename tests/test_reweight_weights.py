"""The evidence's density, the weights and the diagnostics, against closed forms."""

import numpy as np
import pytest
from chains import CENTRE, COVARIANCE, NAMES, OLD, normal_posterior, sticky_draws
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, special, stats

from bayes_euler import InputError
from bayes_euler.reweighting.chain import Chain, OldPrior
from bayes_euler.reweighting.conflict import Verdict, conflict
from bayes_euler.reweighting.density import Density, Marginal
from bayes_euler.reweighting.posterior import Posterior
from bayes_euler.reweighting.weights import Moments, Weights

WHOLE = (-np.inf, np.inf)
SCORES = special.ndtri((np.arange(4000) + 0.5) / 4000)


def normal(mean, sd):
    return Density({"sig": mean + sd * SCORES}, {"sig": WHOLE}, [["sig"]])


def chain_of(seed=0, prior=OLD, bounds=WHOLE, **options):
    draws = sticky_draws(np.random.default_rng(seed), prior=prior, bounds=bounds, **options)
    old = stats.norm(prior[0][1], prior[1][1])
    priors = {"sig": OldPrior(old.logpdf(draws[..., 1]), bounds, np.ptp(old.cdf(bounds)))}
    return Chain("", dict(zip(NAMES, np.moveaxis(draws, -1, 0), strict=True)), priors)


def with_sig(mean, sd):
    return np.array([OLD[0][0], mean, OLD[0][2]]), np.array([OLD[1][0], sd, OLD[1][2]])


def log_evidence(prior):
    return stats.multivariate_normal(prior[0], COVARIANCE + np.diag(prior[1] ** 2)).logpdf(CENTRE)


def codes(posterior):
    return [fault.code for fault in posterior.faults]


@pytest.mark.parametrize(
    ("exact", "support"),
    [
        (stats.lognorm(0.9, scale=2), (0, np.inf)),
        (stats.beta(0.8, 4), (0, 1)),
        (stats.t(3), WHOLE),
        (stats.weibull_max(2, 1), (-np.inf, 1)),
        (stats.Mixture([stats.Normal(mu=0, sigma=1), stats.Normal(mu=4, sigma=1)]), WHOLE),
    ],
)
def test_a_marginal_density_is_that_of_its_draws(exact, support):
    quantile = getattr(exact, "ppf", None) or exact.icdf
    marginal, levels = (
        Marginal(quantile(special.ndtr(SCORES)), support),
        np.linspace(0.01, 0.99, 50),
    )
    x = quantile(levels)
    np.testing.assert_allclose(marginal.log_density(x), exact.logpdf(x), atol=0.1)
    np.testing.assert_allclose(special.ndtr(marginal.scores(x)), levels, atol=0.01)
    assert (marginal.log_density(np.array([x for x in support if np.isfinite(x)])) == -np.inf).all()


@settings(max_examples=8)
@given(st.floats(0.5, 50), st.floats(1e-4, 1e4), st.integers(0, 99))
def test_a_marginal_density_integrates_to_one_and_falls_beyond_the_draws(shape, scale, seed):
    draws = np.random.default_rng(seed).gamma(shape, scale, 500)
    marginal, logs = Marginal(draws, (0, np.inf)), np.log(scale) + np.linspace(-60, 12, 30_000)
    assert np.trapezoid(np.exp(marginal.log_density(np.exp(logs)) + logs), logs) == pytest.approx(
        1, abs=2e-3
    )
    assert (np.diff(marginal.log_density(draws.max() * np.array([1, 2, 4]))) < 0).all()


def test_the_joint_density_has_dependence_that_no_correlation_shows():
    def sample(rng):
        a = rng.normal(size=4000)
        return {"a": a, "b": rng.normal(0.7 * a**2, 0.7)}

    rng = np.random.default_rng(0)
    draws, fresh = sample(rng), sample(rng)
    exact = stats.norm.logpdf(fresh["a"]) + stats.norm.logpdf(
        fresh["b"], 0.7 * fresh["a"] ** 2, 0.7
    )
    joint, apart = (
        np.mean(exact - Density(draws, dict.fromkeys("ab", WHOLE), blocks).log_density(fresh))
        for blocks in ([["a", "b"]], [["a"], ["b"]])
    )
    assert abs(joint) < 0.05 and apart > 0.25  # divergences from the truth


def test_one_quantity_under_two_names_has_no_joint_density():
    with pytest.raises(InputError, match="no joint density"):
        Density({"a": SCORES, "b": np.exp(SCORES)}, dict.fromkeys("ab", WHOLE), [["a", "b"]])


@pytest.mark.parametrize("length", [3000, 100_000])
def test_the_effective_size_of_an_autoregression(length):
    x = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(4, length)))
    assert Moments.of(x).ess == pytest.approx(4 * length * 0.2 / 1.8, rel=0.2)


def test_repeating_each_draw_adds_nothing():
    x = np.random.default_rng(0).normal(size=(2, 1000))
    once, again = Weights.of(0.5 * x), Weights.of(0.5 * (repeated := np.repeat(x, 10, axis=1)))
    assert again.ess == pytest.approx(once.ess, rel=0.05)
    assert again.log_mean_error == pytest.approx(once.log_mean_error, rel=0.2)
    errors = Moments.of(x, once.values).error, Moments.of(repeated, again.values).error
    assert errors[1] == pytest.approx(errors[0], rel=0.2)


@pytest.mark.parametrize("k", [0.2, 0.9])
def test_the_pareto_k_is_that_of_the_ratios_upper_tail(k):
    ratios = stats.genpareto(k).rvs((2, 20_000), random_state=0)
    assert Weights.of(np.log(ratios)).pareto_k == pytest.approx(k, abs=0.15)
    assert Weights.of(np.zeros((2, 500))).ess == 1000


def test_errors_cover_the_exact_posterior_of_replaced_and_other_parameters():
    new, scores = with_sig(2.4, 0.4), []
    means, covariance = normal_posterior(*new)
    for seed in range(12):
        draws = np.random.default_rng(100 + seed).normal(2.4, 0.4, 1000)
        found = Posterior(chain_of(seed), Density({"sig": draws}, {"sig": WHOLE}, [["sig"]]))
        assert not found.faults
        gap = found.log_bayes_factor - log_evidence(new) + log_evidence(OLD)
        scores.append([gap / found.log_bayes_factor_error])
        for (name, x), mean in zip(found.new.items(), means, strict=True):
            scores[-1].append((x.mean - mean) / found.error(found.chain.draws[name], x))
    np.testing.assert_allclose(
        [x.sd for x in found.new.values()], np.sqrt(np.diag(covariance)), rtol=0.1
    )
    assert found.new["other"].mean - found.old["other"].mean > 0.3  # it follows sig
    assert (np.abs(np.log(np.sqrt(np.mean(np.square(scores), axis=0)))) < np.log(2)).all()


def test_the_bayes_factor_divides_by_the_old_priors_mass_within_its_bounds():
    wide, bounds = with_sig(0.5, 3), (0.5, 6)
    found = Posterior(chain_of(prior=wide, bounds=bounds), normal(2, 0.4))
    as_dynare = log_evidence(with_sig(2, 0.4)) - log_evidence(wide)
    assert found.weights.log_mean == pytest.approx(as_dynare, abs=0.03) and not found.faults
    inside = np.ptp(stats.norm(0.5, 3).cdf(bounds))
    assert found.log_bayes_factor == pytest.approx(as_dynare + np.log(inside), abs=0.03)


@pytest.mark.parametrize("bound", [2.0, 2.3])
def test_mass_beyond_a_bound_where_the_likelihood_has_not_fallen(bound):
    found = Posterior(chain_of(bounds=(0, bound)), normal(2, 1))
    means, covariance = normal_posterior(*with_sig(2, 1))
    beyond = stats.norm(means[1], np.sqrt(covariance[1, 1])).sf(bound)
    assert codes(found) == ["beyond_bound"] and found.faults[0].values["edge"] == bound
    assert beyond * 0.8 < found.unreached_share < beyond * 2


def test_a_wide_prior_is_harmless_where_the_likelihood_has_fallen():
    found = Posterior(chain_of(bounds=(0.5, 3.2)), normal(3, 2))
    assert not found.faults and max(end.prior for end in found.unreached) > 0.4


def test_each_other_way_to_be_unreliable():
    assert "beyond_draws" in codes(Posterior(chain_of(prior=with_sig(1.8, 0.08)), normal(1.8, 1)))
    assert {"heavy_weights", "few_left"} <= set(codes(Posterior(chain_of(), normal(3.6, 0.15))))
    assert codes(Posterior(chain_of(length=300, stay=0.9), normal(2, 0.5))) == ["short_chain"]
    assert "beyond_evidence" in codes(Posterior(chain_of(), normal(9, 2)))
    away = Density({"sig": 10 + np.exp(SCORES)}, {"sig": (10, np.inf)}, [["sig"]])
    assert codes(Posterior(chain_of(), away)) == ["no_overlap"]
    stuck = chain_of()
    stuck.draws["e"][0] += 0.2
    assert codes(Posterior(stuck, normal(2, 0.5)))[0] in ("short_chain", "not_converged")


@pytest.mark.parametrize(("mean", "verdict"), [(2.2, Verdict.AGREE), (3.0, Verdict.CONFLICT)])
@pytest.mark.parametrize("old", [1.5, 2.5])
def test_the_test_of_conflict_does_not_depend_on_the_old_prior(old, mean, verdict):
    chain = chain_of(prior=with_sig(old, 0.6), length=20_000)
    found = conflict(chain.draws["sig"], chain.priors["sig"], normal(mean, 0.3).marginals["sig"])
    centre, covariance = normal_posterior(*with_sig(0, 1e6))
    exact = 2 * stats.norm.sf(abs(mean - centre[1]) / np.sqrt(covariance[1, 1] + 0.3**2))
    assert found.verdict is verdict and found.p == pytest.approx(exact, rel=0.15)
    assert found.macro[1] == pytest.approx(centre[1], abs=0.02)


def test_no_conflict_is_claimed_from_a_likelihood_that_is_flat():
    x = np.random.default_rng(0).uniform(1, 2, (2, 3000))
    flat = OldPrior(np.zeros(x.shape))
    assert conflict(x, flat, normal(4, 0.5).marginals["sig"]).verdict is Verdict.UNKNOWN
    assert conflict(x, flat, normal(1.5, 0.5).marginals["sig"]).verdict is Verdict.SILENT
