"""The diagram rules, one diagram at a time: slow, and written to be read. It shares no code with the package.

A dot state is the pair of occupations (n_up, n_down).
"""

from functools import cache
from itertools import combinations, product

STATES = [(0, 0), (1, 0), (0, 1), (1, 1)]


def pairings(vertices):
    if not vertices:
        yield []
        return
    first, *rest = vertices
    for partner in rest:
        for others in pairings([vertex for vertex in rest if vertex != partner]):
            yield [(first, partner), *others]


def cross(one, other):
    (a, b), (c, d) = sorted([one, other])
    return a < c < b < d


def is_connected(lines):
    cluster = [lines[0]]
    for line in cluster:
        cluster += [other for other in lines if other not in cluster and cross(line, other)]
    return len(cluster) == len(lines)


@cache
def connected_pairings(order):
    return [lines for lines in pairings(list(range(2 * order))) if is_connected(lines)]


def diagrams(order, outer):
    """(lines, their spins, whether each vertex is a d, the state after it, sign) of every connected diagram."""
    for lines, spins in product(connected_pairings(order), product((0, 1), repeat=order)):
        spin_at = {vertex: spin for line, spin in zip(lines, spins, strict=True) for vertex in line}
        occupations, removes, states = list(STATES[outer]), [], []
        for vertex in range(2 * order):
            removes.append(occupations[spin_at[vertex]] == 1)
            occupations[spin_at[vertex]] ^= 1
            states.append(STATES.index(tuple(occupations)))
        if all(removes[a] != removes[b] for a, b in lines):
            crossings = sum(cross(a, b) and spin_at[a[0]] == spin_at[b[0]] for a, b in combinations(lines, 2))
            yield lines, spins, removes, states, (-1) ** crossings


def diagram_sum(times, forward, outer, line, propagator, existing):
    """{state at the tip: sum of the diagrams, without the propagator across the tip}.

    times: the physical time of each vertex in contour order; the first `forward` are on the forward branch.
    line(spin, is_out, joins_the_branches, x), propagator(state, gap ≥ 0). Only the `existing` states may occur.
    """
    total = {}
    for lines, spins, removes, states, sign in diagrams(len(times) // 2, outer):
        if not set(states) <= set(existing):
            continue
        value = sign * (-1j) ** forward * 1j ** (len(times) - forward)
        for (a, b), spin in zip(lines, spins, strict=True):
            value = value * line(spin, removes[a], a < forward <= b, times[b] - times[a])
        for vertex in range(len(times) - 1):
            if vertex + 1 < forward:
                value = value * propagator(states[vertex], times[vertex + 1] - times[vertex])
            elif vertex >= forward:
                value = value * propagator(states[vertex], times[vertex] - times[vertex + 1]).conjugate()
        total[states[forward - 1]] = total.get(states[forward - 1], 0) + value
    return total
