"""The separate solves that a job takes, and how their answers make up its statistics.

Each point, and each counted lead's charge, energy and spin, is a *channel* with modes and a budget of its own: counting
energy makes every mode heavier, and would slow the charge down. The response goes with the charge and the energy.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...model import series
from ...model.counting import PARAMETERS, Fields
from ...model.estimate import Statistics
from ...model.job import Job
from ...model.scales import Scales
from .dressing import Dressing, Point, Series, Taper

_TAPER_BIASES, _TAPER_WINDOWS = 1.5, 5.0  # a steady state's first taper is so many times V, plus so many times πT

# A channel's answer: [component and then each final state if it has the populations, initial state, time].
Answer = NDArray[np.float64]


@dataclass(frozen=True)
class Channel:
    """One set of counting fields. The first channel also gives the `populations`, which is their number."""

    name: str
    dressing: Dressing
    populations: int = 0

    @property
    def rows(self) -> int:
        """The length of its answer."""
        return len(self.dressing.product) + self.populations


class Channels(Sequence[Channel]):
    """The channels of a job: the series of each lead that symmetry does not give, and then the points."""

    def __init__(self, job: Job, fields: Fields, scales: Scales) -> None:
        junction, names = job.junction, list(job.junction.leads)
        self._fields, self._states = fields, len(junction.dot.states)
        # In the steady state one of two leads gains what the other loses.
        self._conserved = job.time.steady and len(names) == 2
        self._sources = {lead: lead for lead in fields.leads} if fields.response else junction.stand_ins(fields.leads)
        if self._conserved:
            self._sources = {lead: fields.leads[0] for lead in fields.leads}
        energy_order = int(
            fields.energy * (fields.order if job.time.steady else min(fields.order, junction.energy_moments))
        )
        unit, taper = _energy_unit_and_taper(job, fields, scales)
        variation = _window(job, scales)
        self._list: list[Channel] = []
        for lead in dict.fromkeys(self._sources.values()):
            charge = Series(lead, fields.order, varied=len(names) * fields.response, variation=variation)
            self._list.append(Channel(f"charge of {names[lead]}", charge, 0 if self._list else self._states))
            if energy_order:
                energy = replace(charge, order=energy_order, origin=scales.centre, unit=unit, taper=taper)
                self._list.append(Channel(f"energy of {names[lead]}", energy))
            if fields.spin:
                self._list.append(Channel(f"spin of {names[lead]}", Series(lead, fields.order, spin=True)))
        self._list = self._list or [Channel("populations", Series(0, 0), self._states)]
        for index, (lam, chi) in enumerate(zip(fields.lam.tolist(), fields.chi.tolist(), strict=True)):
            point = Point(tuple(lam), tuple(chi), taper if any(chi) and junction.unbounded_leads else Taper())
            self._list.append(Channel(f"point {index}", point))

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
        fields, shape = self._fields, answers[0].shape[1:]
        powers = np.array(series.exponents(fields.order))
        charge, spin = np.zeros((2, len(self._sources), len(powers), *shape))
        slopes = np.zeros((len(self._sources), len(PARAMETERS), fields.lam.shape[1], 2, *shape))
        for row, (lead, source) in enumerate(self._sources.items()):
            own = [(one.dressing, answer) for one, answer in zip(self, answers, strict=True)][: self.first_point]
            charge[row], spin[row], slopes[row] = self._of_lead(source, own, slopes.shape[1:])
            if lead != source:  # a particle-hole image has −ΔN, and `empty` and `full` change places
                signs = (-1) ** (powers.sum(axis=1) if self._conserved else powers[:, 0])
                for rows in (charge, spin):
                    rows[row] = rows[row, :, ::-1] * signs[:, None, None]
                slopes[row] *= -1
        z = np.array([real + 1j * imaginary for real, imaginary in answers[self.first_point :]], dtype=complex)
        return Statistics(z.reshape(-1, *shape), fields.rows(charge, spin, slopes), answers[0][-self._states :])

    def _of_lead(
        self, lead: int, answers: Sequence[tuple[Dressing, Answer]], shape_of_slopes: tuple[int, ...]
    ) -> tuple[NDArray[np.float64], ...]:
        """The three arguments of `Fields.rows` for a lead that was solved for."""
        charge, spin = np.zeros((2, len(series.exponents(self._fields.order)), *shape_of_slopes[-2:]))
        slopes, energy = np.zeros(shape_of_slopes), None
        for dressing, answer in reversed(answers):  # the charge replaces the energy's own
            if isinstance(dressing, Series) and dressing.lead == lead:
                carried, energy = dressing.expansion.carried, dressing if dressing.unit else energy
                (spin if dressing.spin else charge)[carried] = answer[: len(carried)]
                if dressing.varied:
                    slopes[:, :, int(dressing is energy)] = answer[dressing.deltas[1]] / dressing.variation
        if energy is None:
            return charge, spin, slopes
        slopes[:, :, 1] = energy.unit * slopes[:, :, 1] + energy.origin * slopes[:, :, 0]
        return _from_zero_energy(charge, energy.origin, energy.unit), spin, slopes


def _window(job: Job, scales: Scales) -> float:
    """The range of energies over which electrons pass, but neither zero nor infinite."""
    return float(np.clip(job.junction.transport_window, scales.width / 100, np.ptp(job.junction.band_edges)))


def _energy_unit_and_taper(job: Job, fields: Fields, scales: Scales) -> tuple[float, Taper]:
    """The unit of the counted energy, and its taper at the first rung.

    The tails of a band need one, and so does the response of the heat, which is far below E in the cold.
    """
    junction = job.junction
    if job.time.steady and (fields.response or junction.unbounded_leads):
        window = _window(job, scales)
        bias = float(np.ptp([lead.mu for lead in junction.leads.values()]))
        width = _TAPER_BIASES * bias + _TAPER_WINDOWS * max(window - bias, 0)
        return min(window, scales.energy), Taper(scales.centre, width)
    if junction.unbounded_leads:
        places = [*junction.band_edges, *junction.dot.addition_energies, *(lead.mu for lead in junction.leads.values())]
        extent = np.abs(np.array(places) - scales.centre).max()
        return scales.energy, Taper(scales.centre, float(extent))
    return scales.energy, Taper()


def _from_zero_energy(values: NDArray[np.float64], origin: float, unit: float) -> NDArray[np.float64]:
    """The series in (iλ, iχ), from that in (iλ + iχ origin, iχ unit)."""
    powers, result = series.exponents(series.order_of(values)), np.zeros_like(values)
    for (i, j), value in zip(powers, values, strict=True):
        for moved in range(i + 1 if origin else 1):
            result[powers.index((i - moved, j + moved))] += math.comb(i, moved) * origin**moved * unit**j * value
    return result
