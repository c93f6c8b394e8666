"""The separate solves that a job takes, and how their answers make up its statistics.

Each point, each counted lead's charge and each counted lead's energy is a *channel*, with modes and a budget of its
own: counting energy makes every mode heavier, and would slow the charge down.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...model import series
from ...model.counting import Fields
from ...model.estimate import Statistics
from ...model.job import Job
from ...model.junction import STATES
from ...model.scales import Scales
from .dressing import Dressing, Point, Series

# A channel's answer: [component and then each final state if it has the populations, initial state, time].
Answer = NDArray[np.float64]


@dataclass(frozen=True)
class Channel:
    """One set of counting fields. The first channel also gives the populations."""

    name: str
    dressing: Dressing
    populations: bool = False

    @property
    def rows(self) -> int:
        """The length of its answer."""
        return len(self.dressing.product) + self.populations * len(STATES)


class Channels(Sequence[Channel]):
    """The channels of a job: the series of each lead that symmetry does not give, and then the points."""

    def __init__(self, job: Job, fields: Fields, scales: Scales) -> None:
        self._fields, self._scales = fields, scales
        names = list(job.junction.leads)
        # In the steady state one of two leads gains what the other loses.
        self._conserved = job.time.steady and len(names) == 2
        self._sources = job.junction.stand_ins(fields.leads)
        if self._conserved:
            self._sources = {lead: fields.leads[0] for lead in fields.leads}
        self._list: list[Channel] = []
        for lead in dict.fromkeys(self._sources.values()):
            self._list.append(Channel(f"charge of {names[lead]}", Series(lead, fields.order), not self._list))
            if fields.energy:
                dressing = Series(lead, fields.order, scales.centre, scales.energy)
                self._list.append(Channel(f"energy of {names[lead]}", dressing))
        self._list = self._list or [Channel("populations", Series(0, 0), True)]
        for index, (lam, chi) in enumerate(zip(fields.lam.tolist(), fields.chi.tolist(), strict=True)):
            self._list.append(Channel(f"point {index}", Point(tuple(lam), tuple(chi))))

    def __len__(self) -> int:
        return len(self._list)

    def __getitem__(self, index: int) -> Channel:  # type: ignore[override]
        return self._list[index]

    @property
    def first_point(self) -> int:
        """The index of the first channel that is a point."""
        return len(self) - len(self._fields.lam)

    def statistics(self, answers: Sequence[Answer]) -> Statistics:
        """The statistics from an answer for each channel. They are linear in the answers."""
        shape, powers = answers[0].shape[1:], np.array(series.exponents(self._fields.order))
        solved: dict[int, NDArray[np.float64]] = {}
        for channel, answer in reversed(list(zip(self, answers, strict=True))):  # the charge replaces the energy's own
            if isinstance(dressing := channel.dressing, Series) and dressing.order:
                carried = dressing.expansion.carried
                solved.setdefault(dressing.lead, np.zeros((len(powers), *shape)))[carried] = answer[: len(carried)]
        cumulants = np.zeros((len(self._sources), len(powers), *shape))
        for row, (lead, source) in enumerate(self._sources.items()):
            cumulants[row] = self._from_zero_energy(solved[source]) if self._fields.energy else solved[source]
            if lead != source:  # a particle-hole image has −ΔN, and `empty` and `full` change places
                signs = (-1) ** (powers.sum(axis=1) if self._conserved else powers[:, 0])
                cumulants[row] = cumulants[row, :, ::-1] * signs[:, None, None]
        z = np.array([real + 1j * imaginary for real, imaginary in answers[self.first_point :]], dtype=complex)
        return Statistics(z.reshape(-1, *shape), cumulants, answers[0][-len(STATES) :])

    def _from_zero_energy(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """The series in (iλ, iχ), from that in (iλ + iχ centre, iχ E)."""
        powers, centre, unit = series.exponents(self._fields.order), self._scales.centre, self._scales.energy
        result = np.zeros_like(values)
        for (i, j), value in zip(powers, values, strict=True):
            for moved in range(i + 1 if centre else 1):
                result[powers.index((i - moved, j + moved))] += math.comb(i, moved) * centre**moved * unit**j * value
        return result
