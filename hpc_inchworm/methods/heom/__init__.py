"""The hierarchical equations of motion, in balanced modes and cut by weight; docs/hierarchy.md has the equations."""
