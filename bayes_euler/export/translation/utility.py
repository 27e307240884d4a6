"""A DSGE model's utility function: from what households show to its parameters, and back.

With curvature s, an additive habit h, trend growth g and the power 1 + n on hours,

    separable   (C - h C')^(1-s) / (1-s) - L^(1+n) / (1+n)
    kpr         (C - h C')^(1-s) / (1-s) exp((s-1) L^(1+n) / (1+n))
    ghh         (C - h C' - L^(1+n) / (1+n))^(1-s) / (1-s)

The Frisch elasticity holds the marginal utility of wealth fixed, and the long-run EIS holds hours.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

type Given = Callable[[str], np.ndarray]

FORMS = ("separable", "kpr", "ghh")
#: The parameters of utility, each with the quantity that it is there to match.
PARAMETERS = {"habit": "persistence", "curvature": "eis", "labour_curvature": "frisch"}


@dataclass(frozen=True)
class Utility:
    """``labour_share`` is wL/C in the steady state, and ``trend`` gross growth per period."""

    form: str
    labour_share: float
    trend: float

    @property
    def order(self) -> list[str]:
        """The parameters, so that each follows from its quantity and those before it."""
        last = ["labour_curvature", "curvature"]
        return ["habit", *(last if self.form == "ghh" else last[::-1])]

    def parameter(self, name: str, quantity: np.ndarray, given: Given) -> np.ndarray:
        """The parameter that gives this quantity, with the others as ``given``."""
        if name == "habit":
            return quantity * self.trend
        if name == "curvature":
            return self._surplus(given) / quantity
        return 1 / quantity - self._wealth_effect(given)

    def quantity(self, name: str, given: Given) -> np.ndarray:
        """The inverse of `parameter`."""
        if name == "persistence":
            return given("habit") / self.trend
        if name == "eis":
            return self._surplus(given) / given("curvature")
        return 1 / (given("labour_curvature") + self._wealth_effect(given))

    def _earnings(self, given: Given) -> np.ndarray:
        """Over consumption above the habit."""
        return self.labour_share / (1 - given("habit") / self.trend)

    def _wealth_effect(self, given: Given) -> np.ndarray | float:
        """Under kpr, more hours raise marginal utility, and consumption must rise to offset that."""
        return (1 - 1 / given("curvature")) * self._earnings(given) if self.form == "kpr" else 0.0

    def _surplus(self, given: Given) -> np.ndarray | float:
        """Under ghh, the share of consumption above the habit that work's disutility leaves."""
        if self.form != "ghh":
            return 1.0
        return 1 - self._earnings(given) / (1 + given("labour_curvature"))
