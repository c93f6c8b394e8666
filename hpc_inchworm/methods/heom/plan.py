"""What a run is to reach. It imports no compiled code."""

from dataclasses import replace

from ...model.job import Solver

DEFAULT_TOLERANCE = 1e-3
DEFAULT_SECONDS = 60.0


def with_limits(solver: Solver) -> Solver:
    """The solver with the default tolerance and seconds, if it has neither."""
    unlimited = solver.seconds is None and solver.tolerance is None
    return replace(solver, tolerance=DEFAULT_TOLERANCE, seconds=DEFAULT_SECONDS) if unlimited else solver
