"""Spherical harmonic synthesis."""
