"""What the operating system and the scheduler say about this node and its processes."""

import os
import socket
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

_IMPORTED = time.monotonic()
_share = 1.0  # of the node's RAM, for the job that this rank works on


def identity() -> str:
    """A name that two processes share only if they see the same process ids."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return socket.gethostname()


class Process(NamedTuple):
    """A live process: its id, its parent's and its process group's, and its start in clock ticks since boot."""

    pid: int
    parent: int
    group: int
    has_terminal: bool
    start_ticks: int


def process(pid: int) -> Process | None:
    """The process with this id. None if it has ended, or if there is no /proc."""
    try:
        state, *rest = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except (OSError, ValueError):
        return None
    return None if state in "ZX" else Process(pid, int(rest[0]), int(rest[1]), rest[3] != "0", int(rest[18]))


def start_ticks(pid: int) -> int | None:
    """When a process started, if `process` finds it."""
    found = process(pid)
    return found.start_ticks if found else None


def process_start() -> float:
    """The reading of `time.monotonic` when this process started."""
    ticks = start_ticks(os.getpid())
    if ticks is None or not hasattr(time, "CLOCK_BOOTTIME"):
        return _IMPORTED
    age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
    return min(_IMPORTED, time.monotonic() - age)


def ram_limit(environment: Mapping[str, str] = os.environ, root: Path = Path("/")) -> tuple[float, str]:
    """The bytes of RAM that the ranks on this node may use together, and what sets that limit."""
    limits = [(float("inf"), "no limit")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append((os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), "the node's RAM"))
    limits += [(limit, "the control group's limit") for limit in _cgroup_limits(root)]
    per_node, per_cpu, cpus = (
        int(value) if (value := environment.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    # --mem=0 asks for all of the node. If both are set, one is left from the job that submitted this one.
    if megabytes := max(per_node, per_cpu * cpus):
        limits.append((megabytes * 2**20, "SLURM's allocation"))
    limit, source = min(limits)
    return (limit, source) if _share == 1 else (limit * _share, f"these ranks' share of {source}")


@contextmanager
def sharing_ram(share: float) -> Iterator[None]:
    """Within a block, `ram_limit` gives this share of the RAM: other ranks on the node work on other jobs."""
    global _share
    _share = share
    try:
        yield
    finally:
        _share = 1.0


def _cgroup_limits(root: Path) -> Iterator[int]:
    """The RAM limits of this process's control group and of those above it, in version 2 or 1."""
    try:
        entries = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return
    for _, controllers, group in entries:
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            path = Path(group.lstrip("/"))
            for folder in (path, *path.parents):
                with suppress(OSError, ValueError):  # no such file, or "max"
                    yield int((root / "sys/fs/cgroup" / controllers / folder / name).read_text())
