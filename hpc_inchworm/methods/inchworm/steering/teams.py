"""How the ranks of a communicator share the RAM for Λ; see `shared_kernel`."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

_SMALL_BYTES = 2**24  # less than this is not worth sharing
_LARGEST_TEAM = 16  # in a larger one, the parts of a unit of work are too small to be swept efficiently


def teams(ranks: int, kernel_bytes: int) -> list[range]:
    """The ranks of each team. The first is the largest, and none is much smaller."""
    count = math.ceil(ranks / min(math.ceil(kernel_bytes / _SMALL_BYTES), _LARGEST_TEAM))
    return [range(*ends) for ends in pairwise(math.ceil(ranks * k / count) for k in range(count + 1))]


def common_rows(costs: NDArray[np.float64], size: int) -> int:
    """How many rows all ranks of a team of this size hold, given each row's share of the cost.

    These are the fewest that leave no rank more than half its share of the work in the rows that it alone holds.
    """
    own = np.zeros(size)
    for row in reversed(range(len(costs))):
        own[row % size] += costs[row]
        if own[row % size] > 0.5 / size:
            return row + 1
    return 0
