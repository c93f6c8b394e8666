"""The rate w at a counting-field point: the eigenvalue of M with the largest real part."""

import numpy as np
from numpy.typing import NDArray

from ...model.estimate import NO_RATE


def leading_eigenvalue(generator: NDArray[np.complex128]) -> complex:
    """The eigenvalue with the largest real part, or NaN if two different ones share it."""
    if not np.isfinite(generator).all():
        return NO_RATE
    values = np.linalg.eigvals(generator)
    scale = np.abs(values).max()
    leading = values[values.real.argmax()]
    if abs(leading) <= 1e-6 * scale:
        refined = _leading_slow_eigenvalue(generator)
        return refined if abs(refined - leading) <= 1e-13 * scale else leading
    rivals = values[values.real >= leading.real - 1e-12 * scale]
    return NO_RATE if np.ptp(rivals.imag) > 1e-6 * scale else leading


def _leading_slow_eigenvalue(generator: NDArray[np.complex128]) -> complex:
    """In a blockade w is lost in the rounding of the fast rates, but 1/w is a large eigenvalue of the inverse."""
    try:
        times = np.linalg.eigvals(np.linalg.inv(generator))
    except np.linalg.LinAlgError:  # M is singular
        return 0
    slow = 1 / times[np.abs(times) > 1e-12 * np.abs(times).max()]
    return slow[slow.real.argmax()]
