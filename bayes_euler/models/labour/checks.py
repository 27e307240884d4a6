"""The check that all models of labour supply share."""

import numpy as np

from bayes_euler.checks.kind import Kind, Seen, declared
from bayes_euler.checks.result import Result


def _inverse(seen: Seen) -> str:
    low, middle, high = seen.quantiles
    if seen.least > 0.1 * middle > 0:
        return (
            f"The inverse Frisch elasticity has the median {1 / middle:.3g} and the 90% interval "
            f"{1 / high:.3g} to {1 / low:.3g}."
        )
    message = (
        f"The posterior of frisch reaches zero or comes close ({seen.negative:.1%} of draws are not "
        "positive), so its inverse has no mean or standard deviation."
    )
    if low > 0:
        return f"{message} Use its quantiles: {1 / high:.3g}, {1 / middle:.3g}, {1 / low:.3g} at 5, 50, 95%."
    return f"{message} The data set no upper limit to the inverse, and it is not exported."


INVERSE_FRISCH = Kind("inverse_frisch", "one over the Frisch elasticity", _inverse)
KINDS = declared(INVERSE_FRISCH)


def inverse_frisch(draws: np.ndarray) -> Result:
    """What can be said of 1 / frisch, which DSGE models use."""
    quantiles = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    return INVERSE_FRISCH(quantiles=quantiles, least=draws.min(), negative=np.mean(draws <= 0))
