"""Polynomials with integer coefficients as one graph of shared subexpressions.

A sum of diagrams is a polynomial in lines and propagators. Pulling out the first variable of each monomial leaves
polynomials of lower degree, most of which recur up to a factor. Each is evaluated once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

ABSENT = np.iinfo(np.int32).max  # pads a monomial at its end


class Graph(NamedTuple):
    """Instructions on numbered slots, of which the first `len(variables)` hold the variables.

    Node n sets slot `len(variables) + n` to Σ factor[e] · slot[left[e]] · slot[right[e]], over the edges e from
    starts[n] to starts[n + 1]. In the first `linear` nodes the right operand is 1.
    """

    variables: NDArray[np.int32]
    linear: int
    starts: NDArray[np.uint32]
    left: NDArray[np.uint32]
    right: NDArray[np.uint32]
    factor: NDArray[np.float32]


class Terms(NamedTuple):
    """Monomials [term, variable], each with its integer coefficient and the number of the polynomial it is part of."""

    polynomial: NDArray[np.int64]
    monomials: NDArray[np.int32]
    coefficient: NDArray[np.int64]

    def where(self, chosen: NDArray) -> "Terms":
        """The chosen terms."""
        return Terms(*(array[chosen] for array in self))


def fingerprints(monomials: NDArray[np.int32]) -> NDArray[np.uint64]:
    """A 64-bit hash of each row that ignores padding. Two different rows agree with a chance of about 2⁻⁶⁴."""
    total = np.zeros(len(monomials), dtype=np.uint64)
    for column in monomials.T:
        mixed = (total + column.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
        total = np.where(column == ABSENT, total, mixed ^ (mixed >> np.uint64(29)))
    return total


def runs(*keys: NDArray) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Where each run of equal keys starts, and the run that each position is in."""
    new = np.ones(len(keys[0]), dtype=bool)
    new[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.flatnonzero(new), np.cumsum(new) - 1


def collected(terms: Terms) -> Terms:
    """The terms sorted by polynomial and monomial, with equal monomials added up and zeros dropped."""
    terms = terms.where(np.lexsort((*terms.monomials.T[::-1], terms.polynomial)))
    starts, _ = runs(terms.polynomial, fingerprints(terms.monomials))
    terms = terms.where(starts)._replace(coefficient=np.add.reduceat(terms.coefficient, starts))
    return terms.where(terms.coefficient != 0)


def distinct(terms: Terms, count: int) -> tuple[Terms, NDArray[np.int64], NDArray[np.int64]]:
    """The different polynomials, up to a factor, among `count` collected ones.

    Returns their terms, and `which` and `factor` such that old polynomial i is factor[i] × new polynomial which[i].
    """
    starts, run = runs(terms.polynomial)
    scale = np.abs(np.gcd.reduceat(terms.coefficient, starts)) * np.sign(terms.coefficient[starts])
    coefficient = terms.coefficient // scale[run]
    signature = np.add.reduceat(fingerprints(terms.monomials) * coefficient.astype(np.uint64), starts)
    _, firsts, kind = np.unique(signature, return_index=True, return_inverse=True)
    kind = np.argsort(np.argsort(firsts))[kind]  # number them as they first appear, so that the terms stay sorted
    which, factor = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    which[terms.polynomial[starts]], factor[terms.polynomial[starts]] = kind, scale
    return Terms(kind[run], terms.monomials, coefficient).where(np.isin(run, firsts)), which, factor


def build_graph(
    terms: Terms, count: int, variables: NDArray[np.int32]
) -> tuple[Graph, NDArray[np.int64], NDArray[np.int64]]:
    """The graph of `count` homogeneous polynomials, and `slot` and `factor`: polynomial i is factor[i] × slot[i].

    `variables` ascend, and include all that occur.
    """
    terms = collected(terms)
    degrees = (terms.monomials != ABSENT).sum(axis=1)

    # From the top degree down: a layer holds the wanted polynomials of its degree and the children of the one above.
    layers = []
    children, child_count = terms.where(degrees < 0), 0
    for degree in range(degrees.max(), 0, -1):
        wanted = terms.where(degrees == degree)
        layer = Terms(
            np.concatenate([wanted.polynomial, children.polynomial + count]),
            np.concatenate([wanted.monomials[:, :degree], children.monomials[:, :degree]]),
            np.concatenate([wanted.coefficient, children.coefficient]),
        )
        layer, which, factor = distinct(layer, count + child_count)
        starts, child = runs(layer.polynomial, layer.monomials[:, 0])
        layers.append((layer.where(starts), which, factor))
        children, child_count = Terms(child, layer.monomials[:, 1:], layer.coefficient), len(starts)

    # From degree 1 up: give each node a slot. A lone variable needs no node.
    slots, factors = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    edges, sizes, free = [], [], len(variables)
    child_slots = child_factors = None
    for heads, which, factor in reversed(layers):
        left = np.searchsorted(variables, heads.monomials[:, 0])
        starts, node = runs(heads.polynomial)
        size = np.diff(starts, append=len(node))
        needed = (size > 1) | (child_slots is not None)
        node_slots = np.where(needed, free + np.cumsum(needed) - 1, left[starts])
        edge = (left, left, heads.coefficient) if child_slots is None else (left, child_slots, child_factors)
        edges.append(np.array(edge)[:, needed[node]])
        sizes.append(size[needed])
        free += int(needed.sum())
        here = np.flatnonzero(factor[:count])
        slots[here], factors[here] = node_slots[which[here]], factor[here]
        child_slots, child_factors = node_slots[which[count:]], factor[count:]
    table = np.concatenate(edges, axis=1)
    bounds, operands = np.cumsum(np.concatenate([[0], *sizes])).astype(np.uint32), table[:2].astype(np.uint32)
    return (
        Graph(variables, len(sizes[0]), bounds, operands[0], operands[1], table[2].astype(np.float32)),
        slots,
        factors,
    )
