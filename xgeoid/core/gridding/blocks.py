"""Means over the cells of a grid, and a smooth grid from stations."""

import numpy as np

from xgeoid.core import sphere
from xgeoid.core.constants import METRES_PER_DEGREE, Array, check_limit
from xgeoid.core.errors import InputError
from xgeoid.core.gridding import regions
from xgeoid.core.gridding.kriging import Kriging
from xgeoid.core.gridding.regular import Mesh


def block_means(
    block: Array, count: int, values: Array, errors: Array | None
) -> tuple[Array, Array, Array]:
    """Mean, its standard deviation, and the number of values in each block (-1 is none).

    The variance is that of representation, from the scatter in the block, plus that of
    observation. A lone station takes the scatter that is usual in the other blocks.
    """
    known = np.isfinite(values) & (block >= 0)
    block, values = block[known], values[known]
    number = np.bincount(block, minlength=count)
    filled = np.where(number > 0, number, np.nan)
    mean = np.bincount(block, values, count) / filled
    squares, freedom = (
        np.bincount(block, (values - mean[block]) ** 2, count),
        np.maximum(number - 1, 0),
    )
    usual = squares.sum() / freedom.sum() if freedom.any() else np.nan if errors is None else 0.0
    variance = np.where(number > 1, squares / np.maximum(freedom, 1), usual) / filled
    if errors is not None:
        variance += np.bincount(block, errors[known] ** 2, count) / filled**2
    return mean, np.sqrt(variance), number


def mesh_around(longitude: Array, latitude: Array, spacing: float | None = None) -> Mesh:
    """A grid of near-square cells over stations and what they reach. `spacing` is in degrees."""
    points = sphere.unit_vectors(longitude, latitude)
    west, east, south, north = sphere.bounds(longitude, latitude)
    parallel = max(np.cos(np.radians((south + north) / 2)), 0.05)
    extent = max((east - west) * parallel, north - south, 1e-3)
    margin = min(regions.default_reach(points) / METRES_PER_DEGREE, extent / 2)
    if spacing and spacing > extent:
        raise InputError(f"spacing={spacing:g} is wider than the data. It is in degrees.")
    along = spacing or max(regions.typical_spacing(points) / 3 / METRES_PER_DEGREE, extent / 500)
    across = spacing or along / parallel
    check_limit("grid nodes", (2 * extent) ** 2 / along / across, "The grid", "Widen spacing=.")
    count = int(np.ceil((east - west + 2 * margin / parallel) / across)) + 3
    x = (west + east) / 2 + across * (np.arange(count) - (count - 1) / 2)
    if count * across >= 360:
        x = np.linspace(-180, 180, int(360 / across), endpoint=False)
    y = np.arange(south - margin - along, north + margin + 2 * along, along)
    return Mesh(x, y[np.abs(y) <= 90], True)


def cell_index(mesh: Mesh, x: Array, y: Array) -> Array:
    """The flat index of the cell around each point, or -1."""
    inside = mesh.contains(x, y)
    row, column = (
        np.floor(np.where(inside, place, 0) + 0.5).astype(int) for place in mesh.index(x, y)
    )
    column = column % mesh.x.size if mesh.periodic else np.clip(column, 0, mesh.x.size - 1)
    return np.where(inside, np.clip(row, 0, mesh.y.size - 1) * mesh.x.size + column, -1)


def krige_onto(
    mesh: Mesh,
    longitude: Array,
    latitude: Array,
    values: Array,
    errors: Array | None = None,
    mean: float | None = None,
) -> Array:
    """A smooth grid that falls to the mean in gaps. Stations in one cell count as one."""
    cells, block = np.unique(cell_index(mesh, longitude, latitude), return_inverse=True)
    number = np.bincount(block)
    places = np.column_stack(
        [np.bincount(block, axis) for axis in sphere.unit_vectors(longitude, latitude).T]
    )
    places = places / np.linalg.norm(places, axis=1, keepdims=True)
    if errors is not None:
        errors = np.sqrt(np.bincount(block, np.nan_to_num(errors) ** 2, cells.size)) / number
    kriging = Kriging(places, np.bincount(block, values) / number, errors, mean)
    return kriging.predict(sphere.unit_vectors(*mesh.nodes()).reshape(-1, 3))[0].reshape(mesh.shape)


def area_mean(longitude: Array, latitude: Array, values: Array) -> float:
    """The mean over the area that stations fill, so that a cluster does not outweigh the rest."""
    mesh = mesh_around(longitude, latitude).coarsened(6)
    block = cell_index(mesh, longitude, latitude)
    return float(np.nanmean(block_means(block, mesh.x.size * mesh.y.size, values, None)[0]))


def padded(mesh: Mesh, values: Array, x: Array, y: Array, margin: float) -> tuple[Mesh, Array]:
    """Zeros around the last two axes, out to some points but no farther than `margin` degrees."""
    around = (360 - np.ptp(mesh.x)) / 2 - mesh.steps[0]
    rooms = (mesh.y[0] + 90, 90 - mesh.y[-1]), (around, around)
    axes, widths = [], [(0, 0)] * (values.ndim - 2)
    for axis, step, place, room in zip(
        (mesh.y, mesh.x), mesh.steps[::-1], mesh.index(x, y), rooms, strict=True
    ):
        wanted = np.ceil([-np.nanmin(place), np.nanmax(place) - axis.size + 1]) + 2
        most = np.minimum(np.clip(room, 0, margin) / step, 2 * axis.size)
        before, after = np.clip(wanted, 0, most).astype(int)
        axes.append(axis[0] + step * np.arange(-before, axis.size + after))
        widths.append((before, after))
    return Mesh(axes[1], axes[0], True), np.pad(values, widths)
