"""A user's function as a table with straight lines between its rows, so that it can be checked, stored and sent."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, finite, unitless

_ACCURACY = 1e-6  # of the function's largest magnitude


def tabulated(
    function: Callable[[float], float], first: NDArray[np.float64], name: str, *, halvings: int, most: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Arguments and values. The intervals between the `first` arguments are halved until the function is met.

    InputError for the key `name` if a value is not a finite number, or if that takes more than `most` rows.
    """

    def value(x: float) -> float:
        key = f"{name}({x:g})"
        found = np.asarray(unitless(function(x), key))
        return finite(found.item() if found.size == 1 else found, key)

    evaluate = np.vectorize(value, otypes=[float])
    x, y, rough = first, evaluate(first), np.arange(len(first) - 1)
    for _ in range(halvings):
        middles = (x[rough] + x[rough + 1]) / 2
        exact = evaluate(middles)
        missed = np.abs(exact - (y[rough] + y[rough + 1]) / 2) > _ACCURACY * np.abs(y).max()
        if not len(rough := rough[missed]):
            break
        if len(x) + len(rough) > most:
            raise InputError(f"is too rough to tabulate in {most} rows", name)
        x, y = np.insert(x, rough + 1, middles[missed]), np.insert(y, rough + 1, exact[missed])
        rough = np.add.outer(rough + np.arange(len(rough)), [0, 1]).ravel()
    return x, y
