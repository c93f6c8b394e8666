"""Dot, leads, bands, counting fields and hybridization lines. Physics only; ħ = k_B = 1."""
