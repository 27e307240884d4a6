"""What a parameter's formula computes, found by trying it, however it is written."""

import numpy as np

from bayes_euler.export.translation.targets import Slot

#: Values that are possible for a discount factor, and for any elasticity.
TRIALS = np.array([0.6, 0.9, 0.97, 0.995])


def tried(slot: Slot, **values: np.ndarray) -> np.ndarray:
    """The formula at these values, with every other name at one."""
    with np.errstate(all="ignore"):
        return slot.evaluate(lambda name: values.get(name, 1.0), len(TRIALS))


def is_itself(slot: Slot, name: str) -> bool:
    """Whether the parameter is this quantity, as it stands."""
    return slot.names == [name] and np.allclose(tried(slot, **{name: TRIALS}), TRIALS)
