"""How a solve fails."""

import numpy as np
from numpy.typing import NDArray

from ...parallel.communicator import Communicator

_GROWN = 1.5


class NotConverged(Exception):
    """A solve gave no answer that can be trusted; the message says why. All its ranks raise this together."""


def require_bounded(comm: Communicator, values: NDArray[np.inexact]) -> None:
    """Raise NotConverged unless these could be populations, or Z at real fields: none is much above 1."""
    if comm.bcast(np.abs(values).max(initial=0) > _GROWN):
        raise NotConverged("a mode grew")
