"""How the process of a rank ends: it leaves no other rank waiting, and it keeps its exit status."""

import faulthandler
import os
import sys
from contextlib import suppress
from types import TracebackType

from ..errors import InputError
from . import signals, together
from .launch import find_launch, launched_world
from .slurm import at_python_prompt


def guard() -> None:
    """If this process is one of several ranks, have an exception that ends its script end the whole job."""
    launch = find_launch(os.environ)
    if launch is None or launch.size == 1:
        return
    signals.ignore_during_exit()
    report = sys.excepthook

    def report_and_abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        report(kind, error, trace)
        # After an Interrupted all ranks leave by themselves, and those of another run may still be saving.
        if not isinstance(error, signals.Interrupted) and not at_python_prompt():
            _abort()

    sys.excepthook = report_and_abort
    if "mpi4py.run" in sys.modules:  # `python -m mpi4py` sees sys.exit too, but aborts only once MPI has started
        with suppress(InputError):  # `solve` raises it again
            launched_world()


def _abort() -> None:
    """Only MPI can end the other ranks. Its start waits for them all, and they may have no use for it."""
    if (mpi := sys.modules.get("mpi4py.MPI")) and mpi.Is_finalized():
        return
    with open(os.devnull, "w") as nowhere, suppress(InputError):
        faulthandler.dump_traceback_later(together.PATIENCE_SECONDS, exit=True, file=nowhere)  # needs no GIL
        try:
            world = launched_world()
        finally:
            faulthandler.cancel_dump_traceback_later()
        if world.size > 1:
            together.abort(world, 1)
