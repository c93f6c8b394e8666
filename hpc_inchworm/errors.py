"""The errors that a user is meant to see, and the checks that raise them."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

from .streams import one_line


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


def finite(value: object, key: str) -> float:
    """`value` as a float, if it is a finite real number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"must be a finite number, not {value!r}", key)
    return float(value)


def finite_numbers(values: Sequence[float], key: str, most: int) -> tuple[float, ...]:
    """`values` as floats, if they are 1 to `most` finite real numbers."""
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
