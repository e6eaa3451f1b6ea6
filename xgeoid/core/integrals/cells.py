"""Integrals over irregular cells: near ones exactly, far ones through a binary tree.

A node of the tree stands for its cells by 4 x 4 Chebyshev points, onto which their areas are
interpolated. That needs only values of the kernel, so it serves every kernel alike.
"""

from typing import NamedTuple

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.gridding.polygons import Polygons
from xgeoid.core.integrals.kernels import Table
from xgeoid.core.integrals.polygons import edge_integral, look_up
from xgeoid.core.parallel import kernel, map_slices

_LEAF = 8  # cells, at most
_OPENING = 2.2  # a node is used whole from this many of its radii away
_NODES = np.cos(np.pi * (np.arange(4) + 0.5) / 4)
_SCALES = np.array([1 / np.prod(node - np.delete(_NODES, k)) for k, node in enumerate(_NODES)])


class _Tree(NamedTuple):
    """Node k has the children 2k and 2k + 1; the second half of the nodes are leaves."""

    vertices: Array
    start: Array
    leaf_start: Array
    frames: Array  # rows that turn a vector into a node's (u w, v w, w), with u and v in -1..1
    proxies: Array
    centres: Array
    radii: Array  # as chords; infinite for a node too large to be flattened


def _order(centres: Array) -> tuple[Array, int]:
    """An order in which each half, quarter and so on of the cells is compact; and the depth."""
    count = len(centres)
    depth = max(int(np.ceil(np.log2(count / _LEAF))), 0)
    order = np.arange(count)
    for level in range(depth):
        starts = np.arange(2**level) * count // 2**level
        points, part = centres[order], np.repeat(np.arange(2**level), np.diff(starts, append=count))
        widest = (np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)).argmax(
            axis=1
        )
        order = order[np.argsort(4 * part + points[np.arange(count), widest[part]], kind="stable")]
    return order, depth


@kernel
def _extents(vertices: Array, first: Array, last: Array, axes: Array, out: Array) -> None:
    """Least and greatest gnomonic u and v, and the least cosine, of each node's vertices."""
    for node in range(first.size):
        west = south = lowest = np.inf
        east = north = -np.inf
        a = axes[node]
        for k in range(first[node], last[node]):
            x, y, z = vertices[k, 0], vertices[k, 1], vertices[k, 2]
            w = a[2, 0] * x + a[2, 1] * y + a[2, 2] * z
            u = (a[0, 0] * x + a[0, 1] * y + a[0, 2] * z) / max(w, 0.1)
            v = (a[1, 0] * x + a[1, 1] * y + a[1, 2] * z) / max(w, 0.1)
            west, east, south, north = min(west, u), max(east, u), min(south, v), max(north, v)
            lowest = min(lowest, w)
        out[node, 0], out[node, 1], out[node, 2], out[node, 3], out[node, 4] = (
            west,
            south,
            east,
            north,
            lowest,
        )


