"""From Z to cumulants, the steady state, thermodynamics and distributions. The same for every method."""
