"""The long checks of the hierarchy, and its figures in docs/performance.md. Time it on an idle machine.

    python tools/check_hierarchy.py                  # all parts
    python tools/check_hierarchy.py speed scaling    # or some, by name

The exit status is 1 if a number is wrong or an error bar dishonest. Times are only reported.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from random_junctions import random_job
from runs import ROOT, Measured, measure

import hpc_inchworm as hi
from hpc_inchworm.model.grid import Time
from hpc_inchworm.model.job import Job, Solver
from hpc_inchworm.storage.run_file import to_toml

sys.path.insert(0, str(ROOT))
from tests import reference

Run = Callable[..., Measured]
STEADY = {"time.t_max": "inf"}
CHARGE_ALONE = {"counting.energy": "false", "counting.points": []}
JUDGED = ("Z_re", "Z_im", "population", "C1_p", "C2_p", "C1_E", "C2_E", "C1_h", "C2_h", "C_pE")
JUDGED_STEADY = ("w_re", "w_im", "population", "I_p", "S_p", "I_E", "S_E", "I_h", "S_h", "C_pE_rate")


def whole_error(run: Measured) -> float:
    """The error that solver.tolerance is about."""
    return float(np.hypot(run["relative_error_truncation"], run["relative_error_step"]))


def references(run: Run, _: argparse.Namespace) -> bool:
    """Every reference case of continuous bands, in time and steady, with no slack."""
    sharper = {("free_cold", False): ("C3_p|C4_p", 0.01), ("free_cold", True): ("S_p|S_E|S_h", 0.02)}
    passed = True
    for case in ("free_hot", "free_gradient", "free_cold", "kondo_hot", "kondo_cold", "weak_resonance"):
        for steady in (True,) if case == "weak_resonance" else (False, True):
            found = run(case, **(STEADY if steady else {}))
            short = []
            for only, precision in {(".*", 0.25), sharper.get((case, steady), (".*", 0.25))}:
                report = reference.compare(found.result, case, steady=steady, only=only)
                short += [name for name, one in report.items() if not one.holds(precision, precision)]
                if only != ".*":
                    print(*(f"  {name}: off by {x.deviation:.1e}, bar {x.error_bar:.1e}" for name, x in report.items()))
            verdict, passed = f"falls short on {', '.join(short)}" if short else "agrees", passed and not short
            print(
                f"{case}{', steady' * steady}: {verdict}; {found.seconds:.0f} s, error {whole_error(found):.1e}",
                flush=True,
            )
    return passed


def speed(run: Run, _: argparse.Namespace) -> bool:
    """The seconds and the RAM to a tolerance, with start-up."""
    seconds = {}
    for title, case, keys in (
        ("kondo_cold, 1e-3", "kondo_cold", {"tolerance": 1e-3}),
        ("kondo_cold, 1e-4", "kondo_cold", {"tolerance": 1e-4}),
        ("kondo_cold, steady, 1e-3", "kondo_cold", {"tolerance": 1e-3, **STEADY}),
        ("weak_resonance, charge, 1e-4", "weak_resonance", {"tolerance": 1e-4, **CHARGE_ALONE}),
        ("weak_resonance, 1e-4", "weak_resonance", {"tolerance": 1e-4}),
        ("kondo_cold to t = 80, 1e-3", "kondo_cold", {"tolerance": 1e-3, "time.t_max": 80}),
    ):
        found = run(case, **keys)
        seconds[title] = found.seconds
        print(
            f"{title}: {found.seconds:.1f} s, {found.megabytes:.0f} MB a rank, {found['states']:,.0f} states, ", end=""
        )
        print(f"error {whole_error(found):.1e}", flush=True)
    print(f"t = 80 takes {seconds['kondo_cold to t = 80, 1e-3'] / seconds['kondo_cold, 1e-3']:.1f} times t = 8")
    return True


def scaling(run: Run, _: argparse.Namespace) -> bool:
    """One rank against two, on a job that is a single solve at each budget."""
    passed = True
    for title, keys in (("transient", {"tolerance": 6e-5}), ("steady", {"tolerance": 1e-4, **STEADY})):
        one, two = (run("kondo_cold", ranks, **CHARGE_ALONE, **keys) for ranks in (1, 2))
        solving = one["seconds_solving"] / two["seconds_solving"]
        apart = float(hi.compare(one.result, two.result)["largest_sigma"].max())
        print(f"{title}, {two['states']:,.0f} states: {one.seconds:.1f} s and {two.seconds:.1f} s, ", end="")
        print(f"{one.seconds / two.seconds:.2f} times as fast ({solving:.2f} without start-up)")
        print(
            f"  {one.megabytes:.0f} and {two.megabytes:.0f} MB a rank; the numbers differ by {apart:.1g} errors at most"
        )
        passed &= apart < 1
    return passed


def random(run: Run, options: argparse.Namespace) -> bool:
    """Random junctions against negf at U = 0, and otherwise against a run that is 30 times tighter."""
    pulls = []
    for seed in range(options.seed, options.seed + options.count):
        junction, asked = random_job(seed)
        time = Time(asked["t_max"], asked["t_max"] / 20 if np.isfinite(asked["t_max"]) else None)
        job = Job(junction, time, asked["counting"], Solver())
        run_file = options.folder / f"random_{seed}.toml"
        run_file.write_text(to_toml(job))
        if junction.dot.U:
            found = run(run_file, tolerance=options.tolerance)
            truth = run(run_file, tolerance=min(options.tolerance, whole_error(found)) / 30).result
        else:
            found = run(run_file, tolerance=options.tolerance / 10)
            truth = hi.solve(junction, t_max=time.t_max, step=time.step, counting=job.counting, method="negf")
        own = {}
        for name in JUDGED_STEADY if time.steady else JUDGED:
            later = {} if time.steady else {"t": slice(1, None)}
            own[name] = (
                (abs(found.result[name] - truth[name].values) / found.result.error(name)).isel(later).values.ravel()
            )
        worst = max(own, key=lambda name: np.nan_to_num(own[name], nan=np.inf).max())
        pulls.append(np.concatenate(list(own.values())))
        print(f"{seed:3}: U = {junction.dot.U:5.2f}, t_max = {time.t_max:4g}, {found['states']:9,.0f} states, ", end="")
        print(f"error {whole_error(found):.0e}; at most {own[worst].max():.2f} errors off, in {worst}", flush=True)
    # A transient has a hundred times the values of a steady state, so each junction counts alike.
    share, worst = np.mean([np.mean(each <= 2) for each in pulls]), np.concatenate(pulls).max()
    print(f"{share:.1%} of the values lie within two errors; the worst is {worst:.1f} off, ", end="")
    print(f"and the median {np.median([np.median(each) for each in pulls]):.2f}")
    return bool(share >= 0.95 and worst <= 5)


def main() -> int:
    """Run the parts that are named."""
    parts = {part.__name__: part for part in (references, speed, scaling, random)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--count", type=int, default=40, help="of random junctions")
    parser.add_argument("--seed", type=int, default=0, help="of the first of them")
    parser.add_argument(
        "--tolerance", type=float, default=3e-2, help="of those with U ≠ 0; at U = 0 it is a tenth of that"
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)}")

    with tempfile.TemporaryDirectory() as scratch:
        options.folder = Path(scratch)

        def run(case: str | Path, ranks: int = options.ranks, **keys: object) -> Measured:
            settings = {key if "." in key else f"solver.{key}": value for key, value in keys.items()}
            return measure(case, options.folder / "out.h5", ranks, {"solver.method": "heom", **settings})

        for keys in ({}, STEADY, CHARGE_ALONE):  # so that no timed run compiles
            run("kondo_cold", tolerance=1, **keys)
        verdicts = []
        for name in options.parts or parts:
            print(f"\n{name}: {parts[name].__doc__}", flush=True)
            verdicts.append(parts[name](run, options))
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
