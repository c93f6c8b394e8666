"""The summary of a sweep."""

from collections.abc import Sequence

from ..analysis.packed import Packed
from ..analysis.result import Result
from ..analysis.stacking import FEW


def sweep_summary(points: Sequence[Packed], whole: Result) -> str:
    """The ranges of the main numbers, and each note once."""
    return "\n".join([f"{len(points):,} points", *(f"Note: {note}" for note in whole.notes)])


def at_most_few(lines: Sequence[str]) -> list[str]:
    """Lines about the points of a sweep; of many, only the first few and the count of the rest."""
    return list(lines) if len(lines) <= FEW else [*lines[: FEW // 2], f"and {len(lines) - FEW // 2:,} more"]
