"""The masses that compensate or mirror the terrain, as reliefs for the engine."""

from dataclasses import dataclass, replace

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.errors import InputError
from xgeoid.core.gridding.regular import sample
from xgeoid.core.terrain import filters
from xgeoid.core.terrain.engine import Relief, Settings, Stations, Terrain
from xgeoid.core.terrain.sheet import Layer

DEPTHS = {"airy": 30_000.0, "vening-meinesz": 30_000.0, "pratt": 100_000.0}


@dataclass(frozen=True)
class Scheme:
    name: str  # one of DEPTHS, or "rudzki"
    depth: float = 0.0
    contrast: float = 0.0  # of the mantle against the crust
    regionality: float = 0.0  # the flexural length


def _moved_masses(relief: Relief, scheme: Scheme) -> Relief:
    """The surface between which and the level at `depth` the masses lie."""
    water = relief.water_density

    def load(bed: Array, top: Array, density: Array) -> Array:
        return bed * density + (top - bed) * water

    if scheme.name == "rudzki":
        return relief.dry(lambda bed, top, density: (-top, density))
    if scheme.name == "pratt":
        return relief.dry(
            lambda bed, top, density: (
                np.minimum(bed, 0),
                -load(bed, top, density) / (scheme.depth + np.minimum(bed, 0)),
            )
        )
    moho = relief.dry(
        lambda *column: (-scheme.depth - load(*column) / scheme.contrast, np.array(scheme.contrast))
    )
    if scheme.name == "airy":
        return moho
    if not moho.layers:
        raise InputError("Regional compensation needs a gridded DTM. Grid the spot heights first.")
    widest = moho.layers[-1]
    # A thin elastic plate bends by this share of what local compensation would sink.
    mesh, bent = filters.filtered(
        widest.mesh,
        widest.bed,
        lambda k: 1 / (1 + (k * scheme.regionality) ** 4),
        scheme.regionality,
    )
    smooth = (
        sample(mesh, bent, widest.mesh.x, widest.mesh.y[:, None])
        if widest.bed.size <= 2**22
        else None
    )
    layer = (
        Layer(mesh, bent, widest.level, widest.density)
        if smooth is None
        else replace(widest, bed=smooth)
    )
    return replace(moho, layers=(layer,), spots=None)


class Compensated:
    """The terrain, and the masses under sea level that a reduction trades it for."""

    def __init__(self, relief: Relief, scheme: Scheme, sloping: bool) -> None:
        self.scheme = scheme
        self.terrain = Terrain(relief, sloping)
        self.moved = Terrain(_moved_masses(relief, scheme), sloping)
        self.pressed = (
            None if scheme.name == "rudzki" else Terrain(relief.rock_equivalent(), sloping)
        )

    def effects(self, stations: Stations, settings: Settings) -> tuple[Array, Array, Array, Array]:
        """The change of the anomaly, the moved masses' part, the lost potential, the voids."""
        above = self.terrain.effects(stations, settings, 0.0)
        unbent = stations._replace(bend=np.zeros_like(stations.bend))
        below = unbent._replace(height=0 * stations.height)
        if self.pressed is None:
            mirror = -self.moved.effects(below, settings, 0.0).gravity
            return mirror - above.gravity, mirror, 0 * mirror, above.void_area
        roots = self.moved.effects(unbent, settings, -self.scheme.depth).gravity
        settings = replace(settings, at_station=True)
        bodies = (self.pressed, 0.0), (self.moved, -self.scheme.depth)
        potential = sum(body.effects(below, settings, base).potential for body, base in bodies)
        return (
            -above.gravity - above.water_gravity - roots,
            -roots,
            np.asarray(potential),
            above.void_area,
        )
