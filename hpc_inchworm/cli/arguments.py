"""The command line's grammar."""

import argparse
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from ..errors import InputError

PROGRAM = "hpc-inchworm"
_MOST_RANKS = 2**20


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def print_help(self, file: Any = None) -> None:
        print(self.format_help(), end="", file=file, flush=True)  # argparse's own hides a write that fails


def wall_seconds(text: str) -> float:
    """Seconds from a number, a number with s, m, h or d, or SLURM's M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    seconds = 0.0
    if match := re.fullmatch(r"(\d+\.?\d*|\.\d+)([smhd]?)", text):
        seconds = float(match[1]) * {"m": 60, "h": 3600, "d": 86400}.get(match[2], 1)
    elif match := re.fullmatch(r"(\d+)-(\d+)(?::(\d+))?(?::(\d+))?|()(?:(\d+):)?(\d+):(\d+)", text):
        parts = match.groups()[:4] if match[1] else match.groups()[4:]
        seconds = sum(float(part or 0) * unit for part, unit in zip(parts, (86400, 3600, 60, 1), strict=True))
    if seconds <= 0:
        raise argparse.ArgumentTypeError(f"needs a time such as 600 (seconds), 10m, 1:30:00 or 2-12, not {text!r}")
    return seconds


def _ranks(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= _MOST_RANKS):
        raise argparse.ArgumentTypeError(f"needs a whole number from 1 to {_MOST_RANKS}, not {text!r}")
    return int(text)


def _size(text: str) -> int:
    from pydantic import ByteSize, TypeAdapter

    with suppress(ValueError, OverflowError):
        if text[-1:].isalpha() and (size := TypeAdapter(ByteSize).validate_python(text)):
            return int(size)
    raise argparse.ArgumentTypeError(f"needs a size with its unit, such as 256GB or 192GiB, not {text!r}")


def parser() -> argparse.ArgumentParser:
    """A parser that raises `InputError` and sets `command` to the command's name."""
    top = _Parser(
        prog=PROGRAM,
        description="Full counting statistics of an interacting quantum dot. "
        "With no arguments, runs the built-in Kondo junction.",
        epilog="Exit status: 0 finished; 2 bad input; 3 finished with no answer; 75 stopped early with a checkpoint.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="store_true", help="show the version and exit")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    run = command("run", "solve a run file, or go on with a run that has stopped")
    check = command("check", "validate a run file, estimate its time and RAM, and advise on the method")
    for each in (run, check):
        each.add_argument("file", nargs="?", type=Path, metavar="FILE.toml", help="default: the built-in junction")
        each.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="change a key of the run file, as in dot.U=4; may be repeated",
        )
        each.add_argument("--point", type=int, metavar="N", help="only this point of a sweep, counted from 0")
    run.add_argument("-o", "--output", type=Path, help="the result, or a sweep's folder (default: FILE.h5 or FILE/)")
    forms = run.add_mutually_exclusive_group()
    for option, form, meaning in (
        ("--one-file", "one file", "keep a sweep in one file (default: if it is one, and for most large sweeps)"),
        ("--folder", "folder", "keep a sweep in a folder, with a file for each point"),
    ):
        forms.add_argument(option, dest="form", action="store_const", const=form, help=meaning)
    run.add_argument("--overwrite", action="store_true", help="discard what the output holds and start again")
    run.add_argument(
        "--wall-time",
        type=wall_seconds,
        metavar="TIME",
        help="stop with a checkpoint within this time: seconds, 10m, 1:30:00 or days-hours",
    )
    check.add_argument("-n", "--ranks", type=_ranks, default=1, help="the number of MPI ranks to plan for (default: 1)")
    check.add_argument("--ram", type=_size, metavar="SIZE", help="the RAM of a node, as in 256GB (default: this one's)")

    status = command("status", "show progress, notes and the numbers so far")
    export = command("export", "write the numbers as CSV to standard output")
    plot = command("plot", "draw one result, several overlaid, or a sweep")
    merge = command("merge", "pool inchworm runs of one job that differ in their seed")
    for each in (status, export, plot, merge):
        each.add_argument("results", nargs="+", type=Path, metavar="OUT.h5", help="result files, or a sweep's folder")
    plot.add_argument("-o", "--output", type=Path, help="a .png, .pdf or .svg file (default: OUT.png)")
    plot.add_argument("-q", "--quantities", nargs="+", metavar="NAME", help="what to draw, as in I_p conductance")
    plot.add_argument("--lead", help="whose quantities to draw (default: the last counted lead)")
    plot.add_argument("--initial", metavar="STATE", help="the initial state to draw")
    plot.add_argument("--log", action="store_true", help="a logarithmic scale for the values or the colours")
    plot.add_argument("--curves", action="store_true", help="curves against the first swept key, and no maps")
    merge.add_argument("-o", "--output", type=Path, required=True, help="the pooled result")
    merge.add_argument("--overwrite", action="store_true", help="replace the output if it exists")
    compare = command("compare", "show how far two results, or two sweeps, differ in their combined errors")
    compare.add_argument("first", type=Path, metavar="A.h5", help="a result file, or a sweep's folder")
    compare.add_argument("second", type=Path, metavar="B.h5", help="another")
    return top
