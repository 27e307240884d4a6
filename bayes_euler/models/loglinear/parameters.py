"""The parameters of the log-linear Euler equation, with their default priors."""

from collections.abc import Sequence

import numpy as np

from bayes_euler.posterior.meanings import meanings
from bayes_euler.posterior.parameters import Parameter, unused

#: The prior reaches below zero, so that data which show no response can say so.
EIS = Parameter("eis", "Normal(mu=0.5, sigma=2)")
#: Only the prior confines the share, so the classical estimate can lie outside it.
RULE_OF_THUMB = Parameter("rule_of_thumb", "Uniform(lower=0, upper=1)")


def defaults(
    columns: np.ndarray, has_income: bool, controls: Sequence[str], constant: bool
) -> list[Parameter]:
    """``columns`` has shape (rows, columns): growth, the return, income growth and the controls.

    The priors of the controls and of the intercept are nearly flat in any units.
    """
    reach = 10 * np.sqrt(np.mean(columns[:, :3] ** 2, axis=0)).sum()
    values = columns[:, 3:]
    means = values.mean(axis=0) * constant
    widths = reach / np.sqrt(np.mean((values - means) ** 2, axis=0))
    rest = [(f"control[{text}]", width) for text, width in zip(controls, widths, strict=True)]
    rest += [("intercept", reach + widths @ np.abs(means))] * constant
    return [
        EIS,
        RULE_OF_THUMB if has_income else unused(RULE_OF_THUMB.label),
        *(Parameter(label, f"Normal(mu=0, sigma={width:.2g})") for label, width in rest),
    ]


MEANINGS = meanings(
    economic={
        "eis": ("the savers' elasticity of intertemporal substitution", "elasticity"),
        "rule_of_thumb": ("the share that spends its income", "share"),
        "return_slope": ("the response of all households' growth to the return", "elasticity"),
    },
    nuisance={
        "control": ("the effect of this variable on growth", "per unit of it"),
        "intercept": ("growth at a zero return", "log rate per period"),
    },
)
