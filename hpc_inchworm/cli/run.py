"""The `run` command. Every rank takes part; rank 0 alone reads, writes and prints."""

import sys
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from ..parallel.launch import abort_on_error, world
from ..parallel.signals import Interrupted
from ..parallel.together import on_leader
from .arguments import PROGRAM
from .streams import say

if TYPE_CHECKING:
    from ..parallel.team import Team
    from .jobs import Task

STOPPED_EARLY = 75  # EX_TEMPFAIL of sysexits.h


def run(arguments: Namespace) -> int:
    """Run each job in turn and return the exit status."""
    team = world()  # first, since it limits the threads of the libraries that are imported later
    try:
        with abort_on_error(team):
            tasks = on_leader(team, lambda: _plan(arguments, team)) or []
            for index in range(team.share(len(tasks))):
                if team.leads:
                    _lead(tasks[index], arguments, team)
                else:
                    _follow(team)
    except Interrupted as stop:
        if team.leads:
            again = "Run it again without --overwrite" if arguments.overwrite else "Run the same command again"
            say(f"{PROGRAM}: {stop}. {again} to go on.", sys.stderr)
        return STOPPED_EARLY
    return 0


def _plan(arguments: Namespace, team: "Team") -> "list[Task]":
    from .jobs import plan

    return plan(arguments, team.size)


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
    say(f"{heading}{summary(result)}\n\nThe result is in {task.output}", sys.stdout)
