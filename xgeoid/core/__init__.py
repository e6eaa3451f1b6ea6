"""Numerical methods: arrays in, arrays out. No xarray, no files, no printing."""
