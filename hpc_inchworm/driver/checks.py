"""What can be found wrong with a job before it computes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..errors import InputError
from ..model.counting import Fields
from ..model.estimate import Estimate
from ..model.job import Job
from ..model.junction import Dot
from ..parallel import node

if TYPE_CHECKING:
    from ..inchworm.layout import Layout

# For each rank: its host, the bytes that all ranks there may use, and what sets that limit.
Nodes = Sequence[tuple[str, float, str]]


def size_text(size: float) -> str:
    """A number of bytes, for people."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"


def check_method(job: Job) -> None:
    """Raise InputError if the job's method cannot do it."""
    if job.solver.method == "inchworm":
        from ..inchworm import layout

        layout.check(job.junction, job.time, job.solver)
    else:
        from .. import comparison

        comparison.check(job.solver.method, job.junction, job.time)


def expected_layout(job: Job, ranks: int) -> "Layout":
    """The inchworm's layout, with the grids of any distributions sized by a method that needs no compiling."""
    from ..analysis.fields import plan_fields
    from ..inchworm import layout

    def glance(fields: Fields) -> Estimate:
        from .. import comparison

        try:
            comparison.check("qme", job.junction, job.time)
        except InputError:
            free = replace(
                job.junction, dot=Dot(0, [level + job.junction.dot.U / 2 for level in job.junction.dot.epsilon])
            )
            return comparison.compute("negf", free, job.time, fields)
        return comparison.compute("qme", job.junction, job.time, fields)

    return layout.describe(job.junction, job.time, plan_fields(job, glance), job.solver, ranks)


def check_memory(layout: "Layout", nodes: Nodes) -> None:
    """Raise InputError if the ranks of any node need more than it has. Rank 0 also holds the file as it writes it."""
    ranks_on = Counter(host for host, _, _ in nodes)
    for host, limit, source in nodes:
        needed = ranks_on[host] * layout.bytes_per_rank + (layout.checkpoint_bytes if host == nodes[0][0] else 0)
        if needed > limit:
            raise InputError(
                f"the run needs about {size_text(needed)} of memory on {host} ({ranks_on[host]} × "
                f"{size_text(layout.bytes_per_rank)} a rank), but {source} is {size_text(limit)}. Ask for more memory "
                "or more nodes, or lower time.t_max or time.memory, or raise time.step"
            )


def check_job(job: Job, ranks: int) -> list[str]:
    """Lines that describe how a job would run on this many ranks; InputError if it cannot."""
    check_method(job)
    if job.solver.method != "inchworm":
        return [f"method {job.solver.method} runs on one rank and keeps no checkpoint"]
    layout = expected_layout(job, ranks)
    limit, source = node.memory_limit()
    fitting = int(min(ranks, max(0, limit - layout.checkpoint_bytes) // layout.bytes_per_rank))
    return [
        *layout.lines,
        f"memory: about {size_text(layout.bytes_per_rank)} a rank; here {source} is {size_text(limit)}, "
        f"which holds {'all' if fitting == ranks else fitting} of the {ranks} rank(s)",
        f"checkpoint: up to {size_text(layout.checkpoint_bytes)}, and twice that on disk while it is replaced",
    ]
