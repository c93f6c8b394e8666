"""Taylor series in (iλ, iχ) whose coefficients are matrices. A matrix at one point is a series of one term."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Power = tuple[int, int]
Complex = NDArray[np.complexfloating]
CONSTANT = (0, 0)


@dataclass(frozen=True)
class MatrixSeries:
    """powers: those that are kept, by ascending degree. terms: the coefficients […, row, column] that are not zero."""

    powers: tuple[Power, ...]
    terms: dict[Power, Complex]

    def __add__(self, other: "MatrixSeries") -> "MatrixSeries":
        both = {power: term + other.terms[power] for power, term in self.terms.items() if power in other.terms}
        return MatrixSeries(self.powers, self.terms | other.terms | both)

    def __mul__(self, factor: float) -> "MatrixSeries":
        return MatrixSeries(self.powers, {power: term * factor for power, term in self.terms.items()})

    def __matmul__(self, other: "MatrixSeries") -> "MatrixSeries":
        return self._times(other, self.powers)

    def _pairs(self, other: "MatrixSeries", powers: tuple[Power, ...]) -> Iterator[tuple[Power, Complex, Complex]]:
        for (i, j), left in self.terms.items():
            for (k, ell), right in other.terms.items():
                if (i + k, j + ell) in powers:
                    yield (i + k, j + ell), left, right

    def _times(self, other: "MatrixSeries", powers: tuple[Power, ...]) -> "MatrixSeries":
        terms: dict[Power, Complex] = {}
        for power, left, right in self._pairs(other, powers):
            terms[power] = terms[power] + left @ right if power in terms else left @ right
        return MatrixSeries(self.powers, terms)

    def _trace_with(self, other: "MatrixSeries") -> Complex:
        """[…, power]: the trace of the product. Any leading axes are those of `other`."""
        stack = max((term.shape[:-2] for term in other.terms.values()), default=())
        total = np.zeros((*stack, len(self.powers)), dtype=complex)
        for power, left, right in self._pairs(other, self.powers):
            total[..., self.powers.index(power)] += np.einsum("...ij,...ji->...", left, right)
        return total

    def resolvent(self) -> "MatrixSeries":
        """(1 + K)⁻¹ − 1, where K is either a constant or has no constant term."""
        if CONSTANT in self.terms:
            k = self.terms[CONSTANT]
            return MatrixSeries(self.powers, {CONSTANT: -np.linalg.solve(np.eye(k.shape[-1]) + k, k)})
        found = self * -1
        for power in self.powers:
            found += self._times(found, (power,)) * -1
        return found

    def log_det(self, other: "MatrixSeries") -> Complex:
        """[…, power]: log det(1 + K), where K is the product with `other`, and of a kind that `resolvent` takes."""
        if CONSTANT in self.terms and CONSTANT in other.terms:
            return _log_det(self.terms[CONSTANT] @ other.terms[CONSTANT])[..., None]
        # In Σ (−1)^(n+1) tr Kⁿ / n, the last product is needed only as a trace, and its factors to a lower degree.
        order = sum(self.powers[-1])
        lower = tuple(power for power in self.powers if sum(power) < order)
        factors = [self._times(other, lower)]
        while 2 * len(factors) < order:
            factors.append(factors[-1]._times(factors[0], lower))
        total = self._trace_with(other)
        for n in range(2, order + 1):
            total = total - (-1) ** n / n * factors[n // 2 - 1]._trace_with(factors[(n - 1) // 2])
        return total


def _log_det(k: Complex) -> Complex:
    """log det(1 + k), which keeps its relative precision where k is small."""
    if np.abs(k).sum(axis=-1).max() < 1e-4:
        return np.einsum("...ii->...", k) + np.einsum("...ij,...ji->...", k, k @ k / 3 - k / 2)
    sign, size = np.linalg.slogdet(np.eye(k.shape[-1]) + k)
    return size + 1j * np.angle(sign)
