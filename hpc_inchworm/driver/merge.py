"""Pooling inchworm runs of one junction that differ in their seeds."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..analysis.analyse import analyse
from ..analysis.result import Result
from ..errors import InputError
from ..model.counting import Fields
from ..parallel.team import Team
from .kernels import compile_once
from .output import START_AFRESH, claim, locate
from .stored import EFFORT, Stored, checkpoint_of, provenance

# The solver compares the order, step and memory that were used, whether they were given or chosen.
_FREE = (*EFFORT, "solver.seed", "solver.max_order", "time.step", "time.memory")


def merge(
    paths: Iterable[str | os.PathLike[str]], output: str | os.PathLike[str] | None = None, overwrite: bool = False
) -> Result:
    """One result from the replicas of several finished runs, also written to `output` if that is given.

    The runs must have the same physics, order, step and memory, and no seed in common.
    """
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if len(files) < 2:
        raise InputError(f"merging takes two or more result files, not {len(files)}")
    with ExitStack() as held:
        target = None if output is None else held.enter_context(claim(locate(output)))
        if target and target.path.exists() and not overwrite:
            raise InputError(f"{output} exists. {START_AFRESH}")
        runs = [Stored.read(Path(file).expanduser()) for file in files]
        first, fields = runs[0], _common_fields(runs)
        compile_once(Team(), lambda solver: None)  # so that the solver's import finds a place for its cache
        from ..inchworm import run as solver

        outcome = solver.merge([run.state for run in runs if run.state is not None])
        assert outcome.estimate is not None
        attrs = [run.result.data.attrs for run in runs]
        data = analyse(first.job, fields, outcome.estimate, outcome.details).data.assign_attrs(
            provenance(first.job, max(item["ranks"] for item in attrs)),
            **{key: value for key, value in attrs[0].items() if key.startswith("sweep")},
            finished=1,
            progress=1.0,
            wall_seconds=sum(item["wall_seconds"] for item in attrs),
        )
        if target:
            target.write_last(data, checkpoint_of(fields, outcome.state))
    return Result(data)


def _common_fields(runs: list[Stored]) -> Fields:
    """The fields of the runs; InputError if they cannot be pooled."""
    first = runs[0]
    for run in runs:
        if run.job.solver.method != "inchworm":
            raise InputError(
                f"{run.path} is by {run.job.solver.method}, which has no replicas to merge", "solver.method"
            )
        if not run.finished or run.fields is None or first.fields is None:
            raise InputError(f"{run.path} is not finished; run its command again first")
        run.require_same(first.job, f"Runs to be merged must be of the same job as {first.path}", apart_from=_FREE)
        if list(run.job.junction.leads) != list(first.job.junction.leads):
            raise InputError(f"are in a different order in {run.path} and {first.path}", "leads")
        ours, theirs = (np.stack([fields.lam, fields.chi]) for fields in (first.fields, run.fields))
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-9, atol=1e-12):
            raise InputError(f"{run.path} and {first.path} have different grids of fields", "counting")
    assert first.fields is not None
    return first.fields
