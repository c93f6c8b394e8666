"""The offsets over which a shape is swept.

While the offset a − b lies between −x and y, the two branches of a shape overlap in time. Further out every line
across the tip is in its tail, and there is little noise. So most shapes are swept only over the *near* offsets, and a
few over the *far* ones too, where they count for all. The mean stays the same.

A *window* is the weight of an offset by its distance, in steps, from that range. Its last entry holds from there on.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ..diagrams.sizes import BLOCK
from ..equations.mesh import Mesh

EVERY_OFFSET = np.ones(1, dtype=np.float32)
_NEAR_PHASES = ((0.0, 12.0), (5.0, 28.0), (12.0, 56.0))  # flat, then falling, in radians of the fastest oscillation
_KAISER_BETA = 4.0


def near_windows(mesh: Mesh, largest_chi: float) -> NDArray[np.float32]:
    """[choice, distance]: windows of the near offsets. They fall smoothly, as the sum over offsets conserves energy."""
    windows = np.zeros((len(_NEAR_PHASES), 2 * mesh.memory + 1), dtype=np.float32)
    for window, (flat, falling) in zip(windows, _NEAR_PHASES, strict=True):
        slope = np.kaiser(math.ceil(min(falling / mesh.phase, mesh.memory)), _KAISER_BETA)
        start = math.ceil(min(flat / mesh.phase + largest_chi / mesh.step, mesh.memory))
        window[:start], window[start : start + len(slope)] = 1, np.cumsum(slope)[::-1] / slope.sum()
    return windows


def with_far_weight(near: NDArray[np.float32], weight: float) -> NDArray[np.float32]:
    """The window that counts the near offsets once, and the far ones `weight` times."""
    near = near[: np.count_nonzero(near) + 1]
    return (near + weight * (1 - near)).astype(np.float32)


@register_jitable
def distance(x: Any, y: Any, offset: Any, window: NDArray[np.float32]) -> Any:
    """The entry of `window` for this offset of cell (x, y)."""
    return np.minimum(np.maximum(np.maximum(-x - offset, offset - y), 0), len(window) - 1)


@register_jitable
def offset_span(x: Any, y: Any, window: NDArray[np.float32], memory: int, horizon: int, origin: int) -> tuple[Any, Any]:
    """The first block and the number of blocks that hold the offsets at which cell (x, y) is used and has weight."""
    reach = len(window) - 2 if window[-1] == 0 else 2 * memory
    low = np.maximum(np.maximum(-memory, y - horizon), -x - reach)
    high = np.minimum(np.minimum(memory - (x - y), horizon - x), y + reach)
    first_block, last_block = (low + origin) // BLOCK, (high + origin) // BLOCK
    return first_block, last_block - first_block + 1


@register_jitable
def apply_window(
    sums: NDArray[np.float32], window: NDArray[np.float32], x: int, y: int, first_offset: int, blocks: int
) -> None:
    """Multiply the sweep of cell (x, y), which is [output, block, register, offset in the block], by the window."""
    if len(window) == 1:
        return
    weights = np.empty(BLOCK, dtype=np.float32)
    for block in range(blocks):
        for lane in range(BLOCK):
            weights[lane] = window[distance(x, y, first_offset + block * BLOCK + lane, window)]
        if weights[0] != 1 or weights[-1] != 1:
            for output in range(len(sums)):
                for register in range(sums.shape[2]):
                    for lane in range(BLOCK):
                        sums[output, block, register, lane] *= weights[lane]
