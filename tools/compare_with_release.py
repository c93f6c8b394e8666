"""Check that the inchworm gives the numbers of the released commit, and compare their times.

    python tools/compare_with_release.py

One transient and one steady job run on each version with `solver.samples` fixed, after a tiny one that compiles. The
exit status is 1 if any value or error differs by more than rounding. It takes about two minutes of one core.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import runs

import hpc_inchworm as hi

RELEASE = "5c109c5"
ROUNDING = 1e-5  # of a quantity's largest value: the diagrams are evaluated in single precision
RUN_FILE = runs.ROOT / "tests" / "data" / "small_job.toml"  # it asks for a point and for cumulants
JOBS: dict[str, dict[str, object]] = {
    "transient": {"time.t_max": 4.0, "time.step": 0.2, "solver.max_order": 4, "solver.samples": 50_000},
    "steady": {
        "time.t_max": "inf",
        "time.step": 0.2,
        "time.memory": 8,
        "solver.max_order": 4,
        "solver.samples": 20_000,
    },
}


def check_out(commit: str, folder: Path) -> None:
    """Put the package as it was at this commit into a new folder."""
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit, "hpc_inchworm"], cwd=runs.ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"git cannot check out {commit}: {archive.stderr.decode().strip()}")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)


def run(tree: Path, output: Path, settings: dict[str, object]) -> float:
    """Run a job with the package in the folder `tree`, and return its wall time with start-up."""
    words, start = [*runs.command(RUN_FILE, output, settings), "--overwrite"], time.monotonic()
    with runs.started(words, PYTHONPATH=str(tree), PYTHONSAFEPATH="1") as process:  # not the working folder's package
        status, text = runs.finish(process)
    if status:
        raise SystemExit(f"{' '.join(words)} failed with the package in {tree}:\n{text}")
    return time.monotonic() - start


def largest_difference(released: hi.Result, present: hi.Result) -> float:
    """Of any value or error, over the quantity's largest value; inf if one is missing, or is NaN in only one."""
    if np.isnan(released["population"]).any():
        raise SystemExit("the released version found no answer, so there is nothing to compare")
    largest = 0.0
    for name in released:
        if name not in present:
            return np.inf
        scale = float(abs(released[name]).max()) or 1.0
        for old, new in ((released[name], present[name]), (released.error(name), present.error(name))):
            if not np.array_equal(np.isnan(old), np.isnan(new)):
                return np.inf
            largest = max(largest, np.nanmax(np.abs(old.values - new.values), initial=0) / scale)
    return largest


def main() -> int:
    """Print a line for each job."""
    agree = True
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        released, old, new = folder / RELEASE, folder / "released.h5", folder / "present.h5"
        check_out(RELEASE, released)
        for tree, output in ((released, old), (runs.ROOT, new)):
            run(tree, output, {"solver.max_order": 1})
        for job, settings in JOBS.items():
            before, now = run(released, old, settings), run(runs.ROOT, new, settings)
            difference = largest_difference(hi.load(old), hi.load(new))
            print(f"{job}: largest difference {difference:.1e}; {before:.1f} s at {RELEASE}, {now:.1f} s now")
            agree &= difference <= ROUNDING
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
