"""The walk through the tree for each station.

A block is used whole if an estimate of its error is small against the tolerance, and opened
if not. What is left near the station is summed in closed form.
"""

from typing import NamedTuple

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.parallel import inlined, kernel
from xgeoid.core.terrain import columns as c
from xgeoid.core.terrain import polyhedra
from xgeoid.core.terrain import tree as t
from xgeoid.core.terrain.geodesics import Frame, locate
from xgeoid.core.terrain.polyhedra import Point

# The share of the tolerance that one block may use. Their errors mostly cancel.
_SHARE = 0.01
_LARGEST_PRISM = 8000.0  # m; a larger one would feel the Earth's curvature
STACK = 256


class Job(NamedTuple):
    """What to compute. The tolerance is on attraction, for G = 1 and the tree's densities."""

    radius: float
    taper: float  # width of the rim over which the masses fade out
    tolerance: float
    geometry: int
    curved: bool
    at_station: bool  # also potential and horizontal attraction
    at_sea_level: bool  # also the potentials under the station


class _View(NamedTuple):
    """One station's view of a job."""

    observer: float
    base: float
    bend: float
    radius: float  # as a chord
    taper: float
    threshold: float
    at_station: bool
    at_sea_level: bool


@inlined
def _fade(view: _View, distance: float, width: float) -> float:
    """Share that counts of a mass `width` across, at some distance."""
    share = 0.5 + (view.radius - view.taper / 2 - distance) / max(view.taper, width)
    share = min(max(share, 0.0), 1.0)
    return share * share * (3 - 2 * share) if view.taper > width else share


@inlined
def _good_enough(
    view: _View,
    distance: float,
    size: float,
    mass: float,
    low: float,
    high: float,
    rough: float,
    uneven: float,
) -> bool:
    """Whether four line masses can stand for a piece of terrain, `size` across its diagonal."""
    gap = max(min(low, view.base) - view.observer, view.observer - max(high, view.base), 0.0)
    squared = distance * distance + (0.0 if view.at_sea_level else gap * gap)
    span = size * size + (high - low) ** 2
    if squared < 1.2 * span:
        return False
    length = max(high - view.base, view.base - low)
    lever = max(high - view.observer, view.observer - low) + abs(view.base - view.observer)
    lever += distance * distance * view.bend
    if view.at_station or view.at_sea_level:
        lever += 0.15 * distance
    inverse = 1 / squared
    ratio = span * inverse
    error = min(length * lever, squared) * ratio * (0.02 * ratio + 0.05 * uneven)
    error += rough * (lever + rough) * (0.02 * ratio + rough * rough * inverse)
    return (mass * error) ** 2 * inverse**3 < view.threshold**2


@inlined
def _rim_is_negligible(view: _View, size: float, mass: float, low: float, high: float) -> bool:
    """Whether the share of a piece that the radius cuts may be estimated from four points."""
    if view.taper > 2 * size:
        return True
    length = max(high - view.base, view.base - low)
    lever = max(high - view.observer, view.observer - low) + abs(view.base - view.observer)
    lever += view.radius * (view.radius * view.bend + 0.15 * (view.at_station or view.at_sea_level))
    return size < view.radius / 4 and 0.03 * mass * length * lever < view.threshold * view.radius**3


