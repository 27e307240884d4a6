"""The marginal likelihood, by bridge sampling."""

import numpy as np
from scipy import special, stats

from bayes_euler.posterior.density import Density


def log_evidence(
    density: Density, theta: np.ndarray, rng: np.random.Generator
) -> tuple[float, float]:
    """The log of the density's integral, and a rough standard error, from posterior draws.

    Half of the draws fit a normal proposal. The other half enter Meng and Wong's iteration.
    """
    points = np.array([density.point(draw) for draw in theta])
    fitting, used = np.array_split(points[np.isfinite(points).all(axis=1)], 2)
    # Standardised, since the coordinates' scales differ by many orders of magnitude.
    centre, scale = fitting.mean(axis=0), fitting.std(axis=0)
    proposal = stats.multivariate_normal(
        np.zeros(len(centre)), np.cov(((fitting - centre) / scale).T)
    )
    drawn = centre + scale * proposal.rvs(len(used), random_state=rng).reshape(used.shape)
    at_posterior, at_proposal = (
        np.nan_to_num([density(v)[0] for v in part], nan=-np.inf, neginf=-np.inf)
        - proposal.logpdf((part - centre) / scale)
        + np.log(scale).sum()
        for part in (used, drawn)
    )
    estimate = float(np.median(at_posterior))
    for _ in range(200):
        above, below = special.expit(at_proposal - estimate), special.expit(estimate - at_posterior)
        estimate += np.log(above.mean() / below.mean())
    variance = (above.var() / above.mean() ** 2 + 3 * below.var() / below.mean() ** 2) / len(used)
    return estimate, float(np.sqrt(variance))  # the 3 allows for autocorrelated draws
