"""The classes of diagrams across the tip, which are sampled apart."""

from typing import NamedTuple

PARITIES = (0, 1)  # of the number of electrons on the dot


class Stratum(NamedTuple):
    """Diagrams of one order, with `forward` ≤ order vertices on one branch and an outer state of this parity."""

    order: int
    forward: int
    parity: int

    @property
    def gaps(self) -> int:
        """The number of gaps between neighbouring vertices, without that across the tip."""
        return 2 * self.order - 2


def strata(max_order: int) -> list[Stratum]:
    """All strata from order 2 up. Order 1 has a single shape."""
    return [
        Stratum(order, forward, parity)
        for order in range(2, max_order + 1)
        for forward in range(1, order + 1)
        for parity in PARITIES
    ]
