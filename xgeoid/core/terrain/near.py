"""The near field: cells and loose triangles, in closed form or split until points will do."""

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.parallel import inlined, kernel
from xgeoid.core.terrain import columns as c
from xgeoid.core.terrain import polyhedra
from xgeoid.core.terrain import tree as t
from xgeoid.core.terrain.geodesics import Frame, locate
from xgeoid.core.terrain.polyhedra import Point
from xgeoid.core.terrain.view import View, fade, good_enough, rim_is_negligible

_LARGEST_PRISM = 8000.0  # m; a larger one would feel the Earth's curvature


@kernel
def _seen_from(
    corners: tuple[Point, Point, Point],
    flat: bool,
    observer: float,
    view: View,
    x: float,
    y: float,
) -> tuple[Point, Point, Point]:
    """Corners relative to an observer, on the plane that touches the sphere at (x, y)."""
    a, b, d = corners
    # Columns widen upward; the prism takes their width at half its height.
    scale = 1 + ((a[2] + b[2] + d[2]) / 3 + view.base) / 2 * view.bend
    rise = (x * x + y * y) / 2 * view.bend - observer
    return (
        (
            a[0] * scale,
            a[1] * scale,
            (view.base if flat else a[2]) + rise - (a[0] * x + a[1] * y) * view.bend,
        ),
        (
            b[0] * scale,
            b[1] * scale,
            (view.base if flat else b[2]) + rise - (b[0] * x + b[1] * y) * view.bend,
        ),
        (
            d[0] * scale,
            d[1] * scale,
            (view.base if flat else d[2]) + rise - (d[0] * x + d[1] * y) * view.bend,
        ),
    )


@kernel
def _exact(
    view: View, corners: tuple[Point, Point, Point], density: float, x: float, y: float, out: Array
) -> None:
    """Add one prism in closed form. Its corners run anticlockwise."""
    for turn in range(1 + view.at_sea_level):
        observer = 0.0 if turn else view.observer
        east, north, down, potential = polyhedra.prism(
            _seen_from(corners, False, observer, view, x, y),
            _seen_from(corners, True, observer, view, x, y),
            view.at_station or turn == 1,
        )
        if turn:
            a, b, d = corners
            layer = (
                (*a[:2], a[2] - view.base),
                (*b[:2], b[2] - view.base),
                (*d[:2], d[2] - view.base),
            )
            out[c.SEA_LEVEL] += density * potential
            out[c.CONDENSED] += density * polyhedra.condensed(layer)
        else:
            out[c.DOWN] += density * down
            out[c.POTENTIAL] += density * potential
            out[c.NORTH] += density * north
            out[c.EAST] += density * east


@inlined
def put(
    buffer: Array,
    k: int,
    east: float,
    north: float,
    squared: float,
    top: float,
    mass: float,
    first: float,
    second: float,
) -> None:
    buffer[c.EASTING, k], buffer[c.NORTHING, k], buffer[c.SQUARED, k] = east, north, squared
    buffer[c.TOP, k], buffer[c.MASS, k] = top, mass
    buffer[c.FIRST, k], buffer[c.SECOND, k] = first, second


@kernel
def _corner(
    geometry: int,
    frame: Frame,
    axial: float,
    polar: float,
    first: float,
    second: float,
    height: float,
) -> Point:
    """A point in the equal-area projection about the station, which keeps chords."""
    east, north, squared = locate(geometry, frame, axial, polar, first, second)
    stretch = np.sqrt(squared / (east * east + north * north)) if squared > 1 else 1.0
    return east * stretch, north * stretch, height


