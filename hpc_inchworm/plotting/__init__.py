"""Figures of results, for Python and the commands alike."""
