"""Where to put the shapes. The plan affects only the size of the noise, never the mean."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..diagrams.strata import PARITIES, strata
from ..equations.mesh import Mesh

KNOTS = 5  # of each factor of a density, from zero to the memory time; see `densities`
MATCHING_KNOTS = 3 * KNOTS - 1  # those of a, then those of c on both sides of zero
_EXACT_ONE_BRANCH_SHAPES = 2048  # a step: in two dimensions these leave no noise to speak of


@dataclass(frozen=True, eq=False)
class Plan:
    """Where to put the shapes, for each one of the highest order.

    cumulative, matching: [stratum], as in `Density`. The first is padded to the most gaps.
    shares: [stratum], shapes across the tip. Infinity asks for the quadrature.
    one_branch_shares: [order − 2, parity, step], shapes of Σ.
    near_windows, far_shares: [stratum], the window of the near offsets, and the share of shapes that go beyond it.
    """

    cumulative: NDArray[np.float64]
    matching: NDArray[np.float64]
    shares: NDArray[np.float64]
    one_branch_shares: NDArray[np.float64]
    near_windows: NDArray[np.float32]
    far_shares: NDArray[np.float64]


def exact_plan(mesh: Mesh) -> Plan:
    """The plan that integrates order 2 by quadrature."""
    count = len(strata(2))
    return Plan(
        cumulative=np.zeros((count, 0, 0)),
        matching=np.zeros((count, MATCHING_KNOTS)),
        shares=np.full(count, np.inf),
        one_branch_shares=np.full((1, len(PARITIES), mesh.memory), float(_EXACT_ONE_BRANCH_SHAPES)),
        near_windows=np.ones((count, 1), dtype=np.float32),
        far_shares=np.ones(count),
    )
