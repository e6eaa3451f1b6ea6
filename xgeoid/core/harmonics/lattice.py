"""Evaluating a series at many places by the cheapest route.

A series is band-limited, so a lattice of eight nodes to the shortest wave, on a few levels
of height, holds all of it. Interpolation from there errs by less than 1e-7 of the amplitude
of the highest degree, and by far less at lower ones.
"""

import numpy as np
import scipy.fft
import scipy.special

from xgeoid.core.constants import MEAN_RADIUS, Array
from xgeoid.core.harmonics.series import Series
from xgeoid.core.parallel import kernel, map_slices

_STENCIL = 16
_BAND_VALUES = 2**24  # lattice values held at once
_DENOMINATORS = np.array(
    [np.prod([float(k - j) for j in range(_STENCIL) if j != k]) for k in range(_STENCIL)]
)


def evaluate(
    series: Series, longitude: Array, latitude: Array, height: Array, direct: bool = False
) -> Array:
    """Values at geodetic coordinates that broadcast together; NaN where one is missing."""
    shape = np.broadcast_shapes(longitude.shape, latitude.shape, height.shape)
    longitude, latitude, height = (
        array.reshape((1,) * (len(shape) - array.ndim) + array.shape)
        for array in (longitude, latitude, height)
    )
    known = height[np.isfinite(height)]
    if known.size and _is_grid(longitude, latitude):
        levels = _Levels(series, known)
        lattice_rows = np.ptp(latitude) * _period(series) / 360 + _STENCIL
        draped = levels.heights.size > 1
        if not draped or not (direct or latitude.size > 2 * lattice_rows):
            return _on_grid(series, longitude, latitude, height, levels)

    points = [np.broadcast_to(array, shape).ravel() for array in (longitude, latitude, height)]
    valid = np.isfinite(points[0] + points[1] + points[2])
    values = np.full(valid.size, np.nan)
    if valid.any():
        points = [array[valid] for array in points]
        values[valid] = series.at_points(*points) if direct else _at_points(series, *points)
    return values.reshape(shape)


def _is_grid(longitude: Array, latitude: Array) -> bool:
    return (
        longitude.size == max(longitude.shape, default=0) > 1
        and latitude.size == max(latitude.shape, default=0)
        and longitude.shape != latitude.shape
        and bool(np.isfinite(longitude).all() and np.isfinite(latitude).all())
    )


def _period(series: Series) -> int:
    return 4 * scipy.fft.next_fast_len(2 * series.degree + 16)


class _Levels:
    """Chebyshev levels in the logarithm of the radius, where each degree is an exponential."""

    def __init__(self, series: Series, height: Array) -> None:
        low, high = np.log1p(np.array([height.min(), height.max()]) / MEAN_RADIUS)
        self.middle, self.half = (high + low) / 2, (high - low) / 2
        count = 1
        while 2 * scipy.special.ive(count, (series.degree + 20) * self.half) > 1e-8:
            count += 1
        self.nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        self.heights = MEAN_RADIUS * np.expm1(self.middle + self.half * self.nodes)

    def weight(self, level: int, height: Array) -> Array:
        """The Lagrange polynomial of one level."""
        place = (np.log1p(height / MEAN_RADIUS) - self.middle) / (self.half or 1.0)
        weight = 1 + 0 * place
        for other in np.delete(self.nodes, level):
            weight = weight * ((place - other) / (self.nodes[level] - other))
        return weight


def _on_grid(
    series: Series, longitude: Array, latitude: Array, height: Array, levels: _Levels
) -> Array:
    columns, rows = longitude.ravel(), latitude.ravel()
    total = np.zeros(np.broadcast_shapes(longitude.shape, latitude.shape, height.shape))
    shape = np.broadcast_shapes(longitude.shape, latitude.shape)
    together = max(_BAND_VALUES // (rows.size * max(columns.size, 2 * series.degree)), 1)
    for first in range(0, levels.heights.size, together):
        heights = levels.heights[first : first + together]
        planes = series.on_parallels(
            columns, np.tile(rows, heights.size), np.repeat(heights, rows.size)
        )
        for level, plane in enumerate(planes.reshape(-1, rows.size, columns.size), first):
            if np.argmax(longitude.shape) < np.argmax(latitude.shape):
                plane = plane.T
            total += plane.reshape(shape) * levels.weight(level, height)
    return total


def _at_points(series: Series, longitude: Array, latitude: Array, height: Array) -> Array:
    """Split the points into bands of latitude whose lattices fit in memory."""
    period = _period(series)
    row, column = latitude * period / 360, np.mod(longitude, 360) * period / 360
    rows, columns, levels = _occupied(row), _occupied(column), _Levels(series, height)
    parallels = rows.size * levels.heights.size
    # Costs in units of one point summed directly.
    terms = (series.degree + 10) ** 2 / 2
    along = min(columns.size * series.degree / 3, 100 * period)
    interpolation = row.size * _STENCIL**2 * levels.heights.size * 2
    if parallels * (1 + along / terms) + interpolation / terms > row.size:
        return series.at_points(longitude, latitude, height)

    values = np.empty(row.size)
    if parallels * columns.size > _BAND_VALUES and rows.size > 8 * _STENCIL:
        south = row < rows[rows.size // 2]
        for half in (south, ~south):
            values[half] = _at_points(series, longitude[half], latitude[half], height[half])
        return values

    lattice = series.on_parallels(
        columns * 360 / period,
        np.repeat(rows * 360 / period, levels.heights.size),
        np.tile(levels.heights, rows.size),
    ).reshape(rows.size, levels.heights.size, columns.size)
    row, column = (
        np.searchsorted(nodes, np.floor(place)) + place % 1
        for nodes, place in ((rows, row), (columns, column))
    )

    def work(part: slice) -> None:
        weights = np.array([levels.weight(k, height[part]) for k in range(levels.heights.size)])
        _interpolate(lattice, row[part], column[part], weights, values[part])

    map_slices(work, row.size, 16_384, "Interpolation")
    return values


def _occupied(place: Array) -> Array:
    """The lattice lines that the stencils of these places touch."""
    cells = np.unique(np.floor(place))
    return np.unique(cells[:, None] + np.arange(1 - _STENCIL // 2, _STENCIL // 2 + 1))


@kernel
def _lagrange(fraction: float, weights: Array) -> None:
    place, left, right = fraction + _STENCIL // 2 - 1, 1.0, 1.0
    for k in range(_STENCIL):
        weights[k] = left / _DENOMINATORS[k]
        left *= place - k
    for k in range(_STENCIL - 1, -1, -1):
        weights[k] *= right
        right *= place - k


@kernel
def _interpolate(lattice: Array, row: Array, column: Array, levels: Array, out: Array) -> None:
    down, across = np.empty(_STENCIL), np.empty(_STENCIL)
    for point in range(row.size):
        i, j = int(row[point]), int(column[point])
        _lagrange(row[point] - i, down)
        _lagrange(column[point] - j, across)
        total = 0.0
        for a in range(_STENCIL):
            for level in range(levels.shape[0]):
                line = lattice[i + a + 1 - _STENCIL // 2, level, j + 1 - _STENCIL // 2 :]
                along = 0.0
                for b in range(_STENCIL):
                    along += across[b] * line[b]
                total += along * down[a] * levels[level, point]
        out[point] = total
