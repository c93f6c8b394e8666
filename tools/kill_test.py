"""Kill a run with SIGKILL at random moments, resume it on varying ranks, and compare it with an undisturbed run.

    python tools/kill_test.py [--kills 20] [--victim job|worker] [--seed 0]

It needs Linux, since it finds the ranks in /proc.
"""

import argparse
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import runs

import hpc_inchworm as hi
from hpc_inchworm.parallel.launch import find_launch

SMALL_JOB = runs.ROOT / "tests" / "data" / "small_job.toml"
ROUNDING = 1e-2  # of the error bar
PATIENCE_SECONDS = 600


def python(ranks: int, *arguments: object) -> list[str]:
    """The command that runs Python on this many ranks; with 0, without a launcher."""
    return [*runs.launcher(ranks), sys.executable, *map(str, arguments)]


def command(ranks: int, output: Path, samples: int) -> list[str]:
    """The command that runs the small job, with a checkpoint at every chance."""
    settings = {"solver.samples": samples, "solver.checkpoint_seconds": 0.01}
    return [*runs.launcher(ranks), *runs.command(SMALL_JOB, output, settings)]


def descendants(pid: int) -> list[int]:
    """The processes that `pid` started, and those that they started."""
    parents = {}
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            parents[int(status.parent.name)] = int(status.read_text().rpartition(")")[2].split()[1])
    family = [pid]
    for member in family:
        family += [child for child, parent in parents.items() if parent == member]
    return family[1:]


def rank_pids(launcher: int) -> dict[int, int]:
    """The process of each rank under a launcher."""
    pids = {}
    for pid in descendants(launcher):
        with suppress(OSError):
            entries = Path(f"/proc/{pid}/environ").read_text(errors="replace").split("\0")
            if launch := find_launch(dict(entry.partition("=")[::2] for entry in entries)):
                pids.setdefault(launch.rank, pid)
    return pids


def kill(pids: Sequence[int]) -> None:
    """SIGKILL to each process that still exists."""
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def wait_until(condition: Callable[[], object], process: subprocess.Popen) -> None:
    """Return once `condition` holds or the process has ended."""
    give_up = time.monotonic() + PATIENCE_SECONDS
    while not condition() and process.poll() is None:
        if time.monotonic() > give_up:
            raise TimeoutError(f"nothing happened in {PATIENCE_SECONDS} s")
        time.sleep(0.01)


def wait_for_checkpoint(output: Path, process: subprocess.Popen) -> None:
    """Return once the process has written a checkpoint with work in it."""
    for _ in range(1 if output.exists() else 2):
        before = output.exists() and output.stat().st_mtime_ns
        wait_until(lambda before=before: output.exists() and output.stat().st_mtime_ns != before, process)


def progress_of(output: Path) -> float:
    """The fraction of the run that its file holds. A file that cannot be read raises."""
    return hi.load(output).data.attrs["progress"] if output.exists() else 0.0


def disagreement(first: hi.Result, second: hi.Result) -> float:
    """The largest difference between two results' values or error bars, in units of the quantity's largest error."""
    assert list(first) == list(second) != []
    worst = 0.0
    for name in first:
        unit = float(first.error(name).max()) + 1e-6 * float(abs(first[name]).max()) + 1e-12
        for ours, theirs in ((first[name], second[name]), (first.error(name), second.error(name))):
            assert np.array_equal(np.isnan(ours), np.isnan(theirs)), name
            worst = max(worst, float(np.nanmax(np.abs(ours.values - theirs.values))) / unit)
    return worst


def undisturbed(output: Path, seconds: float) -> int:
    """Find a number of samples that keeps one rank busy for about this long, and leave its result in `output`."""
    samples = 4096
    while True:
        output.unlink(missing_ok=True)
        with subprocess.Popen(command(0, output, samples), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            wait_for_checkpoint(output, run)
            start = time.monotonic()
        if run.returncode:
            raise subprocess.CalledProcessError(run.returncode, run.args)
        took = time.monotonic() - start
        if took > 0.7 * seconds:
            return samples
        samples = int(samples * min(16, seconds / max(took, 0.1)))


def kill_and_resume(
    output: Path, samples: int, victims: Sequence[str], seed: int, report: Callable[[str], None] = print
) -> int:
    """Kill the run once for each victim, "job" or "worker", then let it finish. Returns how many found it busy."""
    chance = random.Random(seed)
    landed = 0
    for index, victim in enumerate(victims):
        ranks = chance.choice([2, 3] if victim == "worker" else [1, 2, 3])
        starting = victim == "job" and chance.random() < 0.2
        arguments = command(ranks, output, samples)
        with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            try:
                while not starting and run.poll() is None:  # spread the kills over the run
                    wait_for_checkpoint(output, run)
                    if progress_of(output) >= 0.7 * index / len(victims):
                        break
                time.sleep(chance.uniform(0, 2.0 if starting else 0.6))
                if victim == "worker" and (pid := rank_pids(run.pid).get(chance.randrange(1, ranks))):
                    kill([pid])
                    run.wait(60)  # the rest must end by themselves
            finally:
                if run.poll() is None:
                    kill([run.pid, *descendants(run.pid)])
        if run.returncode == 2:
            raise RuntimeError(f"the run was refused: {' '.join(arguments)}")
        progress = progress_of(output)
        landed += progress < 1
        report(
            f"killed {'a worker' if victim == 'worker' else 'all'} of {ranks} ranks; the file is {progress:.0%} done"
        )
    subprocess.run(command(2, output, samples), check=True, capture_output=True)
    return landed


def main() -> int:
    """Run the trial, and return 0 if every kill found the run busy and the numbers agree."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--victim", choices=["job", "worker"], default="job")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        whole, broken = Path(folder, "whole.h5"), Path(folder, "broken.h5")
        samples = undisturbed(whole, seconds=3.0 * options.kills)
        landed = kill_and_resume(broken, samples, [options.victim] * options.kills, options.seed)
        worst = disagreement(hi.load(whole), hi.load(broken))
    print(f"{samples} samples; {landed} of {options.kills} kills landed; results differ by {worst:.1e} error bars")
    return 0 if landed == options.kills and worst < ROUNDING else 1


if __name__ == "__main__":
    sys.exit(main())
