"""What is asked of a sweep: its method, its points, and the form of its output."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...analysis.point_names import point_name
from ...errors import InputError
from ...methods import table

if TYPE_CHECKING:
    from ...storage.sweep import Sweep

MOST_FILES = 1000  # a sweep of more points goes into one file, unless a folder is asked for


@dataclass(frozen=True)
class Request:
    """The `chosen` points of a sweep go to a `folder`, or to one `file`, or with neither nowhere."""

    sweep: "Sweep"
    chosen: range
    folder: Path | None = None
    file: Path | None = None
    overwrite: bool = False
    wall_seconds: float | None = None

    @property
    def output(self) -> Path | None:
        """The folder or the file."""
        return self.folder or self.file

    def file_of(self, values: Mapping[str, float]) -> Path | None:
        """The own file of the point with these values, if it has one."""
        return self.folder and self.folder / f"{point_name(values)}.h5"


def with_able_method(sweep: "Sweep") -> tuple["Sweep", str]:
    """The sweep with one method for all points, and a sentence if none is named and the default cannot do them all."""
    for point in () if sweep.names_method else sweep:
        job, line = table.with_able_method(point.job)
        if line:
            return sweep.by_method(job.solver.method), line
    return sweep, ""


def wants_one_file(name: Path, points: int) -> bool:
    """Whether a command that names no form puts so many points into one file.

    A sweep that is one file stays so. A folder takes up to `MOST_FILES` points, and any number once it has more.
    """
    from ...storage import result_file, results

    folder, file = results.forms_of(name)
    if name.name in ("", ".."):
        return False
    return result_file.holds_sweep(file) or len(results.files_in(folder)) <= MOST_FILES < points


def make_folder(folder: Path) -> None:
    """Make the folder of a sweep's results."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder} for the sweep's results: {error.strerror}") from None
