"""The connected diagrams, and the numba code that evaluates them. Arrays in, arrays out."""
