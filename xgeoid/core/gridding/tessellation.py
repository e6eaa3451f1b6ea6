"""Voronoi and Delaunay cells of stations on the sphere."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, Delaunay, KDTree

from xgeoid.core import sphere
from xgeoid.core.constants import MEAN_RADIUS, Array
from xgeoid.core.gridding import polygons, regions
from xgeoid.core.gridding.polygons import Polygons

SCHEMES = ("voronoi", "delaunay")
_SAME_PLACE = 0.5  # m


def merge_duplicates(points: Array) -> tuple[Array, sparse.csr_array]:
    """The distinct places, and the matrix that averages the stations at each."""
    distinct, labels = np.unique(points, axis=0, return_inverse=True)
    pairs = KDTree(distinct).query_pairs(_SAME_PLACE / MEAN_RADIUS, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(distinct),) * 2)
    groups = connected_components(links, directed=False)[1]
    labels = groups[labels.ravel()]
    shares = 1 / np.bincount(labels)[labels]
    means = sparse.csr_array((shares, (labels, np.arange(labels.size))))
    return distinct[np.unique(groups, return_index=True)[1]], means


def _triangulate(places: Array, extent: float, frame: Array) -> tuple[Array, Array]:
    """Points and anticlockwise triangles. Points past the stations are ghosts, far outside.

    Ghosts give every station neighbours all round, even if the stations lie in line.
    """
    if extent < 0.45:
        points = np.vstack([places, polygons.circles(frame[2:], 3.3 * extent, 8)[0]])
        # The plane keeps many more digits than a hull of points that all but share a tangent.
        triangles = Delaunay(sphere.sheared(sphere.stereographic(points, frame)) / extent).simplices
    else:
        points = np.vstack([places, np.zeros(3)])  # the centre closes a hull that lacks a side
        triangles = ConvexHull(points, qhull_options="QJ").simplices
        triangles = triangles[(triangles < len(places)).all(axis=1)]
    a, b, c = points[triangles.T]
    clockwise = np.einsum("ij,ij->i", a, np.cross(b - a, c - a)) < 0
    return points, np.where(clockwise[:, None], triangles[:, ::-1], triangles).astype(np.int64)


def _within(cells: Polygons, planes: Polygons, centres: Array, outline: Array | None) -> Polygons:
    """Clip convex cells, each the inside of its planes, to an outline of any shape."""
    if outline is None:
        return cells
    crossed = regions.near_edge(outline, centres, cells.reach(centres))
    kept = crossed | regions.holds(outline, centres)
    first = np.where(crossed, len(cells.vertices), cells.start[:-1])
    last = np.where(crossed, first + len(outline), np.where(kept, cells.start[1:], first))
    return polygons.cut(np.vstack([cells.vertices, outline]), first, last, _only(planes, crossed))


def _only(planes: Polygons, chosen: Array) -> Polygons:
    """The lists of the chosen cells, and empty ones for the rest."""
    return Polygons(
        planes.vertices[chosen[planes.owner]], np.append(0, np.cumsum(planes.sizes * chosen))
    )


@dataclass(frozen=True)
class Tessellation:
    """Cells, each with a value that is a mean of stations' values. Areas are on the unit sphere."""

    whole: Polygons
    used: Polygons  # what is left of each cell within the reach
    means: sparse.csr_array  # (cell, station)
    distance: Array  # in metres, from each cell's farthest point to its stations
    reach: float
    outline: Array | None
    places: Array

    @cached_property
    def areas(self) -> Array:
        return self.whole.areas()

    @cached_property
    def used_areas(self) -> Array:
        return self.used.areas()

    def covers(self, points: Array) -> Array:
        """Whether points lie within the outline and in reach of a station."""
        distance = sphere.to_distance(KDTree(self.places).query(points)[0])
        inside = True if self.outline is None else regions.holds(self.outline, points)
        return (distance < 1) | (inside & (distance <= self.reach))


