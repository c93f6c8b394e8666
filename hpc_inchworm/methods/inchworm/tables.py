"""The junction on a mesh: the tables of lines that the kernels read, and the dot as the diagrams see it."""

import numpy as np
from numpy.typing import NDArray

from ...model import lines
from ...model.junction import FLIPS, OCCUPIED, Junction
from .channels import Channel, spin_labels
from .diagrams import BLOCK, PHASES
from .diagrams.connected import LocalStates
from .diagrams.programs import Sweep, two_branch_program
from .mesh import Mesh
from .shapes import Stratum

_NEGLIGIBLE = 1e-9  # of a row's largest entry is stored as zero, since subnormal products are slow on some processors


def _single(table: NDArray, dtype: type) -> NDArray:
    sizes = np.abs(table)
    return np.ascontiguousarray(table * (sizes >= _NEGLIGIBLE * sizes.max(axis=-1, keepdims=True)), dtype=dtype)


class Tables:
    """lines: [in or out, sub-grid time ≥ 0], the bare lines × step² / scale.
    scale: makes the lines of order one, whatever the units; a diagram of order n is multiplied by scaleⁿ.
    dot: states with the same G, by spin or particle-hole symmetry, are of one kind.
    energies: [kind], E × step.
    """

    def __init__(self, junction: Junction, mesh: Mesh) -> None:
        self.junction, self.mesh = junction, mesh
        self._delays = np.arange(PHASES) * mesh.step / PHASES
        bare = lines.hybridization(junction, lines.bare, np.arange(mesh.memory + 1) * mesh.step, self._delays)
        bare = bare.reshape(2, -1)[:, : mesh.memory * PHASES + 1] * mesh.step**2
        self.scale = float(np.abs(bare[:, 0]).sum()) or 1.0
        self.lines = bare / self.scale

        energies, kinds = junction.dot.energies * mesh.step, spin_labels(junction)
        symmetric = abs(energies[3] - energies[0]) < 1e-12 and np.abs(self.lines[0] - self.lines[1]).max() < 1e-8
        if symmetric and kinds[1] == kinds[2]:
            kinds = (0, 1, 1, 0)
        self.dot = LocalStates(tuple(map(tuple, FLIPS.tolist())), tuple(map(tuple, OCCUPIED.tolist())), kinds)
        self.representatives = tuple(kinds.index(kind) for kind in range(self.dot.kind_count))
        self.energies = energies[list(self.representatives)]
        self._joining: dict[tuple[str, int], NDArray[np.float32]] = {}

    def empty_sigma(self) -> NDArray[np.complex128]:
        """Zeros as [kind, sub-grid time]."""
        return np.zeros((self.dot.kind_count, self.lines.shape[1]), dtype=complex)

    def kinds_of(self, channel: Channel) -> list[int]:
        """[label]: the kind of G that goes with each of the channel's labels."""
        return [self.dot.kinds[channel.labels.index(label)] for label in range(channel.states)]

    def program(self, stratum: Stratum, forward: int, channel: Channel) -> Sweep:
        """The diagrams of a stratum, or of its mirror image, with this many vertices on the forward branch."""
        return two_branch_program(stratum.order, forward, self.dot, stratum.parity, channel.labels)

    def outer_states(self, parity: int) -> tuple[int, ...]:
        """One state of each kind with this parity."""
        return tuple(state for state in self.representatives if state in self.dot.sector(parity))

    def within_branch(self, propagator: NDArray[np.complex128]) -> NDArray[np.complex64]:
        """[C_in, C_out, G of each kind; sub-grid time], from G as [kind, sub-grid time]."""
        return _single(np.concatenate([self.lines, propagator[:, : self.lines.shape[1]]]), np.complex64)

    def joining(self, channel: Channel) -> NDArray[np.float32]:
        """[in or out, phase, register, k]: the dressed lines × step² / scale, at k − middle + phase/PHASES steps."""
        key = channel.name, channel.algebra.left
        if key not in self._joining:
            middle = 2 * self.mesh.origin + 2 * BLOCK
            times = np.arange(-middle, middle) * self.mesh.step
            table = lines.hybridization(self.junction, channel.dressing, times, self._delays, channel.margin)
            table = table.transpose(0, 3, 1, 2) * self.mesh.step**2 / self.scale
            split = np.stack([table.real, table.imag], axis=3).reshape(2, PHASES, -1, 2 * middle)
            self._joining[key] = _single(split, np.float32)
        return self._joining[key]
