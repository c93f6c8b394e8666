"""Rank 0's part of a run: the clock, the file and the screen. It is the inchworm solver's Monitor."""

import logging
import os
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from ..analysis.analyse import analyse
from ..analysis.errors import relative_errors
from ..analysis.fields import plan_fields
from ..analysis.result import Result
from ..errors import InputError
from ..inchworm.monitor import State
from ..model.counting import Fields
from ..model.estimate import Estimate
from ..model.job import Job
from ..parallel import signals
from ..parallel.launch import one_thread
from ..parallel.signals import Interrupted
from ..parallel.team import Team
from . import checks
from .clock import Deadline
from .kernels import compile_once
from .output import START_AFRESH, Output, claim, locate
from .stored import Stored, checkpoint_of, provenance

if TYPE_CHECKING:
    from ..inchworm.run import Outcome

_log = logging.getLogger("hpc_inchworm")


class Keeper:
    """Takes one job from its checks to its result. `fields` exists once `plan` has run."""

    fields: Fields

    def __init__(
        self,
        job: Job,
        wall_seconds: float | None,
        progress: Callable[[float, str], None] | None,
        attrs: Mapping[str, Any],
    ) -> None:
        self.job = job
        self.result: Result | None = None
        self.state: State | None = None
        self._deadline = Deadline(wall_seconds)
        self._report = progress
        self._attrs = dict(attrs)
        self._output: Output | None = None
        self._stored: Stored | None = None
        self._fraction = 0.0
        self._earlier_seconds = self._save_seconds = 0.0
        self._began = self._saved = time.monotonic()
        self._asked: float | None = None
        self._only_announced = False

    def open(self, output: Path | None, overwrite: bool, nodes: checks.Nodes, held: ExitStack) -> None:
        """Make every check, claim the output for as long as `held` lasts, and take up what it holds.

        If that is all that was asked for, it becomes `result`.
        """
        checks.check_method(self.job)
        path = None if output is None else locate(output)
        version = None
        if path and not overwrite:
            version = _version(path)
            self._take_up(path)
            if self.result is not None:
                return
        checkpoint_bytes = 0
        if self.job.solver.method == "inchworm":
            layout = checks.expected_layout(self.job, len(nodes))
            checks.check_memory(layout, nodes)
            checkpoint_bytes = layout.checkpoint_bytes
        self._deadline.expect_checkpoint(checkpoint_bytes)
        if path:
            self._output = held.enter_context(claim(path, self._wait_for_lock))
            if not overwrite and _version(path) != version:  # another job wrote it while this one waited
                self._take_up(path)
            self._output.require_room(checkpoint_bytes)
        self._attrs = {**provenance(self.job, len(nodes)), **self._attrs}
        if self._output and self._stored is None:
            try:
                self._output.write(self._stamped(xr.Dataset(), finished=False), {})
            except OSError as error:
                raise InputError(f"cannot write {path}: {error.strerror or error}") from None
            self._only_announced = True

    def _take_up(self, path: Path) -> None:
        if not os.path.exists(path):
            return
        try:
            stored = Stored.read(path)
        except InputError as error:
            raise InputError(f"{error}. It is left as it is. {START_AFRESH}") from None
        stored.require_same(self.job, START_AFRESH)
        self._stored, self.state, self.job = stored, stored.state, stored.continued_by(self.job)
        self._earlier_seconds = stored.result.data.attrs["wall_seconds"]
        self._fraction = 0.0 if stored.finished else stored.result.data.attrs["progress"]
        if stored.satisfies(self.job.solver):
            self.result = stored.result
            self.progress(1.0, "already finished")

    def _wait_for_lock(self) -> None:
        self.progress(self._fraction, "waiting to see whether another job is writing the output")
        if signals.stop_requested() or self._deadline.near():
            raise Interrupted

    def withdraw(self) -> None:
        """Remove the first file of a run that was refused after all, so that it does not block a corrected one."""
        if self._output and self._only_announced:
            self._output.remove()

    def compare(self) -> None:
        """Run a comparison method, which has no checkpoint."""
        from .. import comparison

        def compute(fields: Fields) -> Estimate:
            return comparison.compute(self.job.solver.method, self.job.junction, self.job.time, fields)

        if self.must_stop():
            raise Interrupted
        self.progress(0.0, f"computing by {self.job.solver.method}")
        with signals.stopping_at_once(), one_thread():
            self.fields = plan_fields(self.job, compute)
            estimate = compute(self.fields)
        self._finish(analyse(self.job, self.fields, estimate, {}).data, {})

    def plan(self) -> Fields:
        """The fields of an inchworm run: those that it began with, if it is resumed."""

        def glance(fields: Fields) -> Estimate:
            found: list[Estimate] = []
            job = self.job
            compile_once(
                Team(), lambda solver: found.append(solver.glance(job.junction, job.time, fields)), self.out_of_time
            )
            return found[0]

        self.progress(self._fraction, "compiling or loading the kernels")
        self.fields = (self._stored and self._stored.fields) or plan_fields(self.job, glance)
        return self.fields

    def close(self, outcome: "Outcome") -> None:
        """Keep what the inchworm solver returned. Raises Interrupted if it is not finished."""
        checkpoint = checkpoint_of(self.fields, outcome.state)
        if outcome.finished and outcome.estimate is not None:
            try:
                data = analyse(self.job, self.fields, outcome.estimate, outcome.details).data
            except Exception:
                self.save(outcome.state, None)
                raise
            self._finish(data, checkpoint)
            return
        if self._output:
            self._only_announced = False
            self._output.write_last(self._so_far(outcome.estimate, outcome.details), checkpoint)
        raise Interrupted

    def why_stopped(self, signal_name: str) -> str:
        """The message of Interrupted."""
        cause = f"on {signal_name}" if signal_name else f"before the end of {self._deadline.name}"
        if self._output is None:
            return f"stopped {cause}, before anything was saved"
        return f"stopped {cause}, {self._fraction:.0%} done, with a checkpoint in {self._output.path}"

    def _finish(self, data: xr.Dataset, checkpoint: Mapping[str, Any]) -> None:
        self._fraction = 1.0
        self.result = Result(self._stamped(data, finished=True))
        if self._output:
            self._only_announced = False
            self._output.write_last(self.result.data, checkpoint)

    def _so_far(self, estimate: Estimate | None, details: Mapping[str, Any]) -> xr.Dataset:
        data = xr.Dataset()
        if estimate is not None:
            try:
                data = analyse(self.job, self.fields, estimate, details).data
            except Exception as error:  # the checkpoint matters more than the preview
                _log.warning("the answer so far could not be analysed (%r); the checkpoint is saved without it", error)
        return self._stamped(data, finished=False)

    def _stamped(self, data: xr.Dataset, *, finished: bool) -> xr.Dataset:
        seconds = self._earlier_seconds + time.monotonic() - self._began
        return data.assign_attrs(self._attrs, finished=int(finished), progress=self._fraction, wall_seconds=seconds)

    def out_of_time(self) -> bool:
        """Whether a signal or the deadline ends the run. One that has no file to save to goes on while it can."""
        return self._output is not None and (signals.stop_requested() or self._deadline.near())

    def must_stop(self) -> bool:
        """Whether to save and leave now."""
        now = time.monotonic()
        self._deadline.went_unasked(now - (self._asked or now))
        self._asked = now
        return self.out_of_time()

    def checkpoint_due(self) -> bool:
        """Whether to save and go on. However short the interval, saving takes at most a third of the time."""
        interval = max(self.job.solver.checkpoint_seconds, 2 * self._save_seconds)
        return self._output is not None and time.monotonic() - self._saved >= interval

    def save(self, state: State, estimate: Estimate | None) -> None:
        """Write a checkpoint. If the disk refuses it, say so and go on: there may be room next time."""
        if self._output is None:
            return
        start = time.monotonic()
        try:
            self._output.write(self._so_far(estimate, {}), checkpoint_of(self.fields, state))
            self._only_announced = False
        except OSError as error:
            _log.warning("%s. The run goes on and will try again", self._output.failure(error))
        self._saved = time.monotonic()
        self._save_seconds = self._saved - start
        self._deadline.saving_took(self._save_seconds)

    def progress(self, fraction: float, activity: str) -> None:
        """Take note of how far the run is, and pass it on."""
        self._fraction = min(1.0, max(0.0, float(fraction)))
        if self._report:
            self._report(self._fraction, activity)

    def relative_errors(self, estimate: Estimate) -> Mapping[str, Any]:
        """Each part of the error of each main quantity, as a fraction of the quantity's scale."""
        return relative_errors(self.job, self.fields, estimate)


def _version(path: Path) -> tuple[int, int] | None:
    """Something that changes whenever the file is replaced."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns
