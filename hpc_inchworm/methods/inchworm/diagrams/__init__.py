"""The connected diagrams, and the numba kernels that evaluate them. Arrays in, arrays out."""
