"""Helpers for the tests that run whole jobs."""

import os
import signal
import subprocess
from contextlib import contextmanager
from dataclasses import replace

from hpc_inchworm.driver.run import run_job
from hpc_inchworm.parallel.communicator import Communicator
from hpc_inchworm.storage.run_file import from_toml
from tools.kill_test import PATIENCE_SECONDS, ROUNDING, SMALL_JOB, descendants, disagreement, kill, python


def small_job(**solver):
    job = from_toml(SMALL_JOB.read_text())
    return replace(job, solver=replace(job.solver, **solver))


def run(job, output=None, **options):
    return run_job(job, output=output, comm=Communicator(), **options)


def signal_at(fraction, number=signal.SIGUSR1):
    """A progress callback that signals this process once, when the run has got this far."""
    sent = []

    def progress(done, activity):
        if done >= fraction and not sent:
            sent.append(number)
            signal.raise_signal(number)

    return progress


def assert_same(first, second):
    assert disagreement(first, second) < ROUNDING


@contextmanager
def started(command, **environment):
    """A process whose output is kept, and that does not outlive the block."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, env={**os.environ, **environment}, **pipes) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                kill([process.pid, *descendants(process.pid)])


def finish(process):
    """The exit status and output of a process."""
    text = process.communicate(timeout=PATIENCE_SECONDS)[0]
    return process.returncode, text


def run_python(ranks, *arguments, **environment):
    with started(python(ranks, *arguments), **environment) as process:
        return finish(process)
