"""Spherical harmonic synthesis and analysis."""
