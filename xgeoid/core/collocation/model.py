"""Tscherning and Rapp's covariance model, and all its cross-covariances.

The Legendre series is summed, not its closed form, which loses its digits once the low
degrees are taken out. Tables over distance and height make it fast.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xgeoid.core import sphere
from xgeoid.core.constants import ARCSECOND, MEAN_RADIUS, Array
from xgeoid.core.ellipsoids import surface_gravity
from xgeoid.core.parallel import kernel, map_slices
from xgeoid.core.spectra import tscherning_rapp

KINDS = ("anomaly", "disturbance", "height", "north", "east")
LEAST_DEPTH = 500.0  # m; the series needs about 7 R / depth terms
# A functional is a row: its place, its height, and its factors of T, of (n - 1) T and of the
# horizontal gradient of T.
_LEVEL, _PLAIN, _RADIAL, _SLOPE = 3, 4, 5, 6
RIDGE = 1e-6  # on the diagonal: more than the tables' errors, so that a matrix stays definite
_CHUNK = 256  # degrees


@dataclass(frozen=True)
class CovarianceModel:
    amplitude: float  # A, in mGal2
    depth: float  # of the Bjerhammar sphere under sea level
    offset: float  # B
    low: Array  # the degree variances, in mGal2, that replace those of the low degrees

    def degree_variances(self, lowest: float = 0.0) -> Array:
        """Of the gravity anomaly at sea level, as far as they matter from a height up."""
        top = self.low.size + int(7 * MEAN_RADIUS / (self.depth + lowest)) + 20
        n = np.arange(top + 1.0)
        decay = (1 - self.depth / MEAN_RADIUS) ** (2 * n + 4)
        variances = self.amplitude * tscherning_rapp(n, self.offset) * decay
        variances[: self.low.size] = self.low
        variances[:2] = 0
        return variances


def functionals(kind: str, longitude: Array, latitude: Array, height: Array) -> Array:
    """Rows for one of `KINDS`, in mGal, metres or arc seconds."""
    radius = MEAN_RADIUS + height
    gamma = surface_gravity(latitude) * (MEAN_RADIUS / radius) ** 2
    rows = np.zeros((longitude.size, 9))
    rows[:, :3], rows[:, _LEVEL] = (
        sphere.unit_vectors(longitude, latitude),
        MEAN_RADIUS * np.log(radius / MEAN_RADIUS),
    )
    if kind in ("anomaly", "disturbance"):
        rows[:, _RADIAL], rows[:, _PLAIN] = 1 / radius, (kind == "disturbance") * 2 / radius
    elif kind == "height":
        rows[:, _PLAIN] = 1 / gamma
    else:
        way = (longitude, latitude + 90) if kind == "north" else (longitude + 90, 0 * latitude)
        rows[:, _SLOPE:] = -sphere.unit_vectors(*way) / (gamma * radius * ARCSECOND)[:, None]
    return rows


@kernel
def legendre_rows(cosine: Array, first: int, state: Array, out: Array) -> None:
    """P_n and its two derivatives for the next degrees; `state` holds those of the last two."""
    for step in range(out.shape[1]):
        n = first + step
        a, b = (2 * n + 1) / (n + 1), n / (n + 1)
        older, newer = state[(n + 1) % 2], state[n % 2]
        for order in range(3):
            for k in range(cosine.size):
                out[order, step, k] = newer[order, k]
        for k in range(cosine.size):
            older[0, k] = a * cosine[k] * newer[0, k] - b * older[0, k]
            older[1, k] += (2 * n + 1) * newer[0, k]
            older[2, k] += (2 * n + 1) * newer[1, k]


def legendre_sums(cosine: Array, weights: list[Array]) -> list[Array]:
    """Sums over n of weights (n, column) times P_n, P_n' and P_n'': each (cosine, column)."""
    state, rows = np.zeros((2, 3, cosine.size)), np.empty((3, _CHUNK, cosine.size))
    state[0, 0] = 1
    sums = [np.zeros((cosine.size, w.shape[1])) for w in weights]
    for first in range(0, len(weights[0]), _CHUNK):
        legendre_rows(cosine, first, state, rows)
        for total, weight, polynomials in zip(sums, weights, rows, strict=False):
            part = weight[first : first + _CHUNK]
            total += polynomials[: len(part)].T @ part
    return sums


class Tables(NamedTuple):
    """Six series over the root of the chord and the fourth root of the height over the sphere."""

    values: Array  # (series, distance, level): P with (n - 1)**0, 1, 2; P' with 0, 1; P''
    longest: float
    depth: float
    lowest: float
    step: float


def tabulate(
    model: CovarianceModel, longest: float, low: float, high: float, slopes: bool
) -> Tables:
    """Tables for chords up to `longest` and levels from `low` to `high`."""
    longest = min(max(longest, 1e-4) * 1.001, 2.0)
    bottom, top = (model.depth + low) ** 0.25, (model.depth + high) ** 0.25
    count = 1 if high - low < 1e-3 else 4 + int(70 * (top / bottom - 1))
    roots = np.linspace(bottom, top, count)
    variances = model.degree_variances(low)
    n = np.arange(variances.size)[:, None]
    potential = variances[:, None] * (MEAN_RADIUS / np.maximum(n - 1, 1)) ** 2
    potential = potential * np.exp(-2 * (n + 1) * (roots**4 - model.depth) / MEAN_RADIUS)
    weights = [
        np.hstack([potential * (n - 1.0) ** p for p in range(3 - order)])
        for order in range(3 if slopes else 1)
    ]
    finest = max(40 * np.sqrt(longest * MEAN_RADIUS / bottom**4), 8 * model.low.size * longest)
    chord = longest * np.linspace(0, 1, int(np.clip(finest, 512, 16_384))) ** 2
    sums = np.hstack(legendre_sums(1 - chord**2 / 2, weights)).reshape(chord.size, -1, count)
    values = np.zeros((6, chord.size, count))
    values[: sums.shape[1]] = sums.swapaxes(0, 1)
    return Tables(values, longest, model.depth, bottom, (top - bottom) / max(count - 1, 1) or 1.0)


@kernel
def _cubic(place: float, size: int) -> tuple[int, tuple[float, float, float, float]]:
    first = min(max(int(place) - 1, 0), size - 4)
    a = place - first
    b, c, d = a - 1, a - 2, a - 3
    return first, (-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6)


@kernel
def _read(
    values: Array, series: int, i: int, across: tuple[float, ...], j: int, up: tuple[float, ...]
) -> float:
    total = 0.0
    if values.shape[2] == 1:
        for a in range(4):
            total += across[a] * values[series, i + a, 0]
        return total
    for a in range(4):
        for b in range(4):
            total += across[a] * up[b] * values[series, i + a, j + b]
    return total


@kernel
def _fill(
    tables: Tables,
    left: Array,
    left_start: Array,
    right: Array,
    right_group: Array,
    first: int,
    last: int,
    mode: int,
    out: Array,
) -> None:
    """Covariances between groups of functionals, each group a sum.

    Mode 0 fills a rectangle, 1 a lower triangle, and 2 the diagonal, as one column.
    """
    values = tables.values
    for group in range(first, last):
        begin, end = (
            left_start[group] * (mode == 2),
            left_start[group + 1] if mode else right.shape[0],
        )
        for p in range(left_start[group], left_start[group + 1]):
            a, b, level = left[p, _PLAIN], left[p, _RADIAL], left[p, _LEVEL]
            hx, hy, hz = left[p, _SLOPE], left[p, _SLOPE + 1], left[p, _SLOPE + 2]
            for q in range(begin, end):
                x, y, z = (
                    right[q, 0] - left[p, 0],
                    right[q, 1] - left[p, 1],
                    right[q, 2] - left[p, 2],
                )
                place = np.sqrt(np.sqrt(x * x + y * y + z * z) / tables.longest) * (
                    values.shape[1] - 1
                )
                i, across = _cubic(place, values.shape[1])
                root = np.sqrt(np.sqrt(tables.depth + (level + right[q, _LEVEL]) / 2))
                j, up = _cubic((root - tables.lowest) / tables.step, values.shape[2])
                c, d = right[q, _PLAIN], right[q, _RADIAL]
                kx, ky, kz = right[q, _SLOPE], right[q, _SLOPE + 1], right[q, _SLOPE + 2]
                toward, back = hx * x + hy * y + hz * z, -(kx * x + ky * y + kz * z)
                factors = (
                    a * c,
                    a * d + b * c,
                    b * d,
                    toward * c + back * a + hx * kx + hy * ky + hz * kz,
                    toward * d + back * b,
                    toward * back,
                )
                total = 0.0
                for series in range(6):
                    if factors[series] != 0:
                        total += factors[series] * _read(values, series, i, across, j, up)
                out[group, 0 if mode == 2 else right_group[q]] += total


class Groups(NamedTuple):
    """Means of functionals: group k is that of ``rows[start[k]:start[k + 1]]``."""

    rows: Array
    start: Array

    @classmethod
    def single(cls, rows: Array) -> "Groups":
        return cls(rows, np.arange(len(rows) + 1))

    def weighted(self) -> tuple[Array, Array]:
        sizes = np.diff(self.start)
        group, rows = np.repeat(np.arange(sizes.size), sizes), self.rows.copy()
        rows[:, _PLAIN:] /= sizes[group, None]
        return rows, group


def covariances(
    tables: Tables, left: Groups, right: Groups | None = None, diagonal: bool = False
) -> Array:
    """The matrix between two sets; for one set its lower triangle, or its diagonal."""
    rows, (others, group) = left.weighted()[0], (right or left).weighted()
    count, mode = left.start.size - 1, 2 if diagonal else int(right is None)
    out = np.zeros((count, 1 if diagonal else (right or left).start.size - 1))
    map_slices(
        lambda part: _fill(
            tables, rows, left.start, others, group, part.start, part.stop, mode, out
        ),
        count,
        65_536 if diagonal else 64,
        "",
    )
    if mode == 1:
        np.fill_diagonal(out, out.diagonal() * (1 + RIDGE))
    return out[:, 0] if diagonal else out
