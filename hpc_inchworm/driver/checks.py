"""What can be found wrong with a job before it computes."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from ..errors import InputError
from ..methods import table
from ..methods.interface import Cost
from ..model.job import Job
from ..parallel import node

# For each rank: its host, the bytes of RAM that all ranks there may use, and what sets that limit.
Nodes = Sequence[tuple[str, float, str]]
_QUICK_SECONDS = 1.0


def size_text(size: float) -> str:
    """A number of bytes, for people."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"


def expected_cost(job: Job, ranks: int) -> Cost:
    """The cost of a job, before anything is compiled; InputError if its method cannot do it.

    The grids of distributions are sized by whichever method can do that at once, and are left out if none can.
    """
    from ..analysis.fields import plan_fields

    method = table.checked(job)
    counting = replace(job.counting, distribution=False, energy_resolution=None, heat_resolution=None)
    fields = plan_fields(replace(job, counting=counting), method.tail, method.preview)
    if counting == job.counting:
        return method.cost(job, fields, ranks)
    for other in table.able(job):
        if other.kernels is None and other.cost(job, fields, 1).seconds < _QUICK_SECONDS:
            return method.cost(job, plan_fields(job, method.tail, other.preview), ranks)
    cost = method.cost(job, fields, ranks)
    return replace(cost, layout=[*cost.layout, "the distributions add counting fields, which are not counted here"])


def check_ram(cost: Cost, nodes: Nodes) -> None:
    """Raise InputError if the ranks of any node need more than it has. Rank 0 also holds the file as it writes it."""
    ranks_on = Counter(host for host, _, _ in nodes[: cost.ranks])
    for host, limit, source in nodes:
        needed = ranks_on[host] * cost.ram_bytes + (cost.checkpoint_bytes if host == nodes[0][0] else 0)
        if needed > limit:
            raise InputError(
                f"the run needs about {size_text(needed)} of RAM on {host} ({ranks_on[host]} × "
                f"{size_text(cost.ram_bytes)} a rank), but {source} is {size_text(limit)}. Ask for more RAM "
                "or more nodes, or lower time.t_max or time.memory, or raise time.step"
            )


def check_job(job: Job, ranks: int) -> list[str]:
    """Lines that describe how a job would run on this many ranks; InputError if it cannot."""
    cost = expected_cost(job, ranks)
    limit, source = node.ram_limit()
    fitting = int(min(cost.ranks, max(0, limit - cost.checkpoint_bytes) // cost.ram_bytes))
    lines = [
        *cost.layout,
        f"time: {_time_text(cost.seconds)}",
        f"RAM: about {size_text(cost.ram_bytes)} a rank; here {source} is {size_text(limit)}, "
        f"which holds {'all' if fitting == cost.ranks else fitting} of the {cost.ranks} rank(s)",
    ]
    if cost.checkpoint_bytes:
        lines.append(
            f"checkpoint: up to {size_text(cost.checkpoint_bytes)}, and twice that on disk while it is replaced"
        )
    return lines


def _time_text(seconds: float) -> str:
    if not seconds < 1e10:
        return "until solver.tolerance is met" if math.isinf(seconds) else "centuries"
    return f"about {timedelta(seconds=math.ceil(seconds))}, apart from start-up and compilation"
