"""What can be found wrong with a job before it computes."""

from collections import Counter
from collections.abc import Sequence

from ..errors import InputError
from ..methods import table
from ..methods.interface import Cost
from ..model.counting import Fields
from ..model.job import Job
from .advice import advice
from .forecast import size_text

# For each rank: its host, the bytes of RAM that all ranks there may use, and what sets that limit.
Nodes = Sequence[tuple[str, float, str]]


def fitting_cost(job: Job, fields: Fields, nodes: Nodes) -> Cost:
    """The cost of a job on these ranks; InputError if those of any node need more RAM than it has.

    Rank 0 also holds the file as it writes it.
    """
    cost = table.find(job.solver.method).cost(job, fields, len(nodes))
    ranks_on = Counter(host for host, _, _ in nodes[: cost.ranks])
    for host, limit, source in dict.fromkeys(nodes):
        needed = ranks_on[host] * cost.ram_bytes + (cost.checkpoint_bytes if host == nodes[0][0] else 0)
        if needed > limit:
            better = advice(job, fields, len(nodes), limit / ranks_on[host])
            raise InputError(
                f"the run needs about {size_text(needed)} of RAM on {host} ({ranks_on[host]} × "
                f"{size_text(cost.ram_bytes)} a rank), but {source} is {size_text(limit)}. Ask for more RAM "
                "or more nodes, or lower time.t_max or time.memory, or raise time.step"
                + (better and f". Or else: {better}")
            )
    return cost
