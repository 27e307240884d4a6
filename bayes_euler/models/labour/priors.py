"""Default priors that the models of labour supply share. Most are scaled to the data."""

from collections.abc import Sequence

import numpy as np

from bayes_euler.likelihoods.moments.gmm import require_independent
from bayes_euler.posterior.parameters import Parameter

LEISURE_SHARE = Parameter("leisure_share", "Beta(alpha=1.5, beta=3)", 0, 1)


def slopes(name: str, texts: Sequence[str], columns: np.ndarray, effect: float) -> list[Parameter]:
    """Coefficients whose normal priors let a typical value of each column move by ``effect``."""
    sizes = np.sqrt(np.mean(columns**2, axis=0))
    return [
        Parameter(f"{name}[{text}]", f"Normal(mu=0, sigma={effect / size:.2g})")
        for text, size in zip(texts, sizes, strict=True)
    ]


def centred_shifters(
    texts: Sequence[str], values: np.ndarray
) -> tuple[np.ndarray, list[Parameter]]:
    """The shifters of leisure's share about their means, and their coefficients."""
    require_independent(
        np.column_stack([np.ones(len(values)), values]), ["constant", *texts], "shifters"
    )
    centred = values - values.mean(axis=0)
    return centred, slopes("shifter", texts, centred, 0.1)


def max_hours(usual: float) -> Parameter:
    return Parameter("max_hours", f"LogNormal(mu={np.log(1.5 * usual):.2f}, sigma=0.5)", 0)


def subsistence(spending: float) -> Parameter:
    """Bounded, so that the sampler's coordinate is of order one in any currency."""
    scale = float(f"{spending:.2g}")
    return Parameter("subsistence", f"Normal(mu=0, sigma={scale:g})", -5 * scale, 5 * scale)