def _build(cells: Polygons) -> tuple[_Tree, Array]:
    middles = np.add.reduceat(cells.vertices, cells.start[:-1]) / cells.sizes[:, None]
    order, depth = _order(middles)
    cells = cells.take(order)
    bounds = [np.arange(2**level + 1) * order.size // 2**level for level in (0, *range(depth + 1))]
    first, last = np.concatenate([b[:-1] for b in bounds]), np.concatenate([b[1:] for b in bounds])
    running = np.vstack([np.zeros(3), np.cumsum(middles[order], axis=0)])
    up = running[last] - running[first] + 1e-12
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    east = np.cross([1e-9, 0, 1], up)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    axes, extents = np.stack([east, np.cross(up, east), up], axis=1), np.empty((first.size, 5))
    _extents(cells.vertices, cells.start[first], cells.start[last], axes, extents)
    middle, half = (
        (extents[:, 2:4] + extents[:, :2]) / 2,
        (extents[:, 2:4] - extents[:, :2]) / 2 + 1e-12,
    )
    frames = axes.copy()
    frames[:, :2] = (axes[:, :2] - middle[..., None] * up[:, None]) / half[..., None]
    spots = np.array([(u, v) for v in _NODES for u in _NODES] + [(0, 0)])
    points = up[:, None] + (middle[:, None] + half[:, None] * spots) @ axes[:, :2]
    points /= np.linalg.norm(points, axis=-1, keepdims=True)
    radii = np.where(extents[:, 4] > 0.9, np.linalg.norm(half, axis=1), np.inf)
    proxies, centres = points[:, :16].transpose(0, 2, 1).copy(), points[:, 16].copy()
    return _Tree(cells.vertices, cells.start, bounds[-1], frames, proxies, centres, radii), order


@kernel
def _lagrange(place: float) -> tuple[float, float, float, float]:
    a, b, c, d = place - _NODES[0], place - _NODES[1], place - _NODES[2], place - _NODES[3]
    return (
        b * c * d * _SCALES[0],
        a * c * d * _SCALES[1],
        a * b * d * _SCALES[2],
        a * b * c * _SCALES[3],
    )


@kernel
def _spread(
    f: Array, x: float, y: float, z: float, amount: float, values: Array, weights: Array
) -> None:
    """Share `amount` times each field's value, at a point, among a node's proxies."""
    w = f[2, 0] * x + f[2, 1] * y + f[2, 2] * z
    across = _lagrange((f[0, 0] * x + f[0, 1] * y + f[0, 2] * z) / w)
    along = _lagrange((f[1, 0] * x + f[1, 1] * y + f[1, 2] * z) / w)
    for k in range(16):
        for field in range(values.size):
            weights[k, field] += amount * across[k % 4] * along[k // 4] * values[field]


@kernel
def _sample(vertices: Array, first: int, k: int, point: int) -> tuple[float, float, float, float]:
    """One of three quadrature points of the triangle (first, k, k + 1), and its area."""
    a, b, c = vertices[first], vertices[k], vertices[k + 1]
    ux, uy, uz, vx, vy, vz = (
        b[0] - a[0],
        b[1] - a[1],
        b[2] - a[2],
        c[0] - a[0],
        c[1] - a[1],
        c[2] - a[2],
    )
    p, q = (4 if point == 1 else 1) / 6, (4 if point == 2 else 1) / 6
    x, y, z = a[0] + p * ux + q * vx, a[1] + p * uy + q * vy, a[2] + p * uz + q * vz
    length = np.sqrt(x * x + y * y + z * z)
    volume = a[0] * (uy * vz - uz * vy) + a[1] * (uz * vx - ux * vz) + a[2] * (ux * vy - uy * vx)
    return x / length, y / length, z / length, volume / (6 * length**3)


@kernel
def _gather(tree: _Tree, values: Array, weights: Array) -> None:
    leaves = tree.leaf_start.size - 1
    for node in range(2 * leaves - 1, 0, -1):
        if not np.isfinite(tree.radii[node]):
            continue
        if node < leaves:
            for child in range(2 * node, 2 * node + 2):
                p = tree.proxies[child]
                for k in range(16):
                    _spread(
                        tree.frames[node],
                        p[0, k],
                        p[1, k],
                        p[2, k],
                        1.0,
                        weights[child, k],
                        weights[node],
                    )
            continue
        for cell in range(tree.leaf_start[node - leaves], tree.leaf_start[node - leaves + 1]):
            for k in range(tree.start[cell] + 1, tree.start[cell + 1] - 1):
                for point in range(3):
                    x, y, z, area = _sample(tree.vertices, tree.start[cell], k, point)
                    _spread(tree.frames[node], x, y, z, area, values[cell], weights[node])


@kernel
def _over_cell(
    table: Table, vertices: Array, first: int, last: int, x: float, y: float, z: float
) -> float:
    """The kernel of the point (x, y, z), integrated over one cell."""
    axial = np.sqrt(x * x + y * y)
    cosine, sine = (x / axial, y / axial) if axial > 0 else (1.0, 0.0)
    total = before_east = before_north = 0.0
    for step in range(first - 1, last):
        k = step if step >= first else last - 1
        outward = vertices[k, 0] * cosine + vertices[k, 1] * sine
        up = outward * axial + vertices[k, 2] * z
        if up < 0.25:
            break
        east = (vertices[k, 1] * cosine - vertices[k, 0] * sine) / up
        north = (vertices[k, 2] * axial - outward * z) / up
        if step >= first:
            total += edge_integral(table, before_east, before_north, east, north)
        before_east, before_north = east, north
    else:
        return total
    total = 0.0  # too far around the globe to project, but the kernel is smooth there
    for k in range(first + 1, last - 1):
        for point in range(3):
            a, b, c, area = _sample(vertices, first, k, point)
            s = np.sqrt((a - x) ** 2 + (b - y) ** 2 + (c - z) ** 2) / 2
            total += area * look_up(table.value, np.sqrt(s)) / s * (s <= np.sin(table.cap / 2))
    return total


@kernel
def _walk(
    tree: _Tree, table: Table, values: Array, weights: Array, targets: Array, out: Array
) -> None:
    vertices, start, leaf_start, _, proxies, centres, radii = tree
    leaves, stack, factors = leaf_start.size - 1, np.empty(64, np.int64), np.empty(16)
    cap, value = 2 * np.sin(table.cap / 2) if table.cap < np.pi else np.inf, table.value
    for target in range(targets.shape[0]):
        x, y, z = targets[target, 0], targets[target, 1], targets[target, 2]
        stack[0], waiting = 1, 1
        while waiting:
            waiting -= 1
            node = stack[waiting]
            radius = radii[node]
            distance = np.sqrt(
                (centres[node, 0] - x) ** 2
                + (centres[node, 1] - y) ** 2
                + (centres[node, 2] - z) ** 2
            )
            if distance - radius > cap:
                continue
            if _OPENING * radius < distance < cap - radius and radius < 0.6 * table.scale:
                for k in range(16):
                    squared = (proxies[node, 0, k] - x) ** 2 + (proxies[node, 1, k] - y) ** 2
                    s = np.sqrt(squared + (proxies[node, 2, k] - z) ** 2) / 2
                    factors[k] = look_up(value, np.sqrt(s)) / s
                for field in range(out.shape[1]):
                    total = 0.0
                    for k in range(16):
                        total += factors[k] * weights[node, k, field]
                    out[target, field] += total
            elif node < leaves:
                stack[waiting], stack[waiting + 1] = 2 * node, 2 * node + 1
                waiting += 2
            else:
                for cell in range(leaf_start[node - leaves], leaf_start[node - leaves + 1]):
                    weight = _over_cell(table, vertices, start[cell], start[cell + 1], x, y, z)
                    for field in range(out.shape[1]):
                        out[target, field] += weight * values[cell, field]


class CellIntegral:
    """Integrates fields that are constant on each cell, over the unit sphere."""

    def __init__(self, cells: Polygons) -> None:
        filled = np.flatnonzero(cells.sizes)
        self.tree, order = _build(cells.take(filled))
        self.order = filled[order]

    def __call__(self, table: Table, values: Array, targets: Array) -> Array:
        """From values (cell, field) to integrals (target, field)."""
        values = np.ascontiguousarray(values[self.order])
        weights = np.zeros((self.tree.radii.size, 16, values.shape[1]))
        _gather(self.tree, values, weights)
        order = _order(targets)[0]  # neighbours walk the same nodes
        targets, out = targets[order], np.zeros((len(targets), values.shape[1]))
        map_slices(
            lambda part: _walk(self.tree, table, values, weights, targets[part], out[part]),
            len(targets),
            1024,
            "Integration",
        )
        return out[np.argsort(order)]
