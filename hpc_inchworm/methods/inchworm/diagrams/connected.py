"""The connected hybridization diagrams of one order, listed as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


def line_row(flavour_class: Any, outgoing: Any) -> Any:
    """The row of a line in a table of lines, which holds C_in and C_out of each class of flavours in turn."""
    return 2 * flavour_class + outgoing


@dataclass(frozen=True)
class LocalStates:
    """The dot as the diagrams see it.

    flips[state][flavour]: the state that adding or removing an electron of that flavour leads to, or −1 if
        there is no such state.
    occupied[state][flavour]: whether that is a removal.
    kinds[state]: states of one kind have the same propagator G. Kinds are numbered from 0.
    classes[flavour]: flavours of one class have the same lines within a branch. Classes too are numbered from 0.
    """

    flips: tuple[tuple[int, ...], ...]
    occupied: tuple[tuple[bool, ...], ...]
    kinds: tuple[int, ...]
    classes: tuple[int, ...]

    @property
    def kind_count(self) -> int:
        """The number of different propagators."""
        return max(self.kinds) + 1

    @property
    def line_rows(self) -> int:
        """The number of different lines within a branch."""
        return line_row(max(self.classes) + 1, False)

    def hops(self, state: int, classes: tuple[int, ...]) -> list[tuple[int, int]]:
        """Each state that one vertex leads to from `state`, with the row of the line that starts at that vertex."""
        ways = zip(self.flips[state], classes, self.occupied[state], strict=True)
        return [(target, line_row(own, outgoing)) for target, own, outgoing in ways if target >= 0]

    def sector(self, parity: int) -> tuple[int, ...]:
        """The states with an even (0) or odd (1) number of electrons. The two alternate along the contour."""
        return tuple(state for state, filled in enumerate(self.occupied) if sum(filled) % 2 == parity)


class Diagrams(NamedTuple):
    """Diagrams of n lines on 2n vertices, numbered in contour order.

    first, second: [diagram, line], the vertices that a line joins; `first` ascends and is below `second`.
    flavour: [diagram, line].
    outgoing: [diagram, line], whether the first vertex is a d, so that the line is C_out and not C_in.
    states: [diagram, vertex], the dot's state after each vertex. The last is the outer state.
    sign: [diagram], (−1)^(crossings of lines of the same flavour).
    """

    first: NDArray[np.int8]
    second: NDArray[np.int8]
    flavour: NDArray[np.int8]
    outgoing: NDArray[np.bool_]
    states: NDArray[np.int8]
    sign: NDArray[np.int64]


@cache
def connected_pairings(order: int) -> NDArray[np.int8]:
    """[pairing, line, end]: the pairings of 2·order vertices whose lines form one cluster under "crosses"."""

    def walk(vertex: int, lines: tuple[tuple[int, int], ...], clusters: list[list[int]]) -> Iterator[list]:
        # `clusters` holds the vertices with an open line. A closing line crosses all that were opened after it.
        if vertex == 2 * order:
            yield sorted(lines)
            return
        if vertex - len(lines) < order:
            yield from walk(vertex + 1, lines, [*clusters, [vertex]])
        for index, cluster in enumerate(clusters):
            for start in cluster:
                merged = [other for later in clusters[index:] for other in later if other != start]
                if merged or vertex == 2 * order - 1:
                    yield from walk(vertex + 1, (*lines, (start, vertex)), [*clusters[:index], merged])

    return np.array(list(walk(0, (), [])), dtype=np.int8)


@cache
def connected_diagrams(order: int, dot: LocalStates, outer: int) -> Diagrams:
    """Every connected pairing, with every choice of flavours in which each line joins a d and a d†.

    Those that pass through a state which does not exist are left out, and there may be none left.
    """
    pairings = connected_pairings(order)
    flips, occupied = np.array(dot.flips, dtype=np.int8), np.array(dot.occupied)
    first, second = pairings[..., 0], pairings[..., 1]
    crosses = (first[:, :, None] < first[:, None]) & (first[:, None] < second[:, :, None])
    crosses &= second[:, :, None] < second[:, None]
    rows = np.arange(len(pairings))[:, None]
    found = []
    for choice in product(range(flips.shape[1]), repeat=order):
        flavours = np.empty((len(pairings), 2 * order), dtype=np.int8)
        flavours[rows, first] = flavours[rows, second] = choice
        states, removes = np.empty_like(flavours), np.empty(flavours.shape, dtype=bool)
        state = np.full(len(pairings), outer)
        for vertex in range(2 * order):
            removes[:, vertex] = occupied[state, flavours[:, vertex]]
            states[:, vertex] = state = flips[state, flavours[:, vertex]]
        valid = (removes[rows, first] != removes[rows, second]).all(axis=1) & (states >= 0).all(axis=1)
        sign = (-1) ** (crosses[valid] & np.equal.outer(choice, choice)).sum(axis=(1, 2))
        lines = first, second, flavours[rows, first], removes[rows, first]
        found.append((*(values[valid] for values in lines), states[valid], sign))
    return Diagrams(*map(np.concatenate, zip(*found, strict=True)))
