"""The residual terrain: what lies between the real surface and the one a global model knows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xgeoid.core.constants import MGAL, PLATE, Array
from xgeoid.core.errors import InputError
from xgeoid.core.gridding.regular import sample
from xgeoid.core.terrain import filters
from xgeoid.core.terrain.engine import Relief, Settings, Stations, Terrain
from xgeoid.core.terrain.sheet import Layer
from xgeoid.core.terrain.triangles import BED, DENSITY


class Residual(NamedTuple):
    """Effects in mGal and m2/s2, with the harmonic correction."""

    gravity: Array
    potential: Array
    north: Array
    east: Array
    reference_height: Array


def reference_surface(relief: Relief, degree: int) -> Layer:
    """The widest DTM of a dry relief, smoothed to a degree."""
    if not relief.layers:
        raise InputError("A reference surface needs a gridded DTM. Grid the spot heights first.")
    layer = relief.layers[-1].closed()
    mesh, height = filters.low_pass(layer.mesh, layer.bed, degree)
    density = layer.density
    if density.ndim:
        density = sample(layer.mesh, density, *mesh.nodes())
    return Layer(mesh, height.astype(np.float32), layer.level, density)


class ResidualTerrain:
    """Rock-equivalent terrain and its reference surface. Both end where the DTM ends."""

    def __init__(self, relief: Relief, degree: int) -> None:
        dry = relief.rock_equivalent()
        reference = reference_surface(dry, degree)
        # A void takes the reference's height, and so holds no residual mass.
        widest = dry.layers[-1]
        i, j = np.nonzero(np.isnan(widest.bed))
        self.voids = i.size
        if i.size:
            bed = widest.bed.copy()
            bed[i, j] = sample(reference.mesh, reference.bed, widest.mesh.x[j], widest.mesh.y[i])
            dry = replace(dry, layers=(*dry.layers[:-1], replace(widest, bed=bed)))
        self.real = Terrain(relief, True, bodies=False)
        self.solid = Terrain(dry, True)
        self.reference = Terrain(Relief((reference,), None, relief.geographic, 0.0), True)
        self.radius = min(6 * filters.wavelength(degree), 5e6)

    def settings(self, radius: float | None, tolerance: float, at_station: bool) -> Settings:
        """The masses fade out over several waves, or the rim would ring in the potential."""
        radius = radius or self.radius
        return Settings(radius, tolerance / 2, taper=radius * 2 / 3, at_station=at_station)

    def effects(self, stations: Stations, settings: Settings) -> Residual:
        """At stations that `real` has placed, or at any height under them."""
        ground = self.reference.sheets[0].ground(stations.x, stations.y)
        height, density = ground[:, BED], ground[:, DENSITY]
        unbent = stations._replace(bend=np.zeros_like(stations.bend))
        smooth = self.reference.effects(unbent, settings, height)
        # Under the reference surface the model's field is its continuation from above,
        # which differs from the field inside those masses by that of a plate.
        buried = np.maximum(height - stations.height, 0)
        harmonic = -2 * PLATE * density * buried
        parts = [harmonic, harmonic * buried / 2 * MGAL, 0 * buried, 0 * buried]
        rough = self.solid.effects(stations, settings, height)
        parts = [part + a - b for part, a, b in zip(parts, rough[:4], smooth[:4], strict=True)]
        return Residual(parts[0], parts[1], parts[2], parts[3], height)


class ModelTerrain:
    """The land as a global model holds it, for Helmert's reduction of a residual."""

    def __init__(self, relief: Relief, degree: int) -> None:
        land = relief.dry(lambda bed, top, density: (top, density))
        self.real = Terrain(relief, True, bodies=False)
        self.smooth = Terrain(
            Relief((reference_surface(land, degree),), None, relief.geographic, 0.0), True
        )

    def effects(self, stations: Stations, settings: Settings | None) -> list[Array]:
        """Height above the smooth land, its density and, given settings, its correction."""
        ground = self.smooth.sheets[0].ground(stations.x, stations.y)
        results = [stations.height - ground[:, BED], ground[:, DENSITY]]
        if settings is not None:
            unbent = stations._replace(bend=np.zeros_like(stations.bend))
            results.append(-self.smooth.effects(unbent, settings, ground[:, BED]).gravity)
        return results
