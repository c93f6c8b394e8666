"""Numbers with several complex components, and how they multiply."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Algebra:
    """A product c_k = Σ a_m b_n over the (k, m, n) of `terms`; a has `left` components, b and c have `right`.

    Taylor series in the counting fields multiply like this, and so do several fields taken side by side.
    """

    left: int
    right: int
    terms: tuple[tuple[int, int, int], ...]

    @classmethod
    def side_by_side(cls, count: int) -> "Algebra":
        """`count` unrelated complex numbers."""
        return cls(count, count, tuple((k, k, k) for k in range(count)))

    @classmethod
    def scaling(cls, count: int) -> "Algebra":
        """One complex number times `count` of them."""
        return cls(1, count, tuple((k, 0, k) for k in range(count)))


PLAIN = Algebra.side_by_side(1)
