"""The connected diagrams, and the numba code that evaluates them. Arrays in, arrays out."""

PHASES = 16  # vertices sit on a sub-grid of this many points a step
BLOCK = 16  # offsets are stored in blocks of this many, whatever the processor's number of lanes
