"""The size of the hierarchy at each level, and the RAM and the ranks that a solve takes."""

import math

from ...model.job import Job
from .channels import Channel
from .dressing import Series

FIRST_STATES = 400  # at level 0, before any symmetry; each level has twice those of the one before
KRYLOV_VECTORS = 120
BASE_BYTES = 350e6  # Python, numba and the libraries
_ROWS_A_RANK = 2000  # with fewer, the messages take longer than the work
_POPULATION_LANES = 3


def states_at(level: int) -> int:
    """How many states of both spins a level keeps, before any symmetry."""
    return FIRST_STATES * 2**level


def rows_at(job: Job, level: int) -> float:
    """How many are left by symmetry."""
    return states_at(level) / (4 if job.junction.dot.epsilon[0] == job.junction.dot.epsilon[1] else 2)


def useful_ranks(job: Job, level: int) -> int:
    """The most ranks that one solve gains from."""
    return max(1, int(rows_at(job, level) / _ROWS_A_RANK))


def transient_lanes(channel: Channel) -> int:
    """The components and the populations; for a series, one more to watch for growth, and whole registers."""
    if not isinstance(channel.dressing, Series):
        return channel.rows
    return 4 * math.ceil((len(channel.dressing.product) + channel.populations * _POPULATION_LANES + 1) / 4)


def solve_bytes(job: Job, channel: Channel, level: int, ranks: int) -> float:
    """An upper estimate of the RAM that one solve adds to each of its ranks."""
    entries = 20 + 3 * level  # in a row
    if job.time.steady:
        components = len(channel.dressing.product)
        at_once = channel.dressing.order if isinstance(channel.dressing, Series) and channel.dressing.unit else 2
        shared_out = 38 * entries + 8 * KRYLOV_VECTORS * at_once + 64 * components
        on_each = 10 * entries + 32 * components
    else:
        shared_out, on_each = 10 * entries + 80 * transient_lanes(channel), 32 * transient_lanes(channel)
    return rows_at(job, level) * (on_each + shared_out / ranks) + 40 * states_at(level)
