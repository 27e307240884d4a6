"""The order of a model's parameters, declared once for its `Parameters` and its kernels."""

from collections.abc import Iterable, Sequence

import numpy as np

from bayes_euler.native.kernel import frozen
from bayes_euler.posterior.parameters import Parameter, unused


class Layout:
    """The names in ``theta``: first the slots, and ``then`` the blocks.

    A slot is always there, so its position is a constant that a kernel can name. A vector of fixed
    length repeats its name, and ``"a|b"`` is a slot for either of two parameters.

    A block has as many elements as the data and the options call for, or none, so a kernel is
    given its positions. Make a new parameter a block: one more slot, even an unused one, would
    change every seed's draws.
    """

    def __init__(self, *slots: str, then: Sequence[str] = ()) -> None:
        self.slots, self.then = slots, tuple(then)

    def __getitem__(self, name: str) -> int:
        """The position of a slot, or the start of the first block."""
        for position, slot in enumerate((*self.slots, *self.then[:1])):
            if name in slot.split("|"):
                return position
        raise KeyError(f"{name} has no fixed position. Take it from Layout.blocks.")

    def arrange(self, parameters: Iterable[Parameter]) -> list[Parameter]:
        """The parameters in this order. A slot for which none is given is held at zero, unseen."""
        left, ordered = list(parameters), []
        for names in (slot.split("|") for slot in self.slots):
            found = next((i for i, p in enumerate(left) if p.name in names), None)
            ordered.append(unused(names[0]) if found is None else left.pop(found))
        if astray := [p.label for p in left if p.name not in self.then]:
            raise KeyError(f"The layout has no place for {', '.join(astray)}.")
        return ordered + sorted(left, key=lambda p: self.then.index(p.name))

    def blocks(self, parameters: Sequence[Parameter]) -> dict[str, np.ndarray]:
        """The positions of each block's elements, as a kernel takes them."""
        return {
            name: frozen([i for i, p in enumerate(parameters) if p.name == name], int)
            for name in self.then
        }
