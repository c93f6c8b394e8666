"""What the inchworm solver needs from whoever runs it."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..model.estimate import Estimate

# Nested dicts with plain string keys, whose leaves are numpy arrays, ints, floats and strings.
State = dict[str, Any]


class Monitor(Protocol):
    """The solver's link to clocks, files and the screen. It is called on rank 0 alone."""

    def must_stop(self) -> bool:
        """Whether to save and leave now. Asked about twice a second."""

    def checkpoint_due(self) -> bool:
        """Whether to save and go on. Asked about twice a second."""

    def save(self, state: State, estimate: Estimate | None) -> None:
        """Keep a checkpoint. `estimate` is the answer so far, once there are two replicas."""

    def progress(self, fraction: float, activity: str) -> None:
        """Take note that this fraction of the whole run, restarts included, is done."""

    def relative_errors(self, estimate: Estimate) -> Mapping[str, NDArray[np.float64]]:
        """For each part of the error, [main quantity]: its size as a fraction of the quantity's scale."""
