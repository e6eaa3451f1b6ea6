"""The field of vertical line masses on a sphere, many at a time.

A column stands between a common base level and its own top. It is a straight segment along
the Earth's radius, with the spread of the terrain that it stands for as a Taylor term.
"""

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.parallel import kernel

# What the engine returns for each station, for G = 1.
DOWN, POTENTIAL, NORTH, EAST, SEA_LEVEL, CONDENSED, VOID_AREA = range(7)
OUTPUTS = 7
# Rows of the buffer of columns.
SQUARED, TOP, MASS, FIRST, SECOND, EASTING, NORTHING = range(7)
BUFFER = 1024


@kernel
def _attract(buffer: Array, count: int, observer: float, base: float, bend: float) -> float:
    total, low = 0.0, base - observer
    near, base_scale = 1 + observer * bend, 1 + base * bend
    for k in range(count):
        squared, top = buffer[SQUARED, k], buffer[TOP, k]
        high, scale, length = top - observer, 1 + top * bend, top - base
        far = np.sqrt(high * high + scale * near * squared)
        foot = np.sqrt(low * low + base_scale * near * squared)
        spread = (far + foot) ** 2 - length * length
        inverse = 1 / (far * foot * spread)  # one division serves all three
        to_top = inverse * foot * spread
        top_up, base_up = high - scale * squared * bend / 2, low - base_scale * squared * bend / 2
        line = 2 * length * (top_up * foot + base_up * far) * inverse
        taylor = buffer[FIRST, k] * top_up + buffer[SECOND, k] / 2 * (1 - 3 * (high * to_top) ** 2)
        total -= buffer[MASS, k] * line * (scale * base_scale) + taylor * to_top**3 * scale**2
    return total


@kernel
def _potentials(
    buffer: Array, count: int, observer: float, base: float, bend: float
) -> tuple[float, float, float]:
    potential = north = east = 0.0
    low, near, base_scale = base - observer, 1 + observer * bend, 1 + base * bend
    for k in range(count):
        squared, top = buffer[SQUARED, k], buffer[TOP, k]
        high, scale, length = top - observer, 1 + top * bend, top - base
        far = np.sqrt(high * high + scale * near * squared)
        foot = np.sqrt(low * low + base_scale * near * squared)
        mass, first, second = (
            buffer[MASS, k] * scale * base_scale,
            buffer[FIRST, k],
            buffer[SECOND, k],
        )
        ratio, to_top = length / (far + foot), 1 / far
        if abs(ratio) < 0.1:
            square = ratio * ratio
            logarithm = 2 * ratio * (1 + square * (1 / 3 + square * (1 / 5 + square / 7)))
        else:
            logarithm = np.log((1 + ratio) / (1 - ratio))
        potential += mass * logarithm + (first - second / 2 * high * to_top**2) * to_top
        line = 2 * length * (scale * foot + base_scale * far) * to_top
        pull = mass * line / (foot * ((far + foot) ** 2 - length * length))
        pull += (first - 1.5 * second * high * to_top**2) * to_top**3
        north += pull * buffer[NORTHING, k]
        east += pull * buffer[EASTING, k]
    return potential, north, east


@kernel
def flush(
    buffer: Array,
    count: int,
    observer: float,
    base: float,
    bend: float,
    at_station: bool,
    at_sea_level: bool,
    out: Array,
) -> None:
    """Add the buffer's columns to a station's outputs. `bend` is 1/R, or 0 for a flat Earth."""
    out[DOWN] += _attract(buffer, count, observer, base, bend)
    if at_station:
        potential, north, east = _potentials(buffer, count, observer, base, bend)
        out[POTENTIAL] += potential
        out[NORTH] += north
        out[EAST] += east
    if at_sea_level:
        out[SEA_LEVEL] += _potentials(buffer, count, 0.0, base, bend)[0]
        layer = 0.0
        for k in range(count):
            top = buffer[TOP, k]
            mass = buffer[MASS, k] * (1 + top * bend) * (1 + base * bend) * (top - base)
            layer += (mass + buffer[FIRST, k]) / np.sqrt(buffer[SQUARED, k])
        out[CONDENSED] += layer
