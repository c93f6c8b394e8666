"""Comparing two results, or two sweeps point by point."""

import json
import os
from dataclasses import replace
from pathlib import Path

from ..analysis.alignment import SIDES, Run
from ..analysis.comparison import Comparison
from ..analysis.result import Result
from ..errors import InputError
from ..methods import table
from ..storage import result_file, run_file
from ..storage.sweep import point_name

Source = Result | str | os.PathLike[str]


def compare(a: Source, b: Source) -> Comparison:
    """How far two results differ, quantity by quantity, in their combined errors.

    They are compared on what they share: leads, orders, points with the same fields, the steady state, and the times
    that both reach. Where the times differ, the result that loses less by it is interpolated.

    Args:
        a: a Result, a result file, or a sweep's folder.
        b: another. The points of sweeps are matched by their swept values.

    Returns:
        A Comparison, which prints as a table with a row for each quantity. `comparison["largest_sigma"]` is one of its
        columns, `comparison.data` the xarray Dataset of them all, and `comparison.notes` what to know beforehand.

    Raises:
        InputError: if a file cannot be read, or the two have nothing in common.
    """
    first, second = _results(a, "a"), _results(b, "b")
    names = " and ".join(
        f"the {side} result" if isinstance(source, Result) else str(source)
        for side, source in zip(SIDES, (a, b), strict=True)
    )
    if isinstance(first, Result) and isinstance(second, Result):
        if found := _compared(first, second):
            return found
        raise InputError(f"{names} have nothing in common: the first has {_held(first)}, the second {_held(second)}")
    ours, theirs = (side if isinstance(side, dict) else {_point(side, ""): side} for side in (first, second))
    points = {at: found for at in ours if at in theirs and (found := _compared(ours[at], theirs[at]))}
    if not points:
        raise InputError(f"{names} have nothing in common: no point of a sweep has numbers in both")
    left_out = " ".join(at for at in ours | theirs if at not in points)
    notes = [f"Left out, with no numbers in one of the two: {left_out}"] if left_out else []
    return Comparison.of_sweep(points, notes)


def _held(result: Result) -> str:
    if "t" in result.data.dims:
        return "a transient with no steady state" if not list(result.steady) else "a transient"
    return f"a steady state ({', '.join(list(result)[:3])})" if list(result) else "no numbers yet"


def _results(source: Source, key: str) -> Result | dict[str, Result]:
    """One result, or those of a folder by their points, in the order of their values."""
    if isinstance(source, Result):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"must be a Result or a path, not {source!r:.60}", key)
    path = Path(source).expanduser()
    if (files := result_file.files_at(path)) == [path]:
        return result_file.load(path)
    loaded = sorted(((result_file.load(file), file.stem) for file in files), key=lambda each: _swept(each[0]))
    return {_point(result, stem): result for result, stem in loaded}


def _swept(result: Result) -> list[tuple[str, float]]:
    return sorted(json.loads(result.data.attrs.get("sweep", "{}")).items())


def _point(result: Result, otherwise: str) -> str:
    """The name of a sweep's point, whatever the order of its keys."""
    return point_name(dict(_swept(result))) or otherwise


def _compared(*results: Result) -> Comparison | None:
    if not all(map(list, results)):
        return None
    jobs = [run_file.from_toml(result.data.attrs["run_file"]) for result in results]
    methods = [table.METHODS.get(job.solver.method) for job in jobs]
    runs = [
        Run(result, job, method.tail if method else 0.0)
        for result, job, method in zip(results, jobs, methods, strict=True)
    ]
    if (found := Comparison.of(*runs)) is None:
        return None
    ours, theirs = (run_file.flatten(job) for job in jobs)
    changed = [key for key in ours | theirs if key.startswith(("dot.", "leads.")) and ours.get(key) != theirs.get(key)]
    notes = [f"Warning: the junctions differ, in {', '.join(changed)}."] if changed else []
    for side, result, method in zip(SIDES, results, methods, strict=True):
        if not result.data.attrs["finished"]:
            notes.append(f"The {side} run is unfinished.")
        if method and not method.exact:
            notes.append(f"{method.name} is an approximation, and its errors do not cover that.")
    return replace(found, notes=[*dict.fromkeys(notes), *found.notes])
