"""The smoothing model's mathematics, against closed forms, plain NumPy and the paper."""

import numpy as np
import pytest
from helpers import assert_gradient
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from test_smoothing import build

from bayes_euler.likelihoods.gaussian import distance
from bayes_euler.likelihoods.gaussian.linear_panel import LinearPanel
from bayes_euler.models.smoothing import parameters
from bayes_euler.models.smoothing.data.windows import Windows
from bayes_euler.models.smoothing.kernels import features as kernels
from bayes_euler.models.smoothing.kernels import process
from bayes_euler.models.smoothing.likelihoods import statistics
from bayes_euler.models.smoothing.simulate import simulate_smoothing
from bayes_euler.posterior.parameters import Parameter
from bayes_euler.priors import Prior

CEX = Windows()
PAPER = np.array([0.87, 0.18**0.5, 0.86**0.5, 0, 0, 0, 0])
processes = st.tuples(
    st.floats(0, 1), *[st.floats(0.05, 2)] * 4, st.floats(-2, 2), st.floats(0, 0.9)
).map(np.array)


def monthly(values, months=21):
    """The covariance of monthly income, entry by entry."""
    root, shock, initial, fixed, transitory = values[:5]
    variances = [initial**2]
    for _ in range(months - 1):
        variances.append(root**2 * variances[-1] + shock**2)
    s, t = np.indices((months, months))
    persistent = np.array(variances)[np.minimum(s, t)] * root ** np.abs(s - t)
    return persistent + fixed**2 + transitory**2 * np.eye(months)


def test_covariances_and_projection_weights_at_the_papers_estimates():
    covariances = process.lower_half(process.covariance(PAPER, CEX.reports))
    np.testing.assert_allclose(covariances, [0.490106, 0.268494, 0.460355], atol=1e-6, rtol=0)
    weights = [[-0.522837, 0.453554], [-0.309365, 0.178261], [-0.081419, -0.105859]]
    found = process.projection(PAPER, CEX.changes, CEX.reports)
    np.testing.assert_allclose(found, weights, atol=1e-6, rtol=0)


def test_the_printed_variances_lack_a_factor_of_144():
    r, shock, initial = 0.87, 0.18, 0.86
    year = ((1 - r**12) / (1 - r)) ** 2
    inside = (11 - 2 * r * (1 - r**11) / (1 - r) + r**2 * (1 - r**22) / (1 - r**2)) / (1 - r) ** 2
    first = year * initial + inside * shock
    second = r**18 * year * initial + ((1 - r**18) / (1 - r**2) * year + inside) * shock
    ours = np.diag(process.covariance(PAPER, CEX.reports))
    np.testing.assert_allclose(144 * ours, [first, second])


def test_the_limits_of_ols_and_iv_are_table_2_within_the_rounding_of_persistence():
    ends = PAPER + np.outer([-0.005, 0.005], np.eye(7)[0])
    for ratios, printed in zip(process.naive_ratios(ends, CEX), (0.073, 0.415), strict=True):
        assert 0.97 * printed < 0.1 * ratios.min() < printed < 0.1 * ratios.max() < 1.04 * printed


@given(processes)
def test_both_covariances_equal_that_of_the_monthly_matrix(values):
    recall, share = values[5:]
    even, year = np.vstack([CEX.reports, CEX.changes]), np.exp(-recall * np.arange(12)[::-1])
    weights = even.copy()
    weights[0, :12] = weights[1, 9:] = year / year.sum()
    expected = weights @ monthly(values) @ weights.T
    true_change = expected[0, 0] + expected[1, 1] - 2 * expected[0, 1]
    expected[:2, :2] += np.eye(2) * (true_change / (1 - share) - true_change) / 2
    found = process.reported(values, CEX.reports, CEX.changes)
    np.testing.assert_allclose(found, expected, atol=1e-11)
    np.testing.assert_allclose(kernels.covariance(values, even, 2)[0], expected, atol=1e-11)


@given(processes)
def test_where_the_windows_coincide_there_is_no_bias(values):
    values = np.append(values[:5], [0, 0])
    same = Windows.parse([[1, 3], [4, 6]], [[1, 3], [4, 6]])
    weights = process.projection(values, same.changes, same.reports)
    np.testing.assert_allclose(weights, [[-1, 1]], atol=1e-8)
    assert process.naive_ratios(values, same)[0] == pytest.approx(1)


def test_the_projection_of_a_changes_size_against_quadrature():
    nodes, masses = np.polynomial.hermite_e.hermegauss(60)
    grid = np.stack(np.meshgrid(nodes, nodes), -1).reshape(-1, 2)
    root = np.sqrt(np.outer(masses, masses)).ravel()
    weights = np.vstack([CEX.reports, CEX.changes[0]])
    joint = weights @ monthly(PAPER) @ weights.T
    income, slopes = (
        grid @ np.linalg.cholesky(joint[:2, :2]).T,
        np.linalg.solve(joint[:2, :2], joint[:2, 2]),
    )
    sd = np.sqrt(joint[2, 2] - slopes @ joint[:2, 2])
    size = stats.foldnorm.mean(np.abs(income @ slopes) / sd, scale=sd)
    design = np.column_stack([np.ones(len(grid)), process.products(income)])
    expected = np.linalg.lstsq(design * root[:, None], size * root)[0][1:]
    found = process.size_projection(PAPER, CEX.changes, CEX.reports)[0]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_the_averaged_process_has_the_moments_of_quarterly_means():
    stationary = [0.87, 0.4, 0.4 / np.sqrt(1 - 0.87**2), 0, 0]
    means = np.kron(np.eye(2), np.full(3, 1 / 3))
    joint = means @ monthly(stationary, 6) @ means.T
    root, shock = process.averaged(np.array(0.87), np.array(0.4), 3)
    assert root == pytest.approx(joint[0, 1] / joint[0, 0])
    assert shock**2 / (1 - root**2) == pytest.approx(joint[0, 0])


