"""The counting fields as the solver takes them: each point, and each lead's Taylor series, is a *channel*.

All channels evaluate the same shapes, and each has a kernel Λ and a two-branch pass of its own.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...model import lines, series
from ...model.counting import Fields
from ...model.estimate import Statistics
from ...model.junction import STATES, Junction
from .diagrams.algebra import PLAIN, Algebra
from .mesh import Mesh


@dataclass(frozen=True)
class Channel:
    """One set of fields.

    algebra: that of the dressed lines and of Λ. `product` is that of Λ × p, where p may have more components.
    mirror: swapping the branches turns component k of p into the complex conjugate of component mirror[k].
    labels: [state], states with the same label have the same p.
    source: [label, component], p at u = v = 0.
    margin: the largest |χ|.
    """

    name: str
    dressing: lines.Dressing
    algebra: Algebra
    product: Algebra
    mirror: tuple[int, ...]
    labels: tuple[int, ...]
    source: NDArray[np.float64]
    margin: float = 0.0

    @property
    def states(self) -> int:
        """The number of different p."""
        return len(self.source)

    @property
    def at_zero(self) -> bool:
        """Whether the first component is at zero field."""
        return self.mirror[0] == 0

    @property
    def cost(self) -> float:
        """Rough nanoseconds for one edge of a graph and one block of offsets."""
        return 2.8 + 0.9 * len(self.algebra.terms)

    def kernel_bytes(self, mesh: Mesh) -> int:
        """The size of this channel's Λ."""
        return 8 * int(mesh.row_starts(self.states, self.algebra.left)[-1])


def spin_labels(junction: Junction) -> tuple[int, ...]:
    """[state]: up and down share a label if no magnetic field tells them apart."""
    return (0, 1, 1, 2) if junction.dot.epsilon[0] == junction.dot.epsilon[1] else (0, 1, 2, 3)


def series_algebra(order: int) -> Algebra:
    """Taylor series in two fields, up to this order."""
    count = len(series.exponents(order))
    return Algebra(count, count, series.product_terms(order))


def series_channel(junction: Junction, lead: int, order: int, mesh: Mesh) -> Channel:
    """The Taylor series in iλ and iχ × the fastest frequency, of one lead."""
    algebra, labels = series_algebra(order), spin_labels(junction)
    source = np.zeros((max(labels) + 1, algebra.right))
    source[:, 0] = 1
    name, dressing = f"cumulants of {list(junction.leads)[lead]}", lines.expanded(lead, order, mesh.step / mesh.phase)
    return Channel(name, dressing, algebra, algebra, tuple(range(algebra.right)), labels, source)


def make_channels(junction: Junction, fields: Fields, mesh: Mesh) -> list[Channel]:
    """Zero field first, then the points, then the counted leads.

    In the steady state a lead's series holds all that zero field does, and stands in for it.
    """
    labels = spin_labels(junction)
    count = max(labels) + 1
    if mesh.steady:
        zero = Channel("populations", lines.bare, PLAIN, PLAIN, (0,), labels, np.ones((count, 1)))
    else:
        every = tuple(range(len(STATES)))
        zero = Channel("populations", lines.bare, PLAIN, Algebra.scaling(len(every)), every, every, np.eye(len(every)))
    channels, pair = [] if mesh.steady and fields.leads else [zero], Algebra.side_by_side(2)
    for index, (lam, chi) in enumerate(zip(fields.lam, fields.chi, strict=True)):
        # The mirror image of a diagram belongs to the opposite fields, so those come along.
        dressing = lines.at_fields(np.array([lam, -lam.conj()]), np.array([chi, -chi.conj()]))
        margin = float(np.abs(chi).max())
        channels.append(Channel(f"point {index}", dressing, pair, pair, (1, 0), labels, np.ones((count, 2)), margin))
    solved = [lead for lead, source in _sources(junction, fields).items() if lead == source]
    return channels + [series_channel(junction, lead, fields.order, mesh) for lead in solved]


def _sources(junction: Junction, fields: Fields) -> dict[int, int]:
    """For each counted lead, the one that is solved for it: itself, or its particle-hole image if that comes first."""
    sources: dict[int, int] = {}
    for lead in fields.leads:
        image = junction.particle_hole_image(lead)
        sources[lead] = image if image is not None and sources.get(image) == image else lead
    return sources


def combine(answers: list[NDArray[np.complex128]], junction: Junction, fields: Fields, mesh: Mesh) -> Statistics:
    """The statistics from each channel's answer, normalized by the same shapes' answer at zero field.

    A transient answer is p(t, t) as [component, label, time]. A steady one is the rate per step, [component, 1, 1];
    a channel at zero field adds to it the weight of each label in the steady state.
    """
    channels = make_channels(junction, fields, mesh)
    points = [index for index, channel in enumerate(channels) if not channel.at_zero]
    zero, *leads = (index for index, channel in enumerate(channels) if channel.at_zero)
    charges, powers = np.array(series.exponents(fields.order), dtype=float).T[..., None, None]
    if mesh.steady:
        labels = np.array(channels[0].labels)
        z = [(answers[index][0] - answers[zero][0]) / mesh.step for index in points]
        cumulants = [answers[index][: len(powers)].real / mesh.step for index in [zero, *leads] if fields.leads]
        for rates in cumulants:
            rates[0] = 0
        populations = answers[zero][-channels[zero].states :].real[labels] / np.bincount(labels)[labels, None, None]
    else:
        by_state = [answer[:, list(channel.labels)] for answer, channel in zip(answers, channels, strict=True)]
        norm = by_state[zero].real.sum(axis=0)
        z = [by_state[index][0] / norm for index in points]
        cumulants = [series.log(by_state[index].real) for index in leads]
        populations = by_state[zero].real / norm
    sources, shape = _sources(junction, fields), populations.shape[1:]
    solved = dict(zip(dict.fromkeys(sources.values()), cumulants, strict=True))
    # In an image ΔN changes its sign, and `empty` and `full` change places.
    cumulants = [
        solved[lead] if lead in solved else solved[sources[lead]][:, ::-1] * (-1) ** charges for lead in sources
    ]
    return Statistics(
        np.array(z, dtype=complex).reshape(len(points), *shape),
        np.array(cumulants).reshape(len(fields.leads), len(powers), *shape) * (mesh.phase / mesh.step) ** powers,
        populations,
    )
