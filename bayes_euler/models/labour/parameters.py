"""Default priors that the models of labour supply share. Most are scaled to the data."""

from collections.abc import Sequence

import numpy as np

from bayes_euler.posterior.meanings import Meaning, meanings
from bayes_euler.posterior.parameters import Parameter


def slopes(name: str, texts: Sequence[str], columns: np.ndarray, effect: float) -> list[Parameter]:
    """Coefficients whose normal priors let a typical value of each column move by ``effect``."""
    sizes = np.sqrt(np.mean(columns**2, axis=0))
    return [
        Parameter(f"{name}[{text}]", f"Normal(mu=0, sigma={effect / size:.2g})")
        for text, size in zip(texts, sizes, strict=True)
    ]


def expenditure_system(
    hours: float, spending: float, own: list[Parameter], shifters: Sequence[str], tastes: np.ndarray
) -> list[Parameter]:
    """Stone-Geary preferences, around a model's ``own`` parameters. ``tastes`` are centred.

    Subsistence is bounded, so that the sampler's coordinate is of order one in any currency.
    """
    scale = float(f"{spending:.2g}")
    return [
        Parameter("max_hours", f"LogNormal(mu={np.log(1.5 * hours):.2f}, sigma=0.5)", 0),
        Parameter("subsistence", f"Normal(mu=0, sigma={scale:g})", -5 * scale, 5 * scale),
        *own,
        Parameter("leisure_share", "Beta(alpha=1.5, beta=3)", 0, 1),
        *slopes("shifter", shifters, tastes, 0.1),
    ]


def stone_geary_meanings(**own: tuple[str, str]) -> dict[str, Meaning]:
    """``own`` has the words and the unit of a model's further economic parameters."""
    return meanings(
        economic={
            "frisch": None,
            **own,
            "time_preference": None,
            "leisure_share": ("leisure's share of spending above subsistence", "share"),
            "max_hours": ("the most hours that a person would work", "hours"),
            "subsistence": ("the least consumption", "as consumption or earnings"),
        },
        nuisance={"shifter": ("the effect of this variable on leisure's share", "per unit of it")},
    )