@pytest.mark.parametrize("likelihood", ["latent", "moments"])
@pytest.mark.parametrize("asymmetric", [False, True])
def test_the_kernel_against_numpy_and_finite_differences(likelihood, asymmetric):
    frame = simulate_smoothing(1500, pass_through={"a": 0.1, "b": 0.4}, missing=0.1, seed=0)
    model = build(
        frame.assign(kind=frame["household"] % 3),
        consumption={name: [f"{name}_{k}" for k in range(1, 5)] for name in "ab"},
        by="kind", likelihood=likelihood, asymmetric=asymmetric, fixed_effect=True, transitory=True,
        recall=True, income_error=True,
    )  # fmt: skip
    rng = np.random.default_rng(0)
    incomes = np.array([0.85, 0.4, 0.9, 0.2, 0.3, 0.5, 0.25]) * rng.uniform(0.95, 1.05, (3, 7))
    slopes = rng.uniform(0, 0.5, (2, 3, 1 + asymmetric))  # category, group, side
    theta = np.concatenate([incomes.ravel(), slopes.ravel()])
    unit = process.projection(incomes, CEX.changes, CEX.reports)
    cells = slopes.mean(axis=2)[:, :, None, None] * unit
    if asymmetric:
        size = process.size_projection(incomes, CEX.changes, CEX.reports)
        cells = np.concatenate([cells, -np.diff(slopes)[..., None] / 2 * size], axis=3)
    features = np.append(process.lower_half(process.reported(incomes, CEX.reports)), cells)
    data = model.likelihood.statistics
    expected = -0.5 * np.sum((data.target - data.slopes @ features) ** 2)
    expected -= 2 * np.log1p(3 * slopes.var(axis=1) / (2 * 0.05**2)).sum()
    assert model.likelihood.kernel(theta)[0] == pytest.approx(expected, rel=1e-10)
    assert_gradient(model.likelihood.kernel, theta)


def test_the_regressions_equal_the_general_machinery_on_an_explicit_design():
    data = build(simulate_smoothing(3000, missing=0.3, tails=5, seed=0)).data
    rows = np.isfinite(data.consumption[""]).sum(axis=1) > 1
    spending, income = data.consumption[""][rows], data.income[rows]
    survey, bare = data.design[rows], statistics._changes(spending)
    block = statistics.regression_block(spending, income, survey)
    design = (bare.loadings[bare.pattern, :, :, None] * income[:, None, None]).reshape(-1, 3, 6)
    panel = LinearPanel(
        bare.values, bare.pattern, lambda units: design[units], 6, 16, bare.sizes, bare.group,
        bare.index, bare.loadings, bare.shocks,
    )  # fmt: skip
    pilot = statistics._pilot(spending, survey)
    general = distance.summarise(panel, design, pilot[None], lambda errors: pilot, survey)
    slopes = general.slopes[:6, :6]
    np.testing.assert_allclose(
        block.target, np.linalg.solve(slopes, general.target[:6]), atol=1e-10
    )
    errors = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))
    np.testing.assert_allclose(block.errors, errors, rtol=0.005)  # but for degrees of freedom


def test_with_no_report_missing_the_regressions_are_least_squares_with_whites_errors():
    import statsmodels.api as sm

    data = build(simulate_smoothing(2000, tails=5, seed=0)).data
    block = statistics.regression_block(data.consumption[""], data.income, data.design)
    design = sm.add_constant(data.income)
    fits = [
        sm.OLS(change, design).fit(cov_type="HC0") for change in np.diff(data.consumption[""]).T
    ]
    np.testing.assert_allclose(block.target, np.ravel([fit.params[1:] for fit in fits]))
    np.testing.assert_allclose(block.errors, np.ravel([fit.bse[1:] for fit in fits]))


def test_draws_of_the_pooled_prior_follow_its_density():
    members = [Parameter(name, Prior.parse("Normal(mu=0, sigma=0.2)")) for name in "ab"]
    drawn = parameters.draw_pool(members, 0.05, 20_000, np.random.default_rng(0))

    def density(gap):  # of the difference, which is independent of the sum
        return np.exp(-(gap**2) / (4 * 0.2**2)) * (1 + gap**2 / 2 / (2 * 0.05**2)) ** -1.5

    share = integrate.quad(density, 0, 0.1)[0] / integrate.quad(density, 0, np.inf)[0]
    assert np.mean(np.abs(np.diff(drawn)) < 0.1) == pytest.approx(share, abs=0.012)
    assert drawn.mean(axis=1).std() == pytest.approx(0.2 / np.sqrt(2), rel=0.02)
