"""Run the command line under mpirun and measure it, for the other tools."""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import hpc_inchworm as hi

ROOT = Path(__file__).resolve().parents[1]


def launcher(ranks: int) -> list[str]:
    """The words that start this many ranks, with the mpirun beside this Python if there is one; none for 0."""
    return [shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun", "-n", str(ranks)] if ranks else []


def command(run_file: Path, output: Path, settings: dict[str, object]) -> list[str]:
    """`run` with these keys set."""
    overrides = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    return [sys.executable, "-m", "hpc_inchworm", "run", str(run_file), "-o", str(output), *overrides]


@dataclass(frozen=True)
class Measured:
    """A finished run, its wall time with start-up, and the peak memory of its largest rank."""

    result: hi.Result
    ranks: int
    seconds: float
    megabytes: float

    def __getitem__(self, attribute: str) -> float:
        return float(self.result.data.attrs.get(attribute, 0.0))


def measure(case: str, output: Path, ranks: int, settings: dict[str, object]) -> Measured:
    """Run a reference case of tests/data afresh."""
    words = [*launcher(ranks), *command(ROOT / "tests" / "data" / f"{case}.toml", output, settings), "--overwrite"]
    log, start = output.with_suffix(".log"), time.monotonic()
    with log.open("w") as stream:
        _, status, usage = os.wait4(subprocess.Popen(words, stdout=stream, stderr=stream).pid, 0)
    seconds = time.monotonic() - start
    if status:
        raise SystemExit(f"{' '.join(words)} failed:\n{log.read_text()}")
    return Measured(hi.load(output), ranks, seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
