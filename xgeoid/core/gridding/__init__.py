"""Interpolation, and the cells of scattered stations."""
