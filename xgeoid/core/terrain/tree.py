"""The quadtree over a surface.

Each block holds four vertical line masses at its 2 x 2 Gauss points. Their masses, heights
and height variances are the projections of the terrain's own onto bilinear functions, so a
block keeps its mean, tilts, twist and roughness, and a parent follows exactly from its children.
"""

from typing import NamedTuple

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.ellipsoids import curvature_radii
from xgeoid.core.gridding.regular import Mesh
from xgeoid.core.parallel import kernel, map_slices
from xgeoid.core.terrain.geodesics import tabulate

GAUSS = 0.5 - 0.5 / np.sqrt(3)
# A block: four each of height, mass, and first and second moment about that height, then
# lowest and highest point, a bound on the absolute mass, roughness, void area and whole area.
HEIGHT, MASS, FIRST, SECOND, LOW, HIGH, BOUND, ROUGH, VOID, AREA = 0, 4, 8, 12, *range(16, 22)
BLOCK = 22
# A loose triangle: each corner's four tabulated values and height, then density and its cell.
DENSITY, CELL_ROW, CELL_COLUMN, TRIANGLE = 15, 16, 17, 18
# A row or column of blocks: the tabulated values of both Gauss points, then its size.
WIDTH, DEPTH, ROW_AREA = 4, 5, 6


class Cells(NamedTuple):
    """The gridded part of a surface. Arrays of one element stand for every cell."""

    height: Array  # at the corners if `sloping`, else of the cells
    density: Array
    hole: Array  # cells that loose triangles or a finer DTM replace
    sloping: bool


class Tree(NamedTuple):
    cells: Cells
    row_edges: Array
    column_edges: Array
    rows: Array
    columns: Array
    levels: Array  # for each level: rows, columns, and where they and its blocks start
    blocks: Array
    leaf_level: int
    triangles: Array
    triangle_start: Array  # for each leaf
    overhang: float  # how far a loose triangle may stick out of its leaf


def edges(mesh: Mesh, sloping: bool) -> tuple[Array, Array]:
    """The x and y between cells."""
    if sloping:
        return mesh.x, mesh.y
    x, y = (
        np.append(axis - step / 2, axis[-1] + step / 2)
        for axis, step in zip((mesh.x, mesh.y), mesh.steps, strict=True)
    )
    return x, np.clip(y, -90, 90) if mesh.geographic else y


def metres_per_unit(y: Array, geographic: bool) -> tuple[Array, Array]:
    """Scale of x and of y."""
    if not geographic:
        return np.ones(y.shape), np.ones(y.shape)
    meridian, prime = curvature_radii(y)
    return np.radians(prime * np.cos(np.radians(y))), np.radians(meridian)


def _lines(x: Array, y: Array, level: int, geographic: bool) -> tuple[Array, Array]:
    """The tables of rows and of columns at one level."""
    x, y = (np.append(axis[: -1 : 2**level], axis[-1]) for axis in (x, y))
    gauss = np.array([GAUSS, 1 - GAUSS])
    nodes_x, nodes_y = (a[:-1, None] + np.diff(a)[:, None] * gauss for a in (x, y))
    axial, polar, first, second = tabulate(nodes_x, nodes_y, geographic)
    across, along = metres_per_unit(nodes_y, geographic)
    widest = metres_per_unit(np.clip(0, y[:-1], y[1:]), geographic)[0]
    sizes = widest, along.mean(axis=1) * np.diff(y), (across * along).mean(axis=1) * np.diff(y)
    rows = np.column_stack([axial[:, 0], polar[:, 0], axial[:, 1], polar[:, 1], *sizes])
    columns = np.column_stack([first[:, 0], second[:, 0], first[:, 1], second[:, 1], np.diff(x)])
    return rows, columns


def pack(corners: Array, density: Array, cell: Array, geographic: bool) -> Array:
    """Rows for loose triangles, from corners (triangle, 3, xyz) and the cell each lies in."""
    table = np.stack([*tabulate(corners[..., 0], corners[..., 1], geographic), corners[..., 2]], -1)
    return np.column_stack([table.reshape(-1, 15), density, cell])


@kernel
def cell_heights(height: Array, sloping: bool, i: int, j: int) -> tuple[float, float, float, float]:
    """Heights at a cell's Gauss points: those of four triangles that meet at the mean."""
    a = np.float64(height[i, j])
    if not sloping:
        return a, a, a, a
    b, c = np.float64(height[i, j + 1]), np.float64(height[i + 1, j])
    d = np.float64(height[i + 1, j + 1])
    mean, twist = (a + b + c + d) / 4, (a - b - c + d) / 10
    east, north = (b + d - a - c) * (0.25 - GAUSS / 2), (c + d - a - b) * (0.25 - GAUSS / 2)
    return (
        mean - east - north + twist,
        mean + east - north - twist,
        mean - east + north - twist,
        mean + east + north + twist,
    )


