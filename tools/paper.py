"""Compute and draw the nine data figures of Ridley, Galperin, Gull and Cohen, from the run files in jobs/paper.

    python tools/paper.py                                        # a draft, on this machine's cores
    python tools/paper.py --quality publication --launcher srun  # within a SLURM job

The same command again goes on where it stopped. It ends with status 75 if a run stopped with a checkpoint.
"""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

import paper_figures
from physical_cores import physical_cores
from runs import ROOT, command, launcher, started

# For each run file: the order and the seconds of a draft. The sweeps take those seconds at each of their 14 points.
DRAFT = {
    "free_hot": (4, 30),
    "free_cold": (5, 120),
    "free_gradient": (4, 50),
    "kondo_hot": (4, 30),
    "kondo_cold": (5, 120),
    "kondo_gradient": (4, 30),
    "steady_hot": (4, 12),
    "steady_cold": (4, 25),
}
PUBLICATION_ORDER = 6
PUBLICATION_SECONDS = 30  # times those of the draft, for some hundreds of ranks
SMOOTH_SWEEP = "{ from = 0.01, to = 10, count = 31, log = true }"


def compute(folder: Path, quality: str, launch: list[str], names: list[str]) -> None:
    """Every run, with the comparison methods that apply to it."""
    for name in names:
        order, seconds = DRAFT[name]
        if quality == "publication":
            order, seconds = PUBLICATION_ORDER, seconds * PUBLICATION_SECONDS
        swept = name.startswith("steady")
        for method in ("qme", "negf", "inchworm") if name.startswith("free") else ("qme", "inchworm"):
            settings: dict[str, object] = {"solver.method": method}
            if method == "inchworm":
                settings |= {"solver.max_order": order, "solver.seconds": seconds}
            elif swept:
                settings["sweep.temperature_ratio"] = SMOOTH_SWEEP
            output = folder / f"{name}.{method}{'' if swept else '.h5'}"
            words = command(ROOT / "jobs" / "paper" / f"{name}.toml", output, settings)
            print(f"{name} by {method}", file=sys.stderr, flush=True)
            with started(launch * (method == "inchworm") + words, subprocess.DEVNULL, stderr=None) as run:
                if status := run.wait():
                    sys.exit(status)


def main() -> None:
    """Compute what is missing, then draw."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quality", choices=("draft", "publication"), default="draft")
    parser.add_argument("--launcher", help="what starts the ranks; by default mpirun on this machine's cores")
    parser.add_argument("--results", type=Path, help="the folder for the results; by default paper-QUALITY")
    parser.add_argument("--figures", type=Path, default=ROOT / "docs" / "figures", help="the folder for the figures")
    parser.add_argument("--only", nargs="+", choices=DRAFT, metavar="RUN", help="compute these runs, and draw nothing")
    options = parser.parse_args()
    folder = options.results or Path(f"paper-{options.quality}")
    folder.mkdir(parents=True, exist_ok=True)
    launch = launcher(physical_cores()) if options.launcher is None else shlex.split(options.launcher)
    compute(folder, options.quality, launch, options.only or list(DRAFT))
    if not options.only:
        paper_figures.draw(folder, options.figures)


if __name__ == "__main__":
    main()
