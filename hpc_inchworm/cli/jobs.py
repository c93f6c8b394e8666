"""The jobs that a command line names, and where their results go."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..driver.forecast import expected_fields
from ..errors import InputError
from ..model.job import DEFAULT_METHOD
from ..model.table_warnings import table_warnings
from ..storage.sweep import Point, at_point, read_points
from .streams import say

BUILT_IN = Path(__file__).with_name("kondo.toml")


@dataclass(frozen=True)
class Task:
    """A job to run. `title` says which point of a sweep it is, and is otherwise empty."""

    point: Point
    output: Path
    title: str


def plan(arguments: Namespace) -> list[Task]:
    """What `run` is to do, all of it checked."""
    points = named_points(arguments)
    chosen = chosen_points(points, arguments.point)
    warn_of_tables(chosen.values())
    method = points[0].job.solver.method
    stem = (arguments.file or BUILT_IN).stem + ("" if method == DEFAULT_METHOD else f".{method}")
    output = arguments.output or Path(f"{stem}.h5")
    if not points[0].values:
        return [Task(points[0], output, "")]
    for point in chosen.values():
        with at_point(point.values):
            expected_fields(point.job)
    folder = output.with_suffix("") if output.suffix == ".h5" else output
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder} for the sweep's results: {error.strerror}") from None
    return [
        Task(point, folder / f"{point.name}.h5", f"point {index} ({point.name})") for index, point in chosen.items()
    ]


def warn_of_tables(points: Iterable[Point]) -> None:
    """Print each warning about the points' tables once."""
    for warning in dict.fromkeys(line for point in points for line in table_warnings(point.job.junction)):
        say(f"Warning: {warning}", sys.stderr)


def named_points(arguments: Namespace) -> list[Point]:
    """The points of the run file, or of the built-in junction. Without a sweep there is one."""
    if arguments.file is None:
        return read_points(BUILT_IN, arguments.set, folder=Path())
    return read_points(arguments.file, arguments.set)


def chosen_points(points: list[Point], index: int | None) -> dict[int, Point]:
    """Those that `--point` leaves, by their number."""
    if index is None:
        return dict(enumerate(points))
    if not 0 <= index < len(points):
        known = f"the sweep has points 0 to {len(points) - 1}" if points[0].values else "the run file has no [sweep]"
        raise InputError(f"there is no point {index}; {known}", "--point")
    return {index: points[index]}
