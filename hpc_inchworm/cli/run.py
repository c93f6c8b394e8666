"""The `run` command. Every rank takes part; rank 0 alone reads, writes and prints."""

import sys
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..parallel.launch import abort_on_error, world
from .streams import say

if TYPE_CHECKING:
    from ..parallel.team import Team
    from .jobs import Task

STOPPED_EARLY = 75  # EX_TEMPFAIL of sysexits.h


def run(arguments: Namespace) -> int:
    """Run each job in turn and return the exit status."""
    team = world()  # first, since it limits the threads of the libraries that are imported later
    from ..driver.run import Interrupted

    with abort_on_error(team):
        try:
            for task in _tasks(arguments, team):
                if task is None:
                    _follow(team)
                else:
                    _lead(task, arguments, team)
        except Interrupted as stop:
            if team.leads:
                again = "Run it again without --overwrite" if arguments.overwrite else "Run the same command again"
                say(f"{str(stop).rstrip('.')}. {again} to go on.", sys.stderr)
            return STOPPED_EARLY
        except InputError as error:
            refusal = error  # all ranks have it, so none needs aborting
        else:
            return 0
    raise refusal


def _tasks(arguments: Namespace, team: "Team") -> "list[Task] | list[None]":
    """The tasks on rank 0, and as many Nones on the others. Bad input is raised on all."""
    tasks, refusal = [], None
    if team.leads:
        from .jobs import plan

        try:
            tasks = plan(arguments, team.size)
        except InputError as error:
            refusal = error
    count, refusal = team.share((len(tasks), refusal))
    if refusal:
        raise refusal
    return tasks if team.leads else [None] * count


def _follow(team: "Team") -> None:
    from ..driver.run import run_job

    no_job: Any = None
    run_job(no_job, output=None, team=team)


def _lead(task: "Task", arguments: Namespace, team: "Team") -> None:
    from ..driver.run import run_job
    from ..storage.sweep import at_point
    from .progress import progress_display
    from .summary import summary

    with at_point(task.point.values), progress_display(task.title) as progress:
        result = run_job(
            task.point.job,
            output=task.output,
            team=team,
            overwrite=arguments.overwrite,
            wall_seconds=arguments.wall_time,
            progress=progress,
            attrs=task.point.attrs,
        )
    assert result is not None
    heading = f"\n== {task.title} ==\n" if task.title else ""
    say(f"{heading}{summary(result).rstrip()}\nThe result is in {task.output}", sys.stdout)