@kernel
def _triangle(
    view: View,
    corners: tuple[Point, Point, Point],
    density: float,
    cut: bool,
    pending: Array,
    buffer: Array,
    count: int,
    out: Array,
) -> int:
    """Add a triangle, split if it is too large or if the radius cuts it (and `cut` holds)."""
    for k in range(9):
        pending[0, k] = corners[k // 3][k % 3]
    pending[0, 9], waiting = 0, 1
    while waiting:
        waiting -= 1
        row = pending[waiting]
        a, b, d, depth = (
            (row[0], row[1], row[2]),
            (row[3], row[4], row[5]),
            (row[6], row[7], row[8]),
            row[9],
        )
        area = ((b[0] - a[0]) * (d[1] - a[1]) - (b[1] - a[1]) * (d[0] - a[0])) / 2
        if area < 0:
            b, d, area = d, b, -area
        x, y, z = (a[0] + b[0] + d[0]) / 3, (a[1] + b[1] + d[1]) / 3, (a[2] + b[2] + d[2]) / 3
        reach = 0.0
        for point in (a, b, d):
            reach = max(reach, (point[0] - x) ** 2 + (point[1] - y) ** 2)
        reach, distance = np.sqrt(reach), np.sqrt(x * x + y * y)
        if area < 1e-9 or (cut and distance - reach > view.radius):
            continue
        low, high, mass = min(a[2], b[2], d[2]), max(a[2], b[2], d[2]), abs(density) * area
        on_rim = cut and distance + reach > view.radius - view.taper
        whole = depth >= 7 or not on_rim or rim_is_negligible(view, 2 * reach, mass, low, high)
        # Three points are exact to one degree less than four: as if the mass lay unevenly.
        if whole and good_enough(view, distance, 2 * reach, mass, low, high, 0.0, 0.1):
            if count > c.BUFFER - 8:
                c.flush(buffer, count, *view[:3], view.at_station, view.at_sea_level, out)
                count = 0
            for point in (a, b, d):
                east, north = (point[0] + x) / 2, (point[1] + y) / 2
                squared = east * east + north * north
                share = fade(view, np.sqrt(squared), reach) if on_rim else 1.0
                put(
                    buffer,
                    count,
                    east,
                    north,
                    squared,
                    (point[2] + z) / 2,
                    density * area / 3 * share,
                    0.0,
                    0.0,
                )
                count += 1
        elif whole and (2 * reach < _LARGEST_PRISM or view.bend == 0 or depth >= 7):
            share = fade(view, distance, 1.4 * reach) if on_rim else 1.0
            near = max(1 - (reach / distance) ** 2, 0.0) if distance else 0.0
            _exact(view, (a, b, d), density * share, x * near, y * near, out)
        else:
            for k in range(3):
                ab, bd, da = (a[k] + b[k]) / 2, (b[k] + d[k]) / 2, (d[k] + a[k]) / 2
                parts = (a[k], ab, da), (ab, b[k], bd), (da, bd, d[k]), (ab, bd, da)
                for part in range(4):
                    for corner in range(3):
                        pending[waiting + part, 3 * corner + k] = parts[part][corner]
                    pending[waiting + part, 9] = depth + 1
            waiting += 4
    return count


@kernel
def add_loose(
    view: View,
    geometry: int,
    frame: Frame,
    rows: Array,
    cut: bool,
    skip: Array,
    pending: Array,
    buffer: Array,
    count: int,
    out: Array,
) -> int:
    """Add packed triangles, but for those of the cells to `skip`."""
    for k in range(rows.shape[0]):
        r = rows[k]
        if skip[0] <= r[t.CELL_ROW] < skip[1] and skip[2] <= r[t.CELL_COLUMN] < skip[3]:
            continue
        corners = (
            _corner(geometry, frame, r[0], r[1], r[2], r[3], r[4]),
            _corner(geometry, frame, r[5], r[6], r[7], r[8], r[9]),
            _corner(geometry, frame, r[10], r[11], r[12], r[13], r[14]),
        )
        count = _triangle(view, corners, r[t.DENSITY], cut, pending, buffer, count, out)
    return count


@kernel
def cell_triangles(
    height: Array,
    sloping: bool,
    row_edges: Array,
    column_edges: Array,
    i: int,
    j: int,
    density: float,
    rows: Array,
) -> int:
    """Pack a cell as four triangles about its middle, or as two if it is level."""
    count = 4 if sloping else 2
    for k in range(count):
        rows[k, 10:15] = 0
        rows[k, t.DENSITY], rows[k, t.CELL_ROW], rows[k, t.CELL_COLUMN] = density, -1, -1
    for k in range(4):
        up, right = k // 2, (k + 1) // 2 % 2
        z = np.float64(height[i + up, j + right] if sloping else height[i, j])
        values = (
            row_edges[i + up, 0],
            row_edges[i + up, 1],
            column_edges[j + right, 0],
            column_edges[j + right, 1],
            z,
        )
        for v in range(5):
            if sloping:
                rows[k, v] = rows[(k + 3) % 4, 5 + v] = values[v]
                for other in range(4):
                    rows[other, 10 + v] += values[v] / 4
            elif k % 2:
                rows[k // 2, 5 + v] = values[v]
            else:
                rows[k // 2, v] = rows[1 - k // 2, 10 + v] = values[v]
    return count
