"""Zero field as a control variate.

Z at zero field is exactly 1, so a replica's `excess` c is noise, and much of the noise of its other numbers y goes with
it. The replica becomes y − β c, with a slope β for each number, initial state and time:

    β = (n − 3)/n × Σ w (y − ȳ) c / (Σ w (c − c̄)² + (n − 1) W b²)

The sums run over the n other replicas, of sizes w and total size W. So β is independent of c, and the mean is unbiased.
The first factor is the best shrinkage for a correlation of about 1/2. The mesh biases c by up to b, and the last term
fades β out as the noise of the mean falls to that. β is linear in y, so linear identities between the numbers hold on.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ....model.estimate import weighted_mean
from ..equations.statistics import Solution

_FEWEST_OTHERS = 4  # with fewer, the variance of a fitted slope is infinite


def _slope(moment: Solution, spread: NDArray[np.float64], count: int, weight: float, bias: NDArray) -> Solution:
    """β from the two sums over `count` replicas; 0 where it is not known."""
    with np.errstate(all="ignore"):
        factor = (count >= _FEWEST_OTHERS) * (count - 3) / count / (spread + (count - 1) * weight * bias**2)
        return moment.map(lambda values: np.nan_to_num(values * factor, posinf=0, neginf=0))


def less_control(item: Solution, slope: Solution) -> Solution:
    """y − β c."""
    return item.map(lambda values, beta: values - beta * np.nan_to_num(item.excess), slope)


def controlled(
    replicas: Sequence[Solution], sizes: Sequence[int], mesh_shifts: Sequence[Solution]
) -> tuple[list[Solution], Solution]:
    """The replicas less their control, and β from all of them. `mesh_shifts` stand for the errors of the mesh."""
    count, total, mean = len(replicas), sum(sizes), weighted_mean(replicas, sizes)
    bias = np.maximum.accumulate(np.max([np.abs(shift.excess) for shift in mesh_shifts], axis=0), axis=-1)
    offsets = [replica - mean for replica in replicas]
    products = [offset.map(lambda values, control=offset.excess: values * control) for offset in offsets]
    moment = weighted_mean(products, sizes) * total
    result = []
    for replica, product, size in zip(replicas, products, sizes, strict=True):
        others = moment - product * (size * total / (total - size))
        result.append(less_control(replica, _slope(others, others.excess, count - 1, total - size, bias)))
    return result, _slope(moment, moment.excess, count, total, bias)
