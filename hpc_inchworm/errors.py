"""The errors that a user is meant to see, and the checks that raise them."""

import math
import re
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from .foreign_units import carries_unit, spelt
from .streams import one_line

_TEXT_WITH_UNIT = re.compile(r"\s*[-−+]?[\d.]+(?:[eE][-+]?\d+)?+(?![ij]\b)\s*(?:1?\s*/\s*)?[^\W\d]")


class InputError(ValueError):
    """Input that cannot be used. It is a ValueError.

    Args:
        reason: what is wrong. It is kept as the attribute `reason`.
        key: the run-file key or the argument at fault, such as `dot.U`, or empty. It is kept as the attribute `key`.
    """

    def __init__(self, reason: str, key: str = "") -> None:
        super().__init__(reason, key)
        self.reason = reason
        self.key = key

    def __str__(self) -> str:
        return one_line(f"{self.key}: {self.reason}" if self.key else self.reason)

    def within(self, section: str) -> "InputError":
        """The same error, with its key placed under `section`."""
        return InputError(self.reason, f"{section}.{self.key}" if self.key else section)


def unitless(value: Any, key: str) -> Any:
    """`value`, if neither it nor an entry of it has a unit. Call this before numpy sees a user's value."""
    if isinstance(value, float | int):
        return value
    if isinstance(value, list | tuple):
        return [unitless(entry, key) for entry in value]
    if carries_unit(value):
        return unitless(spelt(value), key)
    if isinstance(value, str) and _TEXT_WITH_UNIT.match(value):
        advice = f'Convert it to your unit of energy, as in Units("meV")({value!r:.60})'
        raise InputError(f"takes bare numbers, and {value!r:.60} has a unit. {advice}", key)
    return value


def finite(value: object, key: str) -> float:
    """`value` as a float, if it is a finite real number."""
    number = unitless(value, key)
    if isinstance(number, bool) or not isinstance(number, Real) or not math.isfinite(number):
        raise InputError(f"must be a finite number, not {value!r}", key)
    return float(number)


def finite_numbers(values: Sequence[float], key: str, most: int) -> tuple[float, ...]:
    """`values` as floats, if they are 1 to `most` finite real numbers."""
    values = unitless(values, key) if carries_unit(values) else values
    if isinstance(values, str) or not hasattr(values, "__len__"):
        raise InputError(f"must be a list of numbers, not {values!r}", key)
    if not 0 < len(values) <= most:
        raise InputError(f"must have 1 to {most} entries, not {len(values)}", key)
    return tuple(finite(value, key) for value in values)


def positive(value: object, key: str, *, or_zero: bool = False, or_inf: bool = False) -> float:
    """`value` as a float, if it is above zero; zero and infinity pass only where asked for."""
    if or_inf and isinstance(value, Real) and value == math.inf:
        return math.inf
    number = finite(value, key)
    if number < 0 or (number == 0 and not or_zero):
        raise InputError(f"must be {'zero or more' if or_zero else 'positive'}, not {value!r}", key)
    return number


def whole(value: object, key: str, low: int, high: int) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"must be a whole number from {low} to {high}, not {value!r}", key)
    return int(value)
