"""The life of one job's output file: taking up what it holds, and replacing it as the run goes. For rank 0 alone."""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import xarray as xr

from ..errors import InputError
from ..model.job import Job
from .output import START_AFRESH, Output, claim, locate
from .stored import Stored


class Recorder:
    """Without a path nothing is written. `stored` is the earlier run of this job that the file held, if any."""

    def __init__(self, job: Job, path: Path | None, overwrite: bool) -> None:
        self.path = None if path is None else locate(path)
        self.output: Output | None = None
        self.stored: Stored | None = None
        self._job, self._overwrite = job, overwrite
        self._attrs: Mapping[str, Any] = {}
        self._began = time.monotonic()
        self._only_announced = False
        self._version: tuple[int, int] | None = None
        self._read()

    def _read(self) -> None:
        """Take up the file, unless it is to be replaced or has not changed since it was read."""
        if self.path is None or self._overwrite or not os.path.exists(self.path):
            return
        if (version := _version(self.path)) == self._version and self.stored:
            return
        try:
            stored = Stored.read(self.path)
        except InputError as error:
            raise InputError(f"{error}. It is left as it is. {START_AFRESH}") from None
        stored.require_same(self._job, START_AFRESH)
        self.stored, self._version = stored, version

    def claim(self, held: ExitStack, room: int, waiting: Callable[[], None]) -> None:
        """Lock the file for as long as `held` lasts, and check that the disk has room for checkpoints of this size."""
        if self.path:
            self.output = held.enter_context(claim(self.path, waiting))
            self._read()  # another job may have written it while this one waited
            self.output.require_room(room)

    def announce(self, attrs: Mapping[str, Any]) -> None:
        """Give all that is written these attributes, and write a first file unless there is one."""
        self._attrs = attrs
        if self.output and self.stored is None:
            try:
                self.output.write(self.stamped(xr.Dataset(), 0.0, finished=False), {})
            except OSError as error:
                raise InputError(f"cannot write {self.path}: {error.strerror or error}") from None
            self._only_announced = True

    def withdraw(self) -> None:
        """Remove the first file of a run that was refused after all, so that it does not block a corrected one."""
        if self.output and self._only_announced:
            self.output.remove()

    def stamped(self, data: xr.Dataset, progress: float, *, finished: bool) -> xr.Dataset:
        """`data` with the attributes that say what made it, and how far the run is."""
        earlier = self.stored.result.data.attrs["wall_seconds"] if self.stored else 0.0
        seconds = earlier + time.monotonic() - self._began
        return data.assign_attrs(self._attrs, finished=int(finished), progress=progress, wall_seconds=seconds)

    def write(self, data: xr.Dataset, checkpoint: Mapping[str, Any]) -> None:
        """Replace the file; see `Output.write`."""
        if self.output:
            self.output.write(data, checkpoint)
            self._only_announced = False

    def write_last(self, data: xr.Dataset, checkpoint: Mapping[str, Any]) -> None:
        """Replace the file for the last time; see `Output.write_last`."""
        if self.output:
            self._only_announced = False
            self.output.write_last(data, checkpoint)


def _version(path: Path) -> tuple[int, int] | None:
    """Something that changes whenever the file is replaced."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns
