"""Integrals over a geographic grid, by the spherical 1D FFT or by the direct sum.

Along a parallel the weights depend on the difference in longitude alone. Both methods use the
same weights, so they agree to rounding. Integrals are over the unit sphere.
"""

import numpy as np
import scipy.fft

from xgeoid.core.constants import Array
from xgeoid.core.gridding.regular import Mesh
from xgeoid.core.integrals.kernels import Table
from xgeoid.core.integrals.polygons import edge_integral, look_up
from xgeoid.core.parallel import kernel, map_slices

VALUE, NORTH, EAST, INVERSE_CUBE = range(4)
_NEAR = 3.0  # cells within this many diagonals are integrated exactly


@kernel
def _cell_integral(
    table: Table, point: float, south: float, north: float, west: float, east: float
) -> float:
    total = last_x = last_y = 0.0
    for k in range(5):
        latitude, longitude = north if k % 4 > 1 else south, east if 0 < k < 3 else west
        outward = np.cos(latitude) * np.cos(longitude)
        up = np.sin(point) * np.sin(latitude) + np.cos(point) * outward
        x = np.cos(latitude) * np.sin(longitude) / up
        y = (np.cos(point) * np.sin(latitude) - np.sin(point) * outward) / up
        if k:
            total += edge_integral(table, last_x, last_y, x, y)
        last_x, last_y = x, y
    return total


@kernel
def _fill_weights(
    table: Table,
    kind: int,
    point: float,
    latitudes: Array,
    across: float,
    along: float,
    weights: Array,
) -> None:
    """Weights of the cells (row, columns to the east) for a point at one latitude."""
    turns = np.arange(weights.shape[1]) * across
    haversines, sines = np.sin(turns / 2) ** 2, np.sin(turns)
    cap = np.sin(table.cap / 2)
    for i in range(latitudes.size):
        latitude = latitudes[i]
        south, north = max(latitude - along / 2, -np.pi / 2), min(latitude + along / 2, np.pi / 2)
        area, cosine = across * (np.sin(north) - np.sin(south)), np.cos(latitude)
        rise, both = np.sin((latitude - point) / 2) ** 2, cosine * np.cos(point)
        northward, convergence = np.sin(latitude - point), 2 * np.sin(point) * cosine
        diagonal = np.hypot(across * cosine, along)
        near = min(_NEAR * diagonal / 2, 0.45)
        for j in range(turns.size):
            s = np.sqrt(rise + both * haversines[j])
            share = area
            if table.cap < np.pi:
                share *= min(max(0.5 + (cap - s) * 2.8 / diagonal, 0.0), 1.0)
            if kind == VALUE and s < near:
                west, east = turns[j] - across / 2, turns[j] + across / 2
                weight = _cell_integral(table, point, south, north, west, east)
            elif s < 1e-9 or share == 0:
                weight = 0.0
            elif kind == VALUE:
                # The second term turns the value at the middle into the mean over the cell.
                weight = (
                    share * (look_up(table.value, np.sqrt(s)) + diagonal**2 / (192 * s * s)) / s
                )
            elif kind == INVERSE_CUBE:
                weight = share / (8 * s**3)
            else:
                way = cosine * sines[j] if kind == EAST else northward + convergence * haversines[j]
                weight = share * look_up(table.slope, np.sqrt(s)) * way
                weight /= 2 * s**3 * np.sqrt(max(1 - s * s, 1e-12))
            weights[i, j] = weight


def _inner_zone(across: float, along: float) -> tuple[float, float]:
    """What a sum over a lattice misses of the integrals of x2 / r3 and of y2 / r3."""
    across = max(across, along / 50)
    damping = 6 * max(across, along)
    x, y = (np.arange(1 + int(4 * damping / step)) * step for step in (across, along))
    x, y = np.meshgrid(x, y)
    squared = np.maximum(x * x + y * y, 1e-30)
    terms = (1 + (x > 0)) * (1 + (y > 0)) * np.exp(-squared / damping**2) / squared**1.5
    whole = np.pi**1.5 * damping / 2
    return whole - across * along * np.sum(terms * x * x), whole - across * along * np.sum(
        terms * y * y
    )


def _weights(mesh: Mesh, table: Table, kind: int, row: int, reach: int) -> tuple[slice, Array]:
    """The rows in reach of one row, and their weights from `reach` columns west to as far east."""
    across, along = np.radians(mesh.steps)
    depth = int(table.cap / along) + 2
    rows = slice(max(row - depth, 0), min(row + depth + 1, mesh.y.size))
    latitudes, own = np.radians(mesh.y[rows]), row - rows.start
    half = np.empty((latitudes.size, reach + 1))
    _fill_weights(table, kind, latitudes[own], latitudes, across, along, half)
    if kind != VALUE:
        # The slope or the curvature at the point, by central differences, stands for its cell.
        across = max(across * np.cos(latitudes[own]), along / 50)
        sideways, upward = _inner_zone(across, along)
        if kind != NORTH:
            neighbour = -sideways / across if kind == EAST else sideways / (2 * across**2)
            half[own, 1] += neighbour
            if mesh.periodic:  # the farthest column east is the neighbour to the west
                half[own, -1] += -neighbour if kind == EAST else neighbour
        for step in (-1, 1):
            if kind != EAST and 0 <= own + step < latitudes.size:
                half[own + step, 0] += (
                    -step * upward / along if kind == NORTH else upward / (2 * along**2)
                )
    return rows, np.hstack([half[:, :0:-1] * (-1 if kind == EAST else 1), half])


@kernel
def _direct_sum(padded: Array, weights: Array, out: Array) -> None:
    for j in range(out.size):
        total = 0.0
        for i in range(weights.shape[0]):
            values, factors = padded[i, j:], weights[i]
            for k in range(factors.size):
                total += values[k] * factors[k]
        out[j] = total


def integrate(
    mesh: Mesh, fields: Array, table: Table, kind: int, wanted: Array, direct: bool
) -> Array:
    """Integrate (field, row, column) at the nodes of the wanted rows; other rows are NaN."""
    count = mesh.x.size
    widest = np.cos(np.radians(np.abs(mesh.y).max()))
    reach = count - 1
    if table.cap < np.pi / 2 and np.sin(table.cap) < widest and np.ptp(mesh.x) < 180:
        reach = min(
            reach, int(np.degrees(np.arcsin(np.sin(table.cap) / widest)) / mesh.steps[0]) + 2
        )
    padded = np.pad(fields, ((0, 0), (0, 0), (reach, reach if direct else 0)))
    # The zeros in front also serve what wraps around from the eastern end.
    length = scipy.fft.next_fast_len(count + reach, real=True)
    spectra = None if direct else scipy.fft.rfft(padded, length)
    result = np.full(fields.shape, np.nan)

    def work(part: slice) -> None:
        for row in wanted[part]:
            rows, weights = _weights(mesh, table, kind, row, reach)
            if spectra is None:
                for field, out in zip(padded, result, strict=True):
                    _direct_sum(field[rows], weights, out[row])
                continue
            response = scipy.fft.rfft(weights, length).conj()
            product = np.einsum("fij,ij->fj", spectra[:, rows], response)
            result[:, row] = scipy.fft.irfft(product, length)[:, :count]

    map_slices(work, wanted.size, 8, "Integration")
    return result
