"""The commands that read results: status, export, plot, merge and compare. A folder stands for the results in it."""

import csv
import io
import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..analysis.export import write_csv
from ..analysis.result import Result
from ..driver.answer import has_answer
from ..errors import InputError
from ..storage.result_file import files_at, load
from .summary import summary


@dataclass(frozen=True)
class _Loaded:
    path: Path
    result: Result

    @property
    def swept(self) -> dict[str, float]:
        """The values of the swept keys, if this is a sweep's point."""
        return json.loads(self.result.data.attrs.get("sweep", "{}"))

    @property
    def finished(self) -> bool:
        return bool(self.result.data.attrs["finished"])

    @property
    def state(self) -> str:
        if self.finished:
            return "finished" if has_answer(self.result) else "finished with no answer"
        return f"not finished, {int(100 * self.result.data.attrs['progress'])}% done"


def status(arguments: Namespace) -> None:
    """The state and summary of each result, and for several a list of their states."""
    results = _load(arguments.results)
    for each in results:
        print(f"{each.path}: {each.state}\n{summary(each.result)}", end="\n\n" if len(results) > 1 else "\n")
    if len(results) > 1:
        print(f"{sum(each.finished for each in results)} of these {len(results)} results are finished.")
        for each in results:
            if each.state != "finished":
                print(f"  {each.path}: {each.state}")


def export(arguments: Namespace) -> None:
    """One table. For several results or a sweep's point, each row also has the swept values and the file."""
    results = _with_numbers(_load(arguments.results))
    if len(results) == 1 and not results[0].swept:
        write_csv(results[0].result, sys.stdout)
        return
    tables = []
    for each in results:
        text = io.StringIO()
        write_csv(each.result, text)
        text.seek(0)
        tables.append(csv.DictReader(text))
    columns = [name for table in tables for name in table.fieldnames or ()]
    columns += [key for each in results for key in each.swept]
    writer = csv.DictWriter(sys.stdout, [*dict.fromkeys(columns), "file"], lineterminator="\n")
    writer.writeheader()
    for each, table in zip(results, tables, strict=True):
        origin = {**each.swept, "file": each.path}
        writer.writerows(row | origin for row in table)


def plot(arguments: Namespace) -> None:
    """A figure, in which a result is labelled by its file and a sweep by its folder."""
    from ..plotting import figures

    results = _with_numbers(_load(arguments.results))
    sources = [each.path.resolve().parent if each.swept else each.path.resolve() for each in results]
    labels = [source.name.removesuffix(".h5") for source in sources]
    figure = arguments.output or Path(f"{labels[0]}.png")
    if len(set(labels)) < len(set(sources)):
        labels = [f"{source.parent.name}/{label}" for source, label in zip(sources, labels, strict=True)]
    figures.plot([each.result for each in results], labels, figure)
    print(f"The figure is in {figure}")


def merge(arguments: Namespace) -> None:
    """Pool runs that differ in their seed."""
    from ..driver import merge as pooling

    paths = [path for given in arguments.results for path in files_at(given)]
    result = pooling.merge(paths, arguments.output, overwrite=arguments.overwrite)
    print(f"{summary(result)}\n\nThe result is in {arguments.output}")


def compare(arguments: Namespace) -> None:
    """The main values of two results, and how far they differ."""
    from ..driver import compare as comparing
    from .side_by_side import side_by_side

    paths = (arguments.first, arguments.second)
    print(side_by_side(comparing.compare(*paths), [str(path) for path in paths]))


COMMANDS = {"status": status, "export": export, "plot": plot, "merge": merge, "compare": compare}


def _load(paths: Sequence[Path]) -> list[_Loaded]:
    """In the order given, but the points of a folder in the order of their values."""
    results = []
    for given in paths:
        group = [_Loaded(path, load(path)) for path in files_at(given)]
        results += sorted(group, key=lambda each: list(each.swept.items()))
    return results


def _with_numbers(results: list[_Loaded]) -> list[_Loaded]:
    """Those that have numbers yet. The unfinished ones and those with no answer are named on standard error."""
    usable = [each for each in results if each.result.data.data_vars]
    if not usable:
        first = results[0]
        raise InputError(f"{first.path} has no numbers{'' if first.finished else ' yet'} ({first.state})")
    for each in results:
        if not each.finished:
            outcome = "these are its numbers so far" if each.result.data.data_vars else "it has no numbers yet"
            print(f"{each.path} is {each.state}; {outcome}", file=sys.stderr)
        elif not has_answer(each.result):
            print(f"{each.path} is {each.state}; see the status command", file=sys.stderr)
    return usable
