"""The form in which a steady state is handed on."""

import numpy as np
from numpy.typing import NDArray

from ..model.estimate import Statistics

NO_RATE = complex(np.nan, np.nan)


def steady_statistics(
    rates: NDArray[np.complex128], cumulants: NDArray[np.float64], populations: NDArray[np.float64]
) -> Statistics:
    """Statistics from w [point], its series [counted lead, coefficient] and the populations [state]."""
    return Statistics(rates, cumulants, populations).map(lambda array: array[..., None, None])
