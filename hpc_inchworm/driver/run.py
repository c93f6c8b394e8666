"""One job, from its checks to its result, on all ranks. Workers import nothing here that reads or writes results."""

import socket
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..model.job import Job
from ..parallel import node, signals
from ..parallel.launch import one_thread
from ..parallel.signals import Interrupted
from ..parallel.team import Team
from ..parallel.together import on_leader
from .checks import check_job
from .kernels import compile_once

if TYPE_CHECKING:
    from ..analysis.result import Result
    from .keeper import Keeper

__all__ = ["Interrupted", "check_job", "run_job"]


def run_job(
    job: Job,
    *,
    output: Path | None,
    team: Team,
    overwrite: bool = False,
    wall_seconds: float | None = None,
    progress: Callable[[float, str], None] | None = None,
    attrs: Mapping[str, Any] | None = None,
) -> "Result | None":
    """Compute a job, or resume or refine the one in `output`. Collective; call it within `abort_on_error`.

    All arguments but `team` matter on rank 0 alone, and only rank 0 gets the Result. InputError and Interrupted are
    raised on every rank. `wall_seconds` counts from the start of the process; `attrs` are added to the result's.
    """
    with ExitStack() as held:
        if team.share(output is not None):
            held.enter_context(signals.listening())
        nodes = team.collect((socket.gethostname(), *node.memory_limit()))

        def appoint() -> "Keeper":
            from .keeper import Keeper

            return Keeper(job, wall_seconds, progress, attrs or {})

        keeper = on_leader(team, appoint)

        def lead(step: Callable[["Keeper"], Any]) -> Any:
            return team.share(on_leader(team, lambda: keeper and step(keeper)))

        try:
            lead(lambda keeper: keeper.open(output, overwrite, nodes, held))
            todo: Job | None = lead(lambda keeper: keeper.job if keeper.result is None else None)
            if todo and todo.solver.method == "inchworm":
                fields = lead(lambda keeper: keeper.plan())
                compile_once(
                    team,
                    lambda solver: solver.warm_up(fields),
                    keeper.out_of_time if keeper else signals.stop_requested,
                )
                from ..inchworm.run import run

                state = keeper.state if keeper else None
                with one_thread():
                    outcome = run(todo.junction, todo.time, fields, todo.solver, team, state, keeper)
                lead(lambda keeper: keeper.close(outcome))
            elif todo:
                lead(lambda keeper: keeper.compare())
        except Interrupted:
            name = max(team.collect(signals.answer()))
            raise Interrupted(lead(lambda keeper: keeper.why_stopped(name))) from None
        except InputError:
            if keeper:
                keeper.withdraw()
            raise
        return keeper.result if keeper else None
