"""One DTM as a surface: its cells, what replaces some of them, and the patch at a station."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import Delaunay, QhullError

from xgeoid.core.constants import Array
from xgeoid.core.errors import InputError
from xgeoid.core.gridding.regular import Mesh
from xgeoid.core.terrain import tree, triangles
from xgeoid.core.terrain.triangles import BED, DENSITY, LEVEL, Triangles, X, Y

Box = tuple[float, float, float, float]
_RING = np.array([[-1, -1], [-1, 0], [-1, 1], [0, 1], [1, 1], [1, 0], [1, -1], [0, -1]])
_QUAD = np.array([[0, 0], [0, 1], [1, 1], [1, 0]])


@dataclass(frozen=True)
class Layer:
    """Heights on a mesh. `level` and `density` are on the same nodes, or are single values."""

    mesh: Mesh
    bed: Array
    level: Array
    density: Array

    def corners(self, i: Array, j: Array) -> Array:
        """Nodes as the corners of `triangles`."""
        fields = (f[i, j] if f.ndim else f for f in (self.bed, self.level, self.density))
        return np.stack(np.broadcast_arrays(self.mesh.x[j], self.mesh.y[i], *fields), axis=-1)

    def closed(self) -> "Layer":
        """A global layer with its first column repeated, so that triangles span the seam."""
        if not self.mesh.periodic:
            return self
        mesh = replace(self.mesh, x=np.append(self.mesh.x, self.mesh.x[0] + 360))
        fields = (self.bed, self.level, self.density)
        return Layer(mesh, *(np.hstack([f, f[:, :1]]) if f.ndim else f for f in fields))


def water_level(bed: Array, surface: Array) -> Array:
    """Carry a surface that is NaN on dry land one node inland, to find the shore between."""
    wet = surface > bed
    beside = ndimage.maximum_filter(np.where(wet, surface, -np.inf), size=3, mode="nearest")
    dry = np.where(np.isfinite(beside), np.minimum(beside, bed), bed)
    return np.where(wet, surface, dry).astype(np.float32)


def _any_corner(flags: Array) -> Array:
    return flags[:-1, :-1] | flags[1:, :-1] | flags[:-1, 1:] | flags[1:, 1:]


class Sheet:
    """A layer's surface, less the boxes that finer layers cover, and with any spot heights."""

    def __init__(
        self, layer: Layer, sloping: bool, covered: tuple[Box, ...] = (), spots: Array | None = None
    ) -> None:
        self.layer, self.sloping = layer.closed() if sloping else layer, sloping
        self.mesh = self.layer.mesh
        self.edges = tree.edges(self.mesh, sloping)
        self.shape = self.edges[1].size - 1, self.edges[0].size - 1
        self.leaf_level = 1 if layer.bed.size <= 2**22 else 2
        self.replaced = np.zeros(self.shape if covered or spots is not None else (1, 1), bool)
        self.network: Delaunay | None = None
        self.loose = triangles.join(
            *([self._triangulate(spots)] if spots is not None else []),
            *([self._clip(covered)] if covered else []),
        )
        self.wet = bool((self.layer.level > self.layer.bed).any()) or bool(
            (self.loose.corners[..., LEVEL] > self.loose.corners[..., BED]).any()
        )

    @property
    def box(self) -> Box:
        x, y = self.edges
        return x[0], x[-1], y[0], y[-1]

    def _clip(self, covered: tuple[Box, ...]) -> Triangles:
        """Take out the covered cells, and give back what is left of those partly covered."""
        x, y = self.edges
        turns = (-360, 0, 360) if self.mesh.geographic else (0,)
        covers = [(w + turn, e + turn, s, n) for w, e, s, n in covered for turn in turns]
        touched, hidden = np.zeros(self.shape, bool), self.replaced.copy()
        for west, east, south, north in covers:
            touched |= np.outer(
                (y[1:] > south) & (y[:-1] < north), (x[1:] > west) & (x[:-1] < east)
            )
            hidden |= np.outer(
                (y[:-1] >= south) & (y[1:] <= north), (x[:-1] >= west) & (x[1:] <= east)
            )
        self.replaced |= touched
        cells = np.argwhere(touched & ~hidden)
        i, j = cells.T
        boxes = np.column_stack([x[j], x[j + 1], y[i], y[i + 1]])
        for cover in covers:
            boxes, parent = triangles.outside(boxes, cover)
            cells = cells[parent]
        ring_x, ring_y = boxes[:, [0, 1, 1, 0]], boxes[:, [2, 2, 3, 3]]
        if self.sloping:
            ring = self._on_cells(ring_x, ring_y)
        else:
            ring = np.repeat(self.layer.corners(*cells.T)[:, None], 4, axis=1)
            ring[..., X], ring[..., Y] = ring_x, ring_y
        return triangles.fans(ring, ring.mean(axis=1), cells)

    def _flat(self, points: Array) -> Array:
        """Coordinates with one scale in both directions, as Delaunay's rule needs."""
        scale = np.array(self.mesh.metres()) / self.mesh.steps
        return (points[..., :2] - [self.mesh.x[0], self.mesh.y[0]]) * scale

    def _triangulate(self, spots: Array) -> Triangles:
        """Replace the cells around spot heights by a Delaunay network of spots and nodes."""
        if np.isnan(self.layer.bed).all():
            self.replaced[:] = True
            self.points = spots
        else:
            i, j = self._cell_of(spots[:, X], spots[:, Y])
            self.replaced[i, j] = True
            # Wide enough that the sides of the outer cells are Delaunay edges themselves.
            across, along = self.mesh.metres()
            reach = [
                2 * int(np.ceil(ratio / 2 + 0.01)) + 1 for ratio in (across / along, along / across)
            ]
            self.replaced = ndimage.maximum_filter(self.replaced, reach)
            nodes = self.layer.corners(*np.nonzero(_any_corner(np.pad(self.replaced, 1))))
            # A spot on a node takes its place.
            row, column = self.mesh.index(spots[:, X], spots[:, Y])
            taken = set(zip(row, column, strict=True))
            places = zip(*self.mesh.index(nodes[:, X], nodes[:, Y]), strict=True)
            self.points = np.vstack([spots, nodes[[place not in taken for place in places]]])
        try:
            self.network = Delaunay(self._flat(self.points))
        except (QhullError, ValueError) as error:
            raise InputError(
                "The spot heights span no area. Give three or more, not in line."
            ) from error
        corners = self.points[self.network.simplices]
        self.in_use = self.replaced[self._cell_of(*corners[..., :2].mean(axis=1).T)]
        loose = Triangles(corners, np.full((len(corners), 2), -1)).where(self.in_use)
        return triangles.subdivide(loose, *(np.array(self.mesh.steps) * 2**self.leaf_level))

    def _cell_of(self, x: Array, y: Array) -> tuple[Array, Array]:
        row, column = self.mesh.index(x, y)
        i, j = (
            np.clip(np.floor(place + (0 if self.sloping else 0.5)), 0, count - 1).astype(int)
            for place, count in zip((row, column), self.shape, strict=True)
        )
        return i, j

    def _on_cells(self, x: Array, y: Array) -> Array:
        """Corners on the grid's own surface, at given points."""
        i, j = self._cell_of(x, y)
        if not self.sloping:
            found = self.layer.corners(i, j)
        else:
            row, column = self.mesh.index(x, y)
            v, u = np.clip(row - i, 0, 1) - 0.5, np.clip(column - j, 0, 1) - 0.5
            twist = np.sign(u * v) * np.minimum(abs(u), abs(v))
            found = np.zeros((*x.shape, 5))
            for up, right in _QUAD:
                north, east = 2 * up - 1, 2 * right - 1
                weight = (0.25 + (east * u + north * v + east * north * twist) / 2)[..., None]
                found += np.where(weight != 0, weight * self.layer.corners(i + up, j + right), 0)
        found[..., X], found[..., Y] = x, y
        return found

    def _simplex(self, x: Array, y: Array) -> Array:
        """The network's triangle under each point, or -1."""
        if self.network is None:
            return np.full(x.shape, -1)
        simplex = self.network.find_simplex(self._flat(np.stack([x, y], axis=-1)))
        return np.where(self.in_use[simplex], simplex, -1)

    def ground(self, x: Array, y: Array) -> Array:
        """Corners on the surface at given points: NaN off it, or on a void."""
        x = self.mesh.near(x)
        inside = self.mesh.contains(x, y)
        found = np.full((*x.shape, 5), np.nan)
        found[inside] = self._on_cells(x[inside], y[inside])
        if self.network is not None:
            simplex = self._simplex(x, y)
            on = simplex >= 0
            matrix = self.network.transform[simplex[on]]
            offset = self._flat(np.column_stack([x[on], y[on]])) - matrix[:, 2]
            weights = np.einsum("nij,nj->ni", matrix[:, :2], offset)
            weights = np.column_stack([weights, 1 - weights.sum(axis=1)])
            corners = self.points[self.network.simplices[simplex[on]]]
            found[on] = np.einsum("ni,nij->nj", weights, corners)
        return found

    def _ring(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The nearest node's neighbours, and the cells between them."""
        row, column = (np.rint(place).astype(int) for place in self.mesh.index(x, y))
        i = np.clip(row[:, None] + _RING[:, 0], 0, self.mesh.y.size - 1)
        j = np.clip(column[:, None] + _RING[:, 1], 0, self.mesh.x.size - 1)
        return self.layer.corners(i, j), np.column_stack([i[:, 0], i[:, 4], j[:, 0], j[:, 4]])

    def has_land_nearby(self, x: Array, y: Array) -> Array:
        ring = self._ring(x, y)[0]
        return (ring[..., BED] >= ring[..., LEVEL]).sum(axis=1) > 0

    def can_bend(self, x: Array, y: Array) -> Array:
        """Whether the surface around each point is whole enough to be led through it."""
        x = self.mesh.near(x)
        able = self.mesh.contains(x, y, 0.0 if self.sloping else 0.5)
        if self.sloping:
            ring, cells = self._ring(x[able], y[able])
            whole = np.isfinite(ring[..., BED]).all(axis=1)
            i, j = cells[:, [0, 0, 1, 1]] - [0, 0, 1, 1], cells[:, [2, 3, 2, 3]] - [0, 1, 0, 1]
            i, j = np.clip(i, 0, self.shape[0] - 1), np.clip(j, 0, self.shape[1] - 1)
        else:
            i, j = (index[:, None] for index in self._cell_of(x[able], y[able]))
            whole = np.ones(len(i), bool)
        able[able] = whole & ~self.replaced[i, j].any(axis=1) if self.replaced.size > 1 else whole
        return able | (self._simplex(x, y) >= 0)

    def patches(self, x: Array, y: Array, height: Array) -> tuple[Triangles, Array]:
        """Triangles that lead the surface through each station, and the cells that they replace.

        On a grid the station takes the place of the nearest node; in a network it is inserted.
        Tags are the station's index and the sign with which a triangle counts.
        """
        x = self.mesh.near(x)
        stations = self.ground(x, y)
        stations[:, BED], stations[:, LEVEL] = height, np.fmin(stations[:, LEVEL], height)
        simplex = self._simplex(x, y)
        gridded = np.flatnonzero(simplex < 0)
        skips = np.zeros((x.size, 4), np.int64)
        middle = stations[gridded]
        if self.sloping:
            ring, skips[gridded] = self._ring(x[gridded], y[gridded])
        else:
            i, j = self._cell_of(x[gridded], y[gridded])
            skips[gridded] = np.column_stack([i, i + 1, j, j + 1])
            ring = np.repeat(middle[:, None], 4, axis=1)
            ring[..., X] = self.edges[0][j[:, None] + _QUAD[:, 1]]
            ring[..., Y] = self.edges[1][i[:, None] + _QUAD[:, 0]]
        middle[:, DENSITY] = np.where(
            np.isnan(middle[:, DENSITY]), ring[:, 0, DENSITY], middle[:, DENSITY]
        )
        own = triangles.fans(ring, middle, np.column_stack([gridded, np.ones_like(gridded)]))
        inserted = (
            self._insert(k, stations[k], simplex[k]) for k in np.flatnonzero(simplex >= 0).tolist()
        )
        return triangles.join(own, *inserted), skips

    def _insert(self, index: int, station: Array, start: int) -> Triangles:
        """Bowyer and Watson's step: out go the triangles whose circles hold the station."""
        assert self.network is not None
        place, cavity, rim = self._flat(station), [start], []
        for simplex in cavity:
            for side, neighbour in enumerate(self.network.neighbors[simplex]):
                if neighbour in cavity:
                    continue
                if neighbour >= 0 and self.in_use[neighbour]:
                    offsets = self.network.points[self.network.simplices[neighbour]] - place
                    if np.linalg.det(np.column_stack([offsets, (offsets**2).sum(axis=1)])) > 0:
                        cavity.append(neighbour)
                        continue
                rim.append(
                    [*self.points[np.delete(self.network.simplices[simplex], side)], station]
                )
        corners = np.concatenate([np.array(rim), self.points[self.network.simplices[cavity]]])
        signs = np.repeat([1, -1], [len(rim), len(cavity)])
        return Triangles(corners, np.column_stack([np.full(len(signs), index), signs]))

    def tree(self, top: bool, less: float, leaf_level: int | None = None) -> tree.Tree:
        """The tree of the bed or of the top, with the densities lowered by `less`."""
        layer, holes, loose = self.layer, self.replaced, self.loose
        height = layer.bed
        if top and self.wet:
            height = np.maximum(height, layer.level)
            if self.sloping:
                shore = _any_corner(layer.level > layer.bed) & _any_corner(layer.level < layer.bed)
                shore &= ~holes & ~_any_corner(np.isnan(height))
                cells = np.argwhere(shore)
                ring = layer.corners(cells[:, :1] + _QUAD[:, 0], cells[:, 1:] + _QUAD[:, 1])
                loose = triangles.join(loose, triangles.fans(ring, ring.mean(axis=1), cells))
                holes = shore | holes
        density = np.atleast_2d(layer.density - less)
        if self.sloping and layer.density.ndim:
            density = (
                density[1:, 1:] + density[:-1, 1:] + density[1:, :-1] + density[:-1, :-1]
            ) / 4
        height, density = (np.require(a, np.float32, ["C", "W"]) for a in (height, density))
        cells_of_tree = tree.Cells(height, density, holes, self.sloping)
        corners, densities, tags = triangles.surface_of(loose, top)
        return tree.build(
            self.mesh, cells_of_tree, corners, densities - less, tags, leaf_level or self.leaf_level
        )
