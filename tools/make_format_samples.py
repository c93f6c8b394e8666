"""Write a result and a checkpoint of the current file format to tests/data/, for the tests to open and resume.

    python tools/make_format_samples.py

Once a format has been released its samples are never rewritten: a new format gets new files beside them.
"""

import signal
from dataclasses import replace
from pathlib import Path

from hpc_inchworm import Interrupted
from hpc_inchworm.driver.run import run_job
from hpc_inchworm.driver.stored import Stored
from hpc_inchworm.parallel.communicator import Communicator
from hpc_inchworm.storage.result_file import FORMAT_VERSION
from hpc_inchworm.storage.run_file import from_toml

DATA = Path(__file__).resolve().parents[1] / "tests" / "data"
LARGEST = 300_000  # bytes


def main() -> None:
    """Run a small job to its end, and again until it holds part of its second replica's kernel."""
    job = from_toml((DATA / "small_job.toml").read_text())
    job = replace(job, time=replace(job.time, t_max=0.5), counting=replace(job.counting, order=1, points=()))
    result, checkpoint = (DATA / f"{kind}_v{FORMAT_VERSION}.h5" for kind in ("result", "checkpoint"))
    run_job(job, output=result, comm=Communicator(), overwrite=True)

    def stop_in_second_replica(fraction: float, activity: str) -> None:
        if fraction > 1.05 / job.solver.replicas:
            signal.raise_signal(signal.SIGUSR1)

    restless = replace(job, solver=replace(job.solver, checkpoint_seconds=1e-6))
    try:
        run_job(restless, output=checkpoint, comm=Communicator(), overwrite=True, progress=stop_in_second_replica)
    except Interrupted as stop:
        print(stop)
    if not (Stored.read(checkpoint).state or {})["passes"].get("kernels"):
        raise SystemExit(f"{checkpoint} was not stopped in the middle of a replica")
    for path in (result, checkpoint):
        print(f"{path}: {path.stat().st_size} bytes")
        if path.stat().st_size > LARGEST:
            raise SystemExit(f"that is more than {LARGEST}")


if __name__ == "__main__":
    main()
