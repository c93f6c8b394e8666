"""Deterministic methods to compare the inchworm with: master equation, U = 0 determinant, exact diagonalisation."""

from .methods import check, compute

__all__ = ["check", "compute"]
