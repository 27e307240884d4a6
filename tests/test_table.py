"""The tabulation machinery, on likelihoods whose posteriors are known."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_gradient, verdicts
from hypothesis import given
from hypothesis import strategies as st

from bayes_euler.errors import InputError
from bayes_euler.likelihoods.simulated.table import Axis, Chart, Table, grid, log_likelihood, nodes
from bayes_euler.likelihoods.simulated.table_sandwich import corrected
from bayes_euler.likelihoods.simulated.table_search import tabulate
from bayes_euler.priors import Prior

WIDE = Prior.parse("LogNormal(mu=0, sigma=1)").within(1e-4, 1e4)
SHARE = Prior.parse("Uniform(lower=0.01, upper=0.99)")
#: theta is a, a fixed number, and b.
CHART = Chart([Axis("a", 0, WIDE), Axis("b", 2, WIDE)], np.array([0.0, 7.0, 0.0]))


def audited(tabulation, theta):
    return verdicts([tabulation.audit(theta)])["table"]


def normal_in_logs(mean, covariance):
    def exact(theta):
        gap = np.log(theta[:, [0, 2]]) - mean
        return -0.5 * np.einsum("ni,ij,nj->n", gap, np.linalg.inv(covariance), gap)

    return exact


def moments(tabulation):
    lines, heights = tabulation.surface()
    weights = np.exp(heights.ravel())
    return np.average(grid(lines), 0, weights), np.cov(grid(lines).T, aweights=weights)


def test_the_kernel_reproduces_a_smooth_function_and_its_gradient():
    chart = Chart(
        [Axis("a", 2, WIDE), Axis("b", 0, SHARE, 0, 1), Axis("c", 1, WIDE, -1)], np.zeros(3)
    )
    box = np.array([[-1.0, 1.0], [-2.0, 1.0], [0.2, 1.5]])

    def function(theta):
        b, c, a = theta.T
        return np.sin(a * b) - c * a

    lines = [nodes(*ends, count) for ends, count in zip(box, (17, 33, 17), strict=True)]
    table = Table.build(chart, box, function(chart.theta(grid(lines))).reshape(17, 33, 17), 20.0)
    for theta in chart.theta(np.random.default_rng(0).uniform(*box.T, (5, 3))):
        assert log_likelihood(theta, table)[0] == pytest.approx(function(theta), abs=1e-7)
        assert_gradient(lambda x: log_likelihood(x, table), theta)
    outside, face = (chart.theta(np.array([[u, 0.0, 1.0]]))[0] for u in (1.3, 1.0))
    assert_gradient(lambda x: log_likelihood(x, table), outside)
    assert log_likelihood(outside, table)[0] < function(face) - 5


@given(st.floats(0.011, 0.989))
def test_coordinates_invert(x):
    for axis in (Axis("a", 0, SHARE, 0, 1), Axis("a", 0, SHARE, -0.5)):
        assert axis.value(axis.coordinate(np.array(x))) == pytest.approx(x)


@pytest.mark.parametrize(
    ("mean", "sds", "correlation"),
    [
        ((0.5, -1.0), (0.01, 0.02), 0.0),
        ((0.5, -1.0), (0.05, 0.2), 0.95),
        ((6.0, 0.0), (0.02, 30.0), 0.0),  # one far beyond the prior's range, one uninformed
    ],
)
def test_the_posterior_is_the_conjugate_one(mean, sds, correlation):
    covariance = np.outer(sds, sds) * np.array([[1, correlation], [correlation, 1]])
    tabulation = tabulate(CHART, normal_in_logs(mean, covariance))
    after = np.linalg.inv(np.linalg.inv(covariance) + np.eye(2))
    centre, spread = moments(tabulation)
    scale = np.sqrt(np.diag(after))
    np.testing.assert_allclose(
        centre / scale, after @ np.linalg.solve(covariance, mean) / scale, atol=0.01
    )
    np.testing.assert_allclose(np.diag(spread), np.diag(after), rtol=0.01)
    assert audited(tabulation, CHART.theta(tabulation.draws(500))).passed


def test_a_posterior_may_rest_on_the_limit_of_its_prior():
    chart = Chart([Axis("p", 0, SHARE, 0, 1)], np.zeros(1))
    tabulation = tabulate(chart, lambda theta: 200 * np.log(theta[:, 0]))
    theta = chart.theta(tabulation.draws(4000))
    assert theta.mean() == pytest.approx(0.99 * 201 / 202, abs=3e-4)
    assert audited(tabulation, theta).passed


def test_a_box_that_cuts_the_posterior_grows_or_fails_the_audit():
    exact, box = normal_in_logs((0, 0), 0.01 * np.eye(2)), np.array([[-0.6, 0.6], [-0.6, 0.1]])
    grown = tabulate(CHART, exact, box)
    assert grown.table.box[1, 1] > 0.4
    values = exact(CHART.theta(grid([nodes(*ends, 9) for ends in box]))).reshape(9, 9)
    cut = replace(grown, table=Table.build(CHART, box, values, 1e9))
    audit = audited(cut, CHART.theta(cut.draws(500)))
    assert not audit.passed
    assert "edge in b" in audit.message


def test_a_wavy_likelihood_is_refined_and_one_too_rough_fails_the_audit():
    smooth = normal_in_logs((0, 0), 0.01 * np.eye(2))
    wavy = tabulate(CHART, lambda theta: smooth(theta) + np.sin(25 * np.log(theta[:, 0])))
    assert wavy.table.counts[0] > wavy.table.counts[1]
    assert audited(wavy, CHART.theta(wavy.draws(500))).passed
    rough = tabulate(CHART, lambda theta: smooth(theta) + np.sin(1e4 * theta[:, 0]))
    audit = audited(rough, CHART.theta(rough.draws(500)))
    assert not audit.passed
    assert "too rough" in audit.message


def test_a_likelihood_with_holes_is_refused():
    with pytest.raises(InputError, match="cannot be tabulated"):
        tabulate(CHART, lambda theta: np.where(theta[:, 0] > 2, np.nan, 0.0))


def test_the_sandwich_gives_whites_covariance():
    """Least squares with a unit variance assumed, on errors whose variance grows with x."""
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(2000), rng.normal(0.5, 1, 2000)])
    outcome = design @ [0.3, -0.2] + 1.2 * design[:, 1] * rng.standard_normal(2000)

    def terms(theta):
        return -0.5 * (outcome - np.log(theta[:, [0, 2]]) @ design.T) ** 2

    tabulation, fix = corrected(tabulate(CHART, lambda theta: terms(theta).sum(axis=1)), terms)
    solver = np.linalg.pinv(design)
    pulls = solver * (outcome - design @ solver @ outcome)
    centre, spread = moments(tabulation)
    np.testing.assert_allclose(spread, pulls @ pulls.T, rtol=0.02, atol=1e-5)
    np.testing.assert_allclose(centre, solver @ outcome, atol=0.003)
    assert fix.widening[1] > 1.5 * fix.widening[0]  # one factor would not have served


def test_a_peak_on_a_limit_is_not_blown_up_by_its_lack_of_curvature():
    chart = Chart([Axis("p", 0, SHARE)], np.zeros(1))
    slopes = np.random.default_rng(0).normal(0.2, 1, 1000)

    def terms(theta):
        return np.log(theta) * slopes

    _, fix = corrected(tabulate(chart, lambda theta: terms(theta).sum(axis=1)), terms)
    assert fix.widening == pytest.approx([1])
