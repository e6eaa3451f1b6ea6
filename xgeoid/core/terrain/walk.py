"""The walk through the tree for each station.

A block is used whole if an estimate of its error is small against the tolerance, and opened
if not. What is left near the station is summed in closed form.
"""

from typing import NamedTuple

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.parallel import kernel
from xgeoid.core.terrain import columns as c
from xgeoid.core.terrain import tree as t
from xgeoid.core.terrain.geodesics import locate
from xgeoid.core.terrain.near import add_loose, cell_triangles, put
from xgeoid.core.terrain.view import View, fade, good_enough, rim_is_negligible

# The share of the tolerance that one block may use. Their errors mostly cancel.
_SHARE = 0.01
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
        view = View(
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
        count = own.shape[0] * 0  # a literal zero would compile the callee a second time
        count = add_loose(view, geometry, frame, own, sloping, skip, pending, buffer, count, out)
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
                    share = fade(view, middle, 1e-6)
                    area, density, on_rim = area * share, density * share, False
                if np.isnan(z[0] + density):
                    out[c.VOID_AREA] += area if nearest < radius else 0.0
                    continue
                if density == 0:
                    continue
                mass = density * rows[r, t.ROW_AREA] * columns[k, t.WIDTH]
                low, high = min(z[0], z[1], z[2], z[3]), max(z[0], z[1], z[2], z[3])
                rough = abs(z[0] - z[1] - z[2] + z[3]) / 8
                if good_enough(view, distance, size, abs(mass), low, high, rough, 0.0) and (
                    not on_rim or rim_is_negligible(view, size, abs(mass), low, high)
                ):
                    for p in range(4):
                        share = fade(view, np.sqrt(points[p][2]), 0.36 * size) if on_rim else 1.0
                        put(buffer, count + p, *points[p], z[p], mass / 4 * share, 0.0, 0.0)
                    count += 4
                else:
                    made = cell_triangles(
                        height, sloping, tree.row_edges, tree.column_edges, i, j, density, pieces
                    )
                    count = add_loose(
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
                accept = bound == 0 or good_enough(
                    view, distance, size, bound, low, high, rough, uneven
                )
                if accept and on_rim:
                    accept = rim_is_negligible(view, size, bound, low, high) and (
                        blocks[b, t.VOID] == 0 or size < radius / 30
                    )
            if accept:
                for p in range(4):
                    share = fade(view, np.sqrt(points[p][2]), 0.36 * size) if on_rim else 1.0
                    out[c.VOID_AREA] += blocks[b, t.VOID] / 4 * share
                    if bound:
                        top, m0 = np.float64(blocks[b, t.HEIGHT + p]), blocks[b, t.MASS + p] * share
                        m1, m2 = blocks[b, t.FIRST + p] * share, blocks[b, t.SECOND + p] * share
                        put(buffer, count, *points[p], top, m0, m1, m2)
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
                count = add_loose(
                    view, geometry, frame, loose, sloping, skip, pending, buffer, count, out
                )
        c.flush(buffer, count, *view[:3], view.at_station, view.at_sea_level, out)
