"""The unit in which a job's numbers are given."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Units:
    """The run file's `[units]`. energy: the name of the unit of energy, or None for numbers without one."""

    energy: str | None = None