@kernel
def _seen_from(
    corners: tuple[Point, Point, Point],
    flat: bool,
    observer: float,
    view: _View,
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
    view: _View, corners: tuple[Point, Point, Point], density: float, x: float, y: float, out: Array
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
def _put(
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
    view: _View,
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
        whole = depth >= 7 or not on_rim or _rim_is_negligible(view, 2 * reach, mass, low, high)
        # Three points are exact to one degree less than four: as if the mass lay unevenly.
        if whole and _good_enough(view, distance, 2 * reach, mass, low, high, 0.0, 0.1):
            if count > c.BUFFER - 8:
                c.flush(buffer, count, *view[:3], view.at_station, view.at_sea_level, out)
                count = 0
            for point in (a, b, d):
                east, north = (point[0] + x) / 2, (point[1] + y) / 2
                squared = east * east + north * north
                share = _fade(view, np.sqrt(squared), reach) if on_rim else 1.0
                _put(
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
            share = _fade(view, distance, 1.4 * reach) if on_rim else 1.0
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
def _loose(
    view: _View,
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
def _cell_triangles(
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


@kernel
def walk(
    tree: t.Tree,
    job: Job,
    frames: Array,
    observers: Array,
    bases: Array,
    skips: Array,
    patches: Array,
    patch_start: Array,
    results: Array,
) -> None:
    """The effects at each station of the mass between its base level and the surface.

    The cells in a station's `skips` (rows from, to, columns from, to) give way to its patches.
    """
    height, densities, holes, sloping = tree.cells
    rows, columns, levels, blocks = tree.rows, tree.columns, tree.levels, tree.blocks
    buffer, pending = np.empty((7, c.BUFFER)), np.empty((32, 10))
    stack, pieces = np.empty((STACK, 3), np.int64), np.empty((4, t.TRIANGLE))
    geometry = job.geometry
    for station in range(frames.shape[0]):
        f, skip, out = frames[station], skips[station], results[station]
        frame = f[0], f[1], f[2], f[3], f[4], f[5], f[6]
        radius = job.radius
        if geometry:
            radius = 2 * f[6] * np.sin(radius / f[6] / 2) if radius < 3.13 * f[6] else 1e8
        bend = 1 / f[6] if job.curved else 0.0
        view = _View(
            observers[station],
            bases[station],
            bend,
            radius,
            job.taper,
            job.tolerance * _SHARE,
            job.at_station,
            job.at_sea_level,
        )
        own = patches[patch_start[station] : patch_start[station + 1]]
        count = _loose(view, geometry, frame, own, sloping, skip, pending, buffer, np.int64(0), out)
        first_row, last_row, first_column, last_column = skip[0], skip[1], skip[2], skip[3]

        stack[0, 0], stack[0, 1], stack[0, 2], waiting = levels.shape[0] - 1, 0, 0, 1
        while waiting:
            waiting -= 1
            level, i, j = stack[waiting, 0], stack[waiting, 1], stack[waiting, 2]
            i0, j0 = i << level, j << level
            i1, j1 = min((i + 1) << level, levels[0, 0]), min((j + 1) << level, levels[0, 1])
            skipped = i0 < last_row and i1 > first_row and j0 < last_column and j1 > first_column
            if skipped and (level == 0 or (level == tree.leaf_level and not height.size)):
                continue
            r, k = levels[level, 2] + i, levels[level, 3] + j
            points = (
                locate(geometry, frame, rows[r, 0], rows[r, 1], columns[k, 0], columns[k, 1]),
                locate(geometry, frame, rows[r, 0], rows[r, 1], columns[k, 2], columns[k, 3]),
                locate(geometry, frame, rows[r, 2], rows[r, 3], columns[k, 0], columns[k, 1]),
                locate(geometry, frame, rows[r, 2], rows[r, 3], columns[k, 2], columns[k, 3]),
            )
            size = np.sqrt((rows[r, t.WIDTH] * columns[k, t.WIDTH]) ** 2 + rows[r, t.DEPTH] ** 2)
            size += 2 * tree.overhang if level else 0.0
            nearest = np.sqrt(min(points[0][2], points[1][2], points[2][2], points[3][2]))
            if nearest - 0.3 * size - tree.overhang > radius:
                continue
            distance = nearest + 0.2 * size * min(nearest / size, 1.0)
            on_rim = nearest + 0.85 * size > radius - job.taper
            if count > c.BUFFER - 8:
                c.flush(buffer, count, *view[:3], view.at_station, view.at_sea_level, out)
                count = 0

            if level == 0:
                if holes[i, j] if holes.size > 1 else holes[0, 0]:
                    continue
                z = t.cell_heights(height, sloping, i, j)
                density = np.float64(densities[i, j] if densities.size > 1 else densities[0, 0])
                area = rows[r, t.ROW_AREA] * columns[k, t.WIDTH]
                if on_rim and not sloping:  # a level prism is in or out by its middle
                    middle = (points[0][2] + points[1][2] + points[2][2] + points[3][2]) / 4
                    middle = np.sqrt(max(middle - size * size / 12, 0.0))
                    area *= _fade(view, middle, 1e-6)
                    density *= _fade(view, middle, 1e-6)
                    on_rim = False
                if np.isnan(z[0] + density):
                    out[c.VOID_AREA] += area if nearest < radius else 0.0
                    continue
                if density == 0:
                    continue
                mass = density * rows[r, t.ROW_AREA] * columns[k, t.WIDTH]
                low, high = min(z[0], z[1], z[2], z[3]), max(z[0], z[1], z[2], z[3])
                rough = abs(z[0] - z[1] - z[2] + z[3]) / 8
                if _good_enough(view, distance, size, abs(mass), low, high, rough, 0.0) and (
                    not on_rim or _rim_is_negligible(view, size, abs(mass), low, high)
                ):
                    for p in range(4):
                        share = _fade(view, np.sqrt(points[p][2]), 0.36 * size) if on_rim else 1.0
                        _put(buffer, count + p, *points[p], z[p], mass / 4 * share, 0.0, 0.0)
                    count += 4
                else:
                    made = _cell_triangles(
                        height, sloping, tree.row_edges, tree.column_edges, i, j, density, pieces
                    )
                    count = _loose(
                        view,
                        geometry,
                        frame,
                        pieces[:made],
                        sloping,
                        skip,
                        pending,
                        buffer,
                        count,
                        out,
                    )
                continue

            b = levels[level, 4] + i * levels[level, 1] + j
            bound = np.float64(blocks[b, t.BOUND])
            low, high = np.float64(blocks[b, t.LOW]), np.float64(blocks[b, t.HIGH])
            is_leaf = level == tree.leaf_level
            accept = is_leaf and not height.size
            if not (accept or skipped):
                total = (
                    blocks[b, t.MASS]
                    + blocks[b, t.MASS + 1]
                    + blocks[b, t.MASS + 2]
                    + blocks[b, t.MASS + 3]
                )
                spread = 1 - (total / bound) ** 2 if bound else 0.0
                uneven = np.sqrt(spread) if spread > 1e-5 else 0.0
                rough = np.float64(blocks[b, t.ROUGH])
                accept = bound == 0 or _good_enough(
                    view, distance, size, bound, low, high, rough, uneven
                )
                if accept and on_rim:
                    accept = _rim_is_negligible(view, size, bound, low, high) and (
                        blocks[b, t.VOID] == 0 or size < radius / 30
                    )
            if accept:
                for p in range(4):
                    share = _fade(view, np.sqrt(points[p][2]), 0.36 * size) if on_rim else 1.0
                    out[c.VOID_AREA] += blocks[b, t.VOID] / 4 * share
                    if bound:
                        top, m0 = np.float64(blocks[b, t.HEIGHT + p]), blocks[b, t.MASS + p] * share
                        m1, m2 = blocks[b, t.FIRST + p] * share, blocks[b, t.SECOND + p] * share
                        _put(buffer, count, *points[p], top, m0, m1, m2)
                        count += 1
                continue

            down = level if is_leaf else 1
            for child_i in range(i << down, min((i + 1) << down, levels[level - down, 0])):
                for child_j in range(j << down, min((j + 1) << down, levels[level - down, 1])):
                    stack[waiting, 0], stack[waiting, 1] = level - down, child_i
                    stack[waiting, 2] = child_j
                    waiting += 1
            if is_leaf and tree.triangles.size:
                leaf = i * levels[level, 1] + j
                loose = tree.triangles[tree.triangle_start[leaf] : tree.triangle_start[leaf + 1]]
                count = _loose(
                    view, geometry, frame, loose, sloping, skip, pending, buffer, count, out
                )
        c.flush(buffer, count, *view[:3], view.at_station, view.at_sea_level, out)
