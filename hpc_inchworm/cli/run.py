"""The `run` command. Every rank takes part; rank 0 alone reads, writes and prints."""

import sys
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from ..parallel.launch import abort_on_error, world
from ..parallel.signals import Interrupted
from ..parallel.together import on_root
from .arguments import PROGRAM
from .streams import say

if TYPE_CHECKING:
    from ..parallel.communicator import Communicator
    from .jobs import Task

UNANSWERED = 3
STOPPED_EARLY = 75  # EX_TEMPFAIL of sysexits.h


def run(arguments: Namespace) -> int:
    """Run each job in turn and return the exit status."""
    comm = world()  # first, since it limits the threads of the libraries that are imported later
    unanswered = []
    try:
        with abort_on_error(comm):
            tasks = on_root(comm, lambda: _plan(arguments)) or []
            for index in range(comm.bcast(len(tasks))):
                if not comm.is_root:
                    _follow(comm)
                elif not _drive(tasks[index], arguments, comm):
                    unanswered.append(tasks[index])
    except Interrupted as stop:
        if comm.is_root:
            again = "Run it again without --overwrite" if arguments.overwrite else "Run the same command again"
            say(f"{PROGRAM}: {stop}. {again} to go on.", sys.stderr)
        return STOPPED_EARLY
    for task in unanswered:  # on rank 0 alone: a launcher may kill it, and the message, as soon as another rank fails
        from ..driver.answer import NO_ANSWER

        say(f"{PROGRAM}: {task.output}: {NO_ANSWER}. Its notes say why.", sys.stderr)
    return UNANSWERED if unanswered else 0


def _plan(arguments: Namespace) -> "list[Task]":
    from .jobs import plan

    return plan(arguments)


def _follow(comm: "Communicator") -> None:
    from ..driver.run import run_job

    no_job: Any = None
    run_job(no_job, output=None, comm=comm)


def _drive(task: "Task", arguments: Namespace, comm: "Communicator") -> bool:
    """Run a job and print its summary. Returns whether it gave any of what was asked."""
    from ..driver.answer import has_answer
    from ..driver.run import run_job
    from ..storage.sweep import at_point
    from .progress import progress_display
    from .summary import summary

    with at_point(task.point.values), progress_display(task.title) as progress:
        result = run_job(
            task.point.job,
            output=task.output,
            comm=comm,
            overwrite=arguments.overwrite,
            wall_seconds=arguments.wall_time,
            progress=progress,
            attrs=task.point.attrs,
        )
    assert result is not None
    heading = f"\n== {task.title} ==\n" if task.title else ""
    say(f"{heading}{summary(result)}\n\nThe result is in {task.output}", sys.stdout)
    return has_answer(result)