@kernel
def _deposit(sums: Array, u: float, v: float, z: float, m0: float, m1: float, m2: float) -> None:
    """Share moments about height `z`, at (u, v) of a block, among its four points."""
    u, v = (u - GAUSS) / (1 - 2 * GAUSS), (v - GAUSS) / (1 - 2 * GAUSS)
    shares = (1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v
    first, second = m1 + z * m0, m2 + z * (2 * m1 + z * m0)
    for k in range(4):
        sums[MASS + k] += shares[k] * m0
        sums[FIRST + k] += shares[k] * first
        sums[SECOND + k] += shares[k] * second


@kernel
def _finish(sums: Array, block: Array) -> None:
    """Store raw sums as moments about each point's own height, and clear them."""
    low, high = (sums[LOW], sums[HIGH]) if sums[LOW] <= sums[HIGH] else (0.0, 0.0)
    bound, variance = np.sqrt(sums[BOUND] * sums[AREA]), 0.0
    for k in range(4):
        m0, m1, m2 = sums[MASS + k], sums[FIRST + k], sums[SECOND + k]
        z = min(max(m1 / m0, low), high) if abs(m0) > 0.05 * bound else (low + high) / 2
        z = np.float64(np.float32(z))
        block[HEIGHT + k], block[MASS + k], block[FIRST + k] = z, m0, m1 - z * m0
        block[SECOND + k] = m2 - z * (2 * m1 - z * m0)
        variance += abs(block[SECOND + k])
    block[LOW], block[HIGH], block[BOUND] = low, high, bound
    block[ROUGH] = np.sqrt(variance / bound) if bound else 0.0
    block[VOID], block[AREA] = sums[VOID], sums[AREA]
    sums[:] = 0
    sums[LOW], sums[HIGH] = np.inf, -np.inf


@kernel
def _fill_leaves(
    cells: Cells,
    row_area: Array,
    width: Array,
    size: int,
    samples: Array,
    sample_start: Array,
    first_row: int,
    leaves: Array,
) -> None:
    sums = np.zeros(BLOCK)
    sums[LOW], sums[HIGH] = np.inf, -np.inf
    height, densities, holes, sloping = cells
    for row in range(leaves.shape[0]):
        i0 = (first_row + row) * size
        depth = min(size, row_area.size - i0)
        for column in range(leaves.shape[1]):
            j0 = column * size
            breadth = min(size, width.size - j0)
            for i in range(i0, i0 + depth):
                for j in range(j0, j0 + breadth):
                    area = row_area[i] * width[j]
                    sums[AREA] += area
                    if holes[i, j] if holes.size > 1 else holes[0, 0]:
                        continue
                    z = cell_heights(height, sloping, i, j)
                    density = densities[i, j] if densities.size > 1 else densities[0, 0]
                    if np.isnan(z[0] + density):
                        sums[VOID] += area
                        continue
                    sums[BOUND] += density * density * area
                    for k in range(4):
                        u = (j - j0 + (1 - GAUSS if k % 2 else GAUSS)) / breadth
                        v = (i - i0 + (1 - GAUSS if k // 2 else GAUSS)) / depth
                        _deposit(sums, u, v, z[k], density * area / 4, 0.0, 0.0)
                        sums[LOW], sums[HIGH] = min(sums[LOW], z[k]), max(sums[HIGH], z[k])
            leaf = (first_row + row) * leaves.shape[1] + column
            loose = 0.0
            for k in range(sample_start[leaf], sample_start[leaf + 1]):
                u, v = (samples[k, 0] - j0) / breadth, (samples[k, 1] - i0) / depth
                _deposit(sums, u, v, samples[k, 2], samples[k, 3], 0.0, 0.0)
                sums[LOW], sums[HIGH] = (
                    min(sums[LOW], samples[k, 2]),
                    max(sums[HIGH], samples[k, 2]),
                )
                loose += abs(samples[k, 3])
            sums[BOUND] += 2 * loose * loose / sums[AREA]  # doubled: they lie unevenly
            _finish(sums, leaves[row, column])


@kernel
def _fill_parents(children: Array, size: int, rows: int, columns: int, parents: Array) -> None:
    sums = np.zeros(BLOCK)
    sums[LOW], sums[HIGH] = np.inf, -np.inf
    for row in range(parents.shape[0]):
        depth = min(2 * size, rows - 2 * row * size)
        for column in range(parents.shape[1]):
            breadth = min(2 * size, columns - 2 * column * size)
            for i in range(1 + (depth > size)):
                for j in range(1 + (breadth > size)):
                    child = children[2 * row + i, 2 * column + j]
                    tall, wide = min(size, depth - i * size), min(size, breadth - j * size)
                    for k in range(4):
                        u = (j * size + wide * (1 - GAUSS if k % 2 else GAUSS)) / breadth
                        v = (i * size + tall * (1 - GAUSS if k // 2 else GAUSS)) / depth
                        z, m0 = np.float64(child[HEIGHT + k]), np.float64(child[MASS + k])
                        m1, m2 = np.float64(child[FIRST + k]), np.float64(child[SECOND + k])
                        _deposit(sums, u, v, z, m0, m1, m2)
                    if child[BOUND]:
                        sums[LOW] = min(sums[LOW], child[LOW])
                        sums[HIGH] = max(sums[HIGH], child[HIGH])
                        sums[BOUND] += np.float64(child[BOUND]) ** 2 / child[AREA]
                    sums[VOID] += child[VOID]
                    sums[AREA] += child[AREA]
            _finish(sums, parents[row, column])


def _skeleton(x: Array, y: Array, geographic: bool, cells: Cells, leaf_level: int) -> Tree:
    """A tree with all its tables and room for its blocks, but no mass yet."""
    top = max(int(np.ceil(np.log2(max(x.size, y.size) - 1))), leaf_level)
    rows, columns = zip(*(_lines(x, y, level, geographic) for level in range(top + 1)), strict=True)
    counts = np.array(
        [[len(r), len(c), len(r) * len(c)] for r, c in zip(rows, columns, strict=True)]
    )
    counts[:leaf_level, 2] = 0
    axial, polar, first, second = tabulate(x, y, geographic)
    return Tree(
        cells,
        np.column_stack([axial, polar]),
        np.column_stack([first, second]),
        np.concatenate(rows),
        np.concatenate(columns),
        np.column_stack([counts[:, :2], np.cumsum(counts, axis=0) - counts]),
        np.zeros((counts[:, 2].sum(), BLOCK), np.float32),
        leaf_level,
        np.zeros((0, TRIANGLE)),
        np.zeros(counts[leaf_level, 2] + 1, np.int64),
        0.0,
    )


def blocks_at(tree: Tree, level: int) -> Array:
    """The blocks of one level, as a view (row, column, value)."""
    rows, columns, _, _, start = tree.levels[level]
    return tree.blocks[start : start + rows * columns].reshape(rows, columns, BLOCK)


def _grow(tree: Tree) -> Tree:
    for level in range(tree.leaf_level, len(tree.levels) - 1):
        rows, columns = tree.levels[0, :2]
        _fill_parents(blocks_at(tree, level), 2**level, rows, columns, blocks_at(tree, level + 1))
    return tree


def build(
    mesh: Mesh, cells: Cells, corners: Array, density: Array, cell: Array, leaf_level: int
) -> Tree:
    """The tree over a grid's cells and over loose triangles no larger than a leaf."""
    x, y = edges(mesh, cells.sloping)
    tree = _skeleton(x, y, mesh.geographic, cells, leaf_level)
    leaves, size = blocks_at(tree, leaf_level), 2**leaf_level

    # Each triangle is three samples: (column, row, height, mass).
    points = (corners + corners.mean(axis=1, keepdims=True)) / 2
    across, along = metres_per_unit(corners[..., 1].mean(axis=1), mesh.geographic)
    sides = (corners - np.roll(corners, 1, axis=1))[..., :2] * np.stack([across, along], -1)[
        :, None
    ]
    area = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2
    column, row = (
        np.interp(points[..., k], axis, np.arange(axis.size)) for k, axis in enumerate((x, y))
    )
    samples = np.stack(
        np.broadcast_arrays(column, row, points[..., 2], (density * area / 3)[:, None]), -1
    )
    i, j = (
        np.minimum(place.mean(axis=1) // size, count - 1).astype(int)
        for place, count in zip((row, column), leaves.shape[:2], strict=True)
    )
    order = np.argsort(i * leaves.shape[1] + j, kind="stable")
    start = tree.triangle_start
    np.add.at(start, i * leaves.shape[1] + j + 1, 1)
    np.cumsum(start, out=start)
    samples, sample_start = samples[order].reshape(-1, 4), 3 * start
    row_area = tree.rows[: y.size - 1, ROW_AREA].copy()

    def work(part: slice) -> None:
        _fill_leaves(
            cells, row_area, np.diff(x), size, samples, sample_start, part.start, leaves[part]
        )

    map_slices(work, len(leaves), max(1, 2**20 // (size * x.size)), "Terrain tree")
    free = cell[:, 0] < 0  # those cut from a cell stay inside it
    overhang = np.linalg.norm(sides[free], axis=-1).max(initial=0.0) * 2 / 3
    triangles = pack(corners[order], density[order], cell[order], mesh.geographic)
    return _grow(tree._replace(triangles=triangles, overhang=float(overhang)))


def from_leaves(mesh: Mesh, sloping: bool, leaves: Array, leaf_level: int) -> Tree:
    """A tree that has its blocks but not its cells: the far field of a DTM kept on disk."""
    nothing = np.zeros((1, 1), np.float32)
    cells = Cells(nothing[:0].copy(), nothing, np.ones((1, 1), bool), sloping)
    tree = _skeleton(*edges(mesh, sloping), mesh.geographic, cells, leaf_level)
    blocks_at(tree, leaf_level)[:] = leaves
    return _grow(tree)