def tessellate(
    points: Array, scheme: str, outline: Array | str | None = "hull", reach: float | None = None
) -> Tessellation:
    """Cells of unit vectors, within an outline, their hull, or (None) the whole sphere."""
    places, means = merge_duplicates(points)
    reach = reach or regions.default_reach(places)
    if isinstance(outline, str):
        outline = regions.hull(places)
        if outline is not None and not len(outline):  # stations in line: take what they reach
            around = polygons.circles(places, min(reach, 1e5) / MEAN_RADIUS, 16).reshape(-1, 3)
            outline = around[
                ConvexHull(sphere.stereographic(around, sphere.local_frame(around))).vertices
            ]
    everything = places if outline is None else np.vstack([places, outline])
    frame = sphere.local_frame(everything)
    extent = np.pi if outline is None else float(np.arccos((everything @ frame[2]).min()))
    corners, triangles = _triangulate(places, extent, frame)
    count = len(places)

    if scheme == "voronoi":
        pairs = np.column_stack([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
        pairs = pairs[(pairs < count).all(axis=1)]
        links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
        links = (links + links.T).tocsr()
        own = np.repeat(np.arange(count), np.diff(links.indptr))
        planes = Polygons(places[own] - places[links.indices], links.indptr.astype(np.int64))
        # Qhull leaves out a place that it cannot tell from another; it gets no cell.
        lost = ~np.isin(np.arange(count), triangles)
        start = Polygons.stacked(polygons.circles(places, min(2.4 * extent, 1.5), 6))
        cells = polygons.cut(start.vertices, start.start[:-1], start.start[1:] - 6 * lost, planes)
        whole = _within(cells, planes, places, outline)
        distance = sphere.to_distance(whole.reach(places))
        far = distance > reach
        rims = polygons.side_normals(
            polygons.circles(places[far], min(reach / MEAN_RADIUS, 1.5), 24)
        )
        limits = Polygons(rims.reshape(-1, 3), np.append(0, np.cumsum(24 * far)))
        used = polygons.cut(whole.vertices, whole.start[:-1], whole.start[1:], limits)
        return Tessellation(whole, used, means, distance, reach, outline, places)

    triangles = triangles[(triangles < count).any(axis=1)]
    rings, real = corners[triangles], triangles < count
    centres = rings.sum(axis=1) / np.linalg.norm(rings.sum(axis=1), axis=1, keepdims=True)
    whole = _within(
        Polygons.stacked(rings), Polygons.stacked(polygons.side_normals(rings)), centres, outline
    )
    kept = np.flatnonzero(whole.areas() > 1e-16)  # 0.004 m2: rounding along the outline
    whole, triangles, real = whole.take(kept), triangles[kept], real[kept]
    shares = (real / real.sum(axis=1, keepdims=True))[real]
    of_places = sparse.csr_array(
        (shares, (np.nonzero(real)[0], triangles[real])), shape=(kept.size, count)
    )
    distance = _farthest(whole, corners[triangles])
    far = distance > reach
    used = Polygons(whole.vertices[~far[whole.owner]], np.append(0, np.cumsum(whole.sizes * ~far)))
    return Tessellation(whole, used, (of_places @ means).tocsr(), distance, reach, outline, places)


def _farthest(cells: Polygons, corners: Array) -> Array:
    """How far a cell's vertices, the middles of its sides and its centre get from its corners."""
    owner, farthest = cells.owner, np.zeros(len(corners))
    centres = np.add.reduceat(cells.vertices, cells.start[:-1])[owner]
    for probes in (cells.vertices, cells.vertices + cells.following(), centres):
        probes = probes / np.linalg.norm(probes, axis=1, keepdims=True)
        nearest = np.min(
            [np.linalg.norm(probes - corners[owner, k], axis=1) for k in range(3)], axis=0
        )
        np.maximum.at(farthest, owner, nearest)
    return sphere.to_distance(farthest)
