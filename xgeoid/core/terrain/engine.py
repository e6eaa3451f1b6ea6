"""The terrain engine: DTMs, water and densities in; effects at stations out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xgeoid.core.constants import GRAVITATIONAL_CONSTANT, METRES_PER_DEGREE, MGAL, Array
from xgeoid.core.gridding.regular import Mesh
from xgeoid.core.parallel import map_slices
from xgeoid.core.terrain import columns, geodesics, tree, triangles
from xgeoid.core.terrain.sheet import Layer, Sheet
from xgeoid.core.terrain.triangles import BED, LEVEL, X, Y
from xgeoid.core.terrain.walk import Job, walk

PLACEMENTS = ("bend", "drape", "keep")


@dataclass(frozen=True)
class Relief:
    """Nested layers, fine to coarse, and spot heights as rows of `triangles` corners."""

    layers: tuple[Layer, ...]
    spots: Array | None
    geographic: bool
    water_density: float

    def dry(self, change: Callable[[Array, Array, Array], tuple[Array, Array]]) -> "Relief":
        """A relief without water, whose heights and densities follow from bed, top and density."""

        def changed(bed: Array, level: Array, density: Array) -> tuple[Array, Array, Array]:
            height, density = change(bed, np.maximum(bed, level), density)
            return height, np.array(-1e9), np.asarray(density)

        layers = tuple(Layer(a.mesh, *changed(a.bed, a.level, a.density)) for a in self.layers)
        spots = self.spots
        if spots is not None:
            spots = np.column_stack(np.broadcast_arrays(*spots.T[:2], *changed(*spots.T[2:])))
        return replace(self, layers=layers, spots=spots)

    def rock_equivalent(self) -> "Relief":
        """Water and ice pressed to the density of rock."""
        water = self.water_density
        return self.dry(lambda bed, top, rock: (bed + (top - bed) * (water / rock), rock))


@dataclass(frozen=True)
class Settings:
    radius: float
    tolerance: float  # mGal
    curvature: bool = True
    vincenty: bool = False
    taper: float = 0.0
    at_station: bool = False
    at_sea_level: bool = False


class Stations(NamedTuple):
    """Stations as the engine placed them. `height` is NaN for those that it cannot serve."""

    x: Array
    y: Array
    height: Array
    bend: Array  # whether the surface is led through the station
    sheet: Array
    mismatch: Array
    depth: Array  # of the water at the station


class Effects(NamedTuple):
    """Of the mass between a base level and the surface: mGal and m2/s2."""

    gravity: Array  # downward; here and in the next five, water counts as rock
    potential: Array
    north: Array
    east: Array
    sea_level: Array  # potential under the station
    condensed: Array  # the same, of the mass pressed into a layer there
    void_area: Array
    water_gravity: Array  # what to add to `gravity`, since water is lighter


class Body(NamedTuple):
    """A tree, and the factors with which it counts as rock and as the contrast of water."""

    tree: tree.Tree
    top: bool
    less: float
    rock: float
    water: float


def _spot_layer(spots: Array, geographic: bool) -> Layer:
    """A layer without heights, whose cells only sort the triangles of a network."""
    low, high = spots[:, :2].min(axis=0), spots[:, :2].max(axis=0)
    count = int(np.sqrt(len(spots))) + 2
    x, y = np.linspace(low, high + (low == high), count).T
    mesh = Mesh(x, y, geographic)
    return Layer(mesh, np.full(mesh.shape, np.nan, np.float32), np.array(0.0), np.array(1.0))


def _fill_voids(layer: Layer, coarser: list[Sheet]) -> Layer:
    for sheet in coarser:
        i, j = np.nonzero(np.isnan(layer.bed))
        if i.size:
            bed = layer.bed.copy()
            bed[i, j] = sheet.ground(layer.mesh.x[j], layer.mesh.y[i])[:, BED]
            layer = replace(layer, bed=bed)
    return layer


class Terrain:
    """A relief made ready for stations."""

    def __init__(self, relief: Relief, sloping: bool, bodies: bool = True) -> None:
        self.relief, self.sloping = relief, sloping
        spots = relief.spots
        layers = relief.layers
        if spots is not None and not layers:
            layers = (_spot_layer(spots, relief.geographic),)
        plain = [Sheet(layer, sloping) for layer in layers[1:]]
        self.sheets: list[Sheet] = []
        for place, layer in enumerate(layers):
            own = None
            if spots is not None:
                spots = np.column_stack([layer.mesh.near(spots[:, X]), spots[:, 1:]])
                inside = layer.mesh.contains(spots[:, X], spots[:, Y], 0.0)
                own, spots = spots[inside] if inside.any() else None, spots[~inside]
            covered = tuple(sheet.box for sheet in self.sheets)
            self.sheets.append(Sheet(_fill_voids(layer, plain[place:]), sloping, covered, own))
        self.stray_spots = 0 if spots is None else len(spots)
        self.bodies = [self._bodies_of(sheet) if bodies else [] for sheet in self.sheets]

    def _bodies_of(self, sheet: Sheet) -> list[Body]:
        """Rock up to the top, less the contrast of the water between bed and top."""
        water, density = self.relief.water_density, sheet.layer.density
        top = Body(sheet.tree(True, 0.0), True, 0.0, 1.0, 0.0)
        if not sheet.wet:
            return [top]
        bed = Body(sheet.tree(False, water), False, water, 0.0, 1.0)
        if density.ndim == 0 and sheet.network is None:
            return [top._replace(water=water / float(density) - 1), bed]
        return [top, bed, Body(sheet.tree(True, water), True, water, 0.0, -1.0)]

    def place(self, x: Array, y: Array, height: Array | None, placement: str) -> Stations:
        """Decide at what height each station is computed, and whether the surface bends to it."""
        owner, ground = np.full(x.size, -1), np.full((x.size, 5), np.nan)
        able, coastal = np.zeros(x.size, bool), np.zeros(x.size, bool)
        for margin in (0.0, 0.5):  # first the sheets that hold a station well inside
            for place, sheet in enumerate(self.sheets):
                inside = sheet.mesh.contains(x, y, margin if self.sloping else 0.5)
                own = np.flatnonzero(inside & (owner < 0))
                owner[own], ground[own] = place, sheet.ground(x[own], y[own])
                able[own] = sheet.can_bend(x[own], y[own])
                if sheet.wet:
                    coastal[own] = sheet.has_land_nearby(x[own], y[own])
        if not self.relief.layers:
            owner[np.isnan(ground[:, BED])] = -1
        top = np.maximum(ground[:, BED], ground[:, LEVEL])
        depth = top - ground[:, BED]
        if height is None:
            height, placement = top, "drape"
        mismatch = height - top
        # A station above the water beside dry nodes is on a shore that the DTM misses.
        on_land = ~(depth > 0) | (coastal & (mismatch > 0.5))
        bend = on_land & able & (placement == "bend")
        drape = (placement == "drape") | ((placement == "bend") & on_land & ~able)
        used = np.where(drape & np.isfinite(mismatch), top, height)
        used = np.where(owner < 0, np.nan, used)
        return Stations(x, y, used, bend, owner, mismatch, np.where(on_land, 0.0, depth))

    def effects(
        self, stations: Stations, settings: Settings, base: ArrayLike | None = None
    ) -> Effects:
        """Effects of the mass between `base` (by default each station's height) and the surface."""
        valid = np.flatnonzero(np.isfinite(stations.height))
        out = np.full((stations.x.size, len(Effects._fields)), np.nan)
        bases = np.broadcast_to(stations.height if base is None else base, stations.x.shape)
        # Neighbours walk the same blocks, which then stay in the cache.
        row, column = self.sheets[0].mesh.index(stations.x[valid], stations.y[valid])
        valid = valid[np.lexsort((column, row // 64))]

        def work(part: slice) -> None:
            chosen = Stations(*(field[valid[part]] for field in stations))
            out[valid[part]] = sum(
                self._of_sheet(k, chosen, settings, bases[valid[part]])
                for k in range(len(self.sheets))
            )

        map_slices(work, valid.size, int(np.clip(valid.size // 16, 64, 4096)), "Terrain")
        return Effects(*out.T)

    def _of_sheet(self, place: int, stations: Stations, settings: Settings, base: Array) -> Array:
        bent = np.flatnonzero(stations.bend & (stations.sheet == place))
        skips = np.zeros((stations.x.size, 4), np.int64)
        patches, skips[bent] = self.sheets[place].patches(
            stations.x[bent], stations.y[bent], stations.height[bent]
        )
        patches.tags[:, 0] = bent[patches.tags[:, 0]]
        share = replace(settings, tolerance=settings.tolerance / len(self.sheets))
        return sum_bodies(
            self.bodies[place], self.relief.geographic, stations, share, base, patches, skips
        )

    def coverage(self, stations: Stations, radius: float, void_area: Array) -> Array:
        """Share of the circle around each station for which there are heights."""
        return np.clip(
            self._covered(stations.x, stations.y, radius) - void_area / (np.pi * radius**2), 0, 1
        )

    def _covered(self, x: Array, y: Array, radius: float) -> Array:
        if self.relief.layers:
            return np.max([inside_share(s.mesh, s.box, x, y, radius) for s in self.sheets], axis=0)
        # A network has no simple outline, so the circle is probed on a sunflower's pattern.
        turn = np.arange(200) * np.pi * (3 - np.sqrt(5))
        offsets = radius * np.sqrt(np.linspace(0, 1, turn.size)) * np.exp(1j * turn)
        across, along = tree.metres_per_unit(y, self.relief.geographic)
        probes = ((x + step.real / across, y + step.imag / along) for step in offsets)
        return np.mean([np.isfinite(self.sheets[0].ground(*p)[:, BED]) for p in probes], axis=0)


def sum_bodies(
    bodies: list[Body],
    geographic: bool,
    stations: Stations,
    settings: Settings,
    base: Array,
    patches: triangles.Triangles,
    skips: Array,
) -> Array:
    """Walk each body's tree; returns the columns of `Effects`."""
    count = stations.x.size
    geometry = geodesics.VINCENTY if settings.vincenty else geodesics.CHORD
    job = Job(
        float(settings.radius),
        float(settings.taper),
        settings.tolerance * MGAL / GRAVITATIONAL_CONSTANT / len(bodies),
        geometry if geographic else geodesics.PLANE,
        bool(settings.curvature),
        settings.at_station,
        settings.at_sea_level,
    )
    frames = geodesics.frames(stations.x, stations.y, geographic)
    heights, bases = (np.require(a, float, ["C", "W"]) for a in (stations.height, base))
    total = np.zeros((count, len(Effects._fields)))
    for body in bodies:
        corners, density, tags = triangles.surface_of(patches, body.top)
        order = np.argsort(tags[:, 0], kind="stable")
        signed, free = (density - body.less) * tags[:, 1], np.full((len(tags), 2), -1)
        packed = tree.pack(corners[order], signed[order], free, geographic)
        start = np.searchsorted(tags[order, 0], np.arange(count + 1))
        out = np.zeros((count, columns.OUTPUTS))
        walk(body.tree, job, frames, heights, bases, skips, packed, start, out)
        out[:, : columns.VOID_AREA] *= GRAVITATIONAL_CONSTANT
        out[:, [columns.DOWN, columns.NORTH, columns.EAST]] /= MGAL
        total[:, : columns.OUTPUTS] += out * body.rock
        total[:, -1] += out[:, columns.DOWN] * body.water
    return total


def inside_share(mesh: Mesh, box: tuple[float, ...], x: Array, y: Array, radius: float) -> Array:
    """Share of a circle that lies within a box."""
    x = mesh.near(x)
    sides = np.array([x - box[0], box[1] - x, y - box[2], box[3] - y])
    if mesh.geographic:
        turn = np.sin(np.radians(np.clip(sides[:2], -90, 90)))
        sides[:2] = np.degrees(np.arcsin(turn * np.cos(np.radians(y))))
        sides[:2] += 360 * (box[1] - box[0] > 359.999)
        sides[2:] += 360 * np.array([[box[2] <= -90], [box[3] >= 90]])
        sides *= METRES_PER_DEGREE
    sides = np.clip(sides / radius, -1, 1)

    def quadrant(a: Array, b: Array) -> Array:
        """Signed area of the unit disc within the rectangle from its centre to (a, b)."""
        corner = np.minimum(abs(a), np.sqrt(1 - b * b))
        start, end = (u * np.sqrt(1 - u * u) + np.arcsin(u) for u in (corner, abs(a)))
        return np.sign(a * b) * (corner * abs(b) + (end - start) / 2)

    share = sum(quadrant(a, b) for a in sides[:2] for b in sides[2:]) / np.pi
    return np.where((sides == 1).all(axis=0), 1.0, share)
