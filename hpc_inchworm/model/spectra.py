"""The functions of frequency that a run reports of the steady state."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError, finite_numbers

MAX_FREQUENCIES = 100_000
GREEN_NAMES = ("A", "G_re", "A_occupied")


@dataclass(frozen=True)
class Spectra:
    """The run file's [spectra]: angular frequencies, which are energies. They are kept ascending.

    green: those of the dot's Green's functions, measured from the same zero as ε and μ.
    noise: those of the symmetrized noise of each counted lead's particle current.
    """

    green: Sequence[float] = ()
    noise: Sequence[float] = ()

    def __post_init__(self) -> None:
        for key, given in vars(self).items():
            values = () if isinstance(given, tuple) and not given else finite_numbers(given, key, MAX_FREQUENCIES)
            if len(set(values)) < len(values):
                raise InputError("has the same frequency twice", key)
            object.__setattr__(self, key, tuple(sorted(value + 0.0 for value in values)))

    def __bool__(self) -> bool:
        return bool(self.green or self.noise)
