"""Printing that outlives its reader."""

import os
from typing import TextIO


def silence(stream: TextIO) -> None:
    """Send all further output of `stream` nowhere, that of Python's last flush included."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def say(text: str, stream: TextIO) -> None:
    """Print a line at once. A closed pipe or a full log is no reason to give up a run."""
    try:
        print(text, file=stream, flush=True)
    except OSError:
        silence(stream)
