"""The counting fields as the solver takes them: each point, and each lead's Taylor series, is a *channel*.

All channels evaluate the same shapes, and each has a kernel Λ and a two-branch pass of its own.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....model import lines
from ....model.counting import Fields
from ....model.expansion import Expansion
from ....model.junction import OCCUPIED, STATES, Junction
from ..diagrams.algebra import PLAIN, Algebra
from .mesh import Mesh


@dataclass(frozen=True)
class Channel:
    """One set of fields.

    dressing: what the fields do to a line that joins the branches.
    algebra: that of the dressed lines and of Λ.
    product: that of Λ × p, where p may have more components.
    mirror: swapping the branches turns component k of p into the complex conjugate of component mirror[k].
    labels: [state], states with the same label have the same p.
    source: [label, component], p at u = v = 0.
    margin: the largest |χ|.
    expansion: which Taylor coefficients the components are, if they are any.
    """

    name: str
    dressing: lines.Dressing
    algebra: Algebra
    product: Algebra
    mirror: tuple[int, ...]
    labels: tuple[int, ...]
    source: NDArray[np.float64]
    margin: float = 0.0
    expansion: Expansion | None = None

    @property
    def states(self) -> int:
        """The number of different p."""
        return len(self.source)

    @property
    def at_zero(self) -> bool:
        """Whether the first component is at zero field."""
        return self.mirror[0] == 0

    def kernel_bytes(self, mesh: Mesh) -> int:
        """The size of this channel's Λ."""
        return 8 * int(mesh.row_starts(self.states, self.algebra.left)[-1])


def spin_labels(junction: Junction) -> tuple[int, ...]:
    """[state]: up and down share a label if no magnetic field tells them apart."""
    if len(set(junction.dot.epsilon)) == 1:
        return tuple(OCCUPIED.sum(axis=1).tolist())  # the number of electrons
    return tuple(range(len(STATES)))


def series_channel(junction: Junction, lead: int, order: int, mesh: Mesh, *, energy: bool = True) -> Channel:
    """One lead's Taylor series in iλ and, if `energy`, in iχ × the fastest frequency."""
    expansion = Expansion(order, energy)
    count, whole = len(expansion.carried), lines.expanded(lead, order, mesh.step / mesh.phase)
    algebra, labels = Algebra(count, count, expansion.terms), spin_labels(junction)
    source = np.zeros((max(labels) + 1, algebra.right))
    source[:, 0] = 1
    return Channel(
        name=f"cumulants of {list(junction.leads)[lead]}",
        dressing=lambda *arguments: whole(*arguments)[expansion.carried],
        algebra=algebra,
        product=algebra,
        mirror=tuple(range(algebra.right)),
        labels=labels,
        source=source,
        expansion=expansion,
    )


def _zero_field_channel(junction: Junction, mesh: Mesh) -> Channel:
    """The populations. In a transient p has a component for each state at the tip."""
    if mesh.steady:
        labels = spin_labels(junction)
        return Channel("populations", lines.bare, PLAIN, PLAIN, (0,), labels, np.ones((max(labels) + 1, 1)))
    states = tuple(range(len(STATES)))
    return Channel("populations", lines.bare, PLAIN, Algebra.scaling(len(states)), states, states, np.eye(len(states)))


def _point_channel(junction: Junction, fields: Fields, index: int) -> Channel:
    """One point. The mirror image of a diagram belongs to the opposite fields, which are thus a second component."""
    lam, chi = fields.lam[index], fields.chi[index]
    labels, pair = spin_labels(junction), Algebra.side_by_side(2)
    return Channel(
        name=f"point {index}",
        dressing=lines.at_fields(np.array([lam, -lam.conj()]), np.array([chi, -chi.conj()])),
        algebra=pair,
        product=pair,
        mirror=(1, 0),
        labels=labels,
        source=np.ones((max(labels) + 1, pair.right)),
        margin=float(np.abs(chi).max()),
    )


def make_channels(junction: Junction, fields: Fields, mesh: Mesh) -> list[Channel]:
    """Zero field first, then the points, then the counted leads.

    In the steady state a lead's series holds all that zero field does, and stands in for it.
    """
    channels = [] if mesh.steady and fields.leads else [_zero_field_channel(junction, mesh)]
    channels += [_point_channel(junction, fields, index) for index in range(len(fields.lam))]
    solved = [lead for lead, stand_in in junction.stand_ins(fields.leads).items() if lead == stand_in]
    return channels + [series_channel(junction, lead, fields.order, mesh, energy=fields.energy) for lead in solved]
