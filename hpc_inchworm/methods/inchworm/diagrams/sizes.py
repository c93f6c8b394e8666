"""The sizes that the diagrams' tables and the kernel Λ are laid out by."""

PHASES = 16  # vertices sit on a sub-grid of this many points a step
BLOCK = 16  # offsets are stored in blocks of this many, whatever the processor's number of lanes
