"""Turning SIGTERM, SIGUSR1 and Ctrl-C into a request to stop at the next safe moment."""

import atexit
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..streams import one_line

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGUSR1", "SIGINT") if hasattr(signal, name)]
_ECHO_SECONDS = 1.0  # a terminal and a launcher may both pass on the same Ctrl-C

_received: dict[int, float] = {}  # signal → when it first came
_at_once = False


class Interrupted(Exception):
    """A run stopped early, on a signal or before its deadline. The same call or command resumes it."""

    def __str__(self) -> str:
        return one_line(super().__str__())


def stop_requested() -> bool:
    """Whether this process has had a signal that no run has yet answered."""
    return bool(_received)


def answer() -> str:
    """The name of the pending signal, or "". It then counts as answered."""
    name = next((signal.Signals(number).name for number in _received), "")
    _received.clear()
    return name


def _take_note(number: int, frame: object) -> None:
    first = _received.setdefault(number, time.monotonic())
    if _at_once:
        raise Interrupted
    if number == signal.SIGINT and time.monotonic() - first > _ECHO_SECONDS:
        raise KeyboardInterrupt


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def listen() -> dict[int, Any]:
    """Catch the signals from now on, and return the handlers that this replaces. Only the main thread can."""
    replaced = {}
    for number in _SIGNALS if _on_main_thread() else ():
        if signal.getsignal(number) not in (_take_note, None):  # None: set outside Python, so it cannot be put back
            replaced[number] = signal.signal(number, _take_note)
            if hasattr(signal, "siginterrupt"):
                signal.siginterrupt(number, False)  # the system calls of MPI's start-up must go on
    return replaced


def ignore_during_exit() -> None:
    """Keep the exit status of this process from a SIGTERM or SIGUSR1 that comes while Python shuts down.

    Python drops its handlers then. Under SLURM's KillOnBadExit the first rank to exit with 75 has the others sent
    SIGTERM, and srun would return their 143.
    """
    for number in _SIGNALS:
        if number != signal.SIGINT:
            atexit.register(signal.signal, number, signal.SIG_IGN)


@contextmanager
def listening() -> Iterator[None]:
    """Catch the signals within a block. One that is left unanswered goes on to the caller's own handler."""
    replaced = listen()
    try:
        yield
    finally:
        for number, handler in replaced.items():
            signal.signal(number, handler)
        unanswered = [number for number in replaced if _received.pop(number, None) is not None]
    for number in unanswered:
        signal.raise_signal(number)


@contextmanager
def stopping_at_once() -> Iterator[None]:
    """Let a caught signal raise Interrupted anywhere in a block, for work that has nothing to save."""
    global _at_once
    if not _on_main_thread():
        yield
        return
    _at_once = True
    try:
        if _received:
            raise Interrupted
        yield
    finally:
        _at_once = False
