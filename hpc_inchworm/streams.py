"""Printing that outlives its reader, and that leaves the terminal alone whatever a name holds."""

import io
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TextIO, cast

# The control characters but the newline; those that break or reorder a line; and the bytes of a name that are no text.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The lines of a text, with an escape such as \\x1b for each character that a terminal would act on."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def one_line(name: object) -> str:
    """A name or a message as `printable` gives it, with its newlines escaped too."""
    return printable(str(name)).replace("\n", r"\n")


def silence(stream: TextIO) -> None:
    """Send all further output of `stream` nowhere, that of Python's last flush included."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def say(text: str, stream: TextIO) -> None:
    """Print a line at once. A closed pipe or a full log is no reason to give up a run."""
    try:
        print(printable(text), file=stream, flush=True)
    except OSError as error:
        silence(stream)
        if stream is not sys.stderr and not isinstance(error, BrokenPipeError):
            say(f"Warning: {error.strerror}", sys.stderr)


@contextmanager
def guarded_output() -> Iterator[None]:
    """Within a block, all that goes to standard output is made `printable`, and a write that fails says where."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Greek letters must not end a run in a Latin-1 locale
    guarded = _Guarded(sys.stdout or io.StringIO())  # None, if the process was started without one
    with redirect_stdout(cast(TextIO, guarded)):
        yield
    guarded.flush()


class _Guarded:
    """Standard output for `guarded_output`. After a failure it is silent."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(printable(text))
        except OSError as error:
            raise self._failure(error) from None
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> OSError:
        silence(self._stream)
        return type(error)(error.errno, f"cannot write to standard output: {error.strerror}")
