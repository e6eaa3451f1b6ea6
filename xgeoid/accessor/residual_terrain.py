"""The effects of the terrain that a global model does not resolve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor.dtm import Dtm, Materials, placed, report
from xgeoid.accessor.inputs import density_label
from xgeoid.accessor.terrain import check_radius, station_heights
from xgeoid.conventions import lazy, positions, provenance
from xgeoid.core.constants import (
    ARCSECOND,
    HAYFORD_RADIUS,
    LIMITS,
    MGAL,
    ROCK_DENSITY,
    SEA_DENSITY,
    Array,
)
from xgeoid.core.ellipsoids import surface_gravity
from xgeoid.core.errors import choose, positive, warn
from xgeoid.core.terrain.engine import PLACEMENTS, Settings
from xgeoid.core.terrain.residual import ModelTerrain, ResidualTerrain
from xgeoid.io.models import Model, check_degree, load_model

QUANTITIES = ("gravity", "height_anomaly", "geoid_height", "deflection_north", "deflection_east")
# For the engine within a geoid, in mGal. In the Himalaya they leave 2 mm in a potential, and
# 0.02 mGal in gravity, with a mean of 0.001.
TOLERANCE, GRAVITY_TOLERANCE = 0.2, 0.5
_FIELDS = (*QUANTITIES, "reference_height")


def terrain_degree(max_degree: int) -> int:
    """The degree to which a model holds the terrain.

    Those of degree 2190 are ellipsoidal series to 2159, rewritten as spherical ones.
    """
    return 2159 if max_degree == 2190 else max_degree


@dataclass(frozen=True)
class _Work:
    quantities: frozenset[str]
    radius: float | None
    tolerance: float
    placement: str

    def __call__(
        self, terrain: ResidualTerrain, x: Array, y: Array, height: Array | None
    ) -> list[Array]:
        stations = placed(terrain.real, x, y, height, self.placement)
        report(terrain.real, stations)
        if terrain.voids:
            warn(
                f"The DTM has {terrain.voids} voids. They take the height of the reference surface."
            )
        potentials = bool(self.quantities - {"gravity", "geoid_height"})
        settings = terrain.settings(self.radius, self.tolerance, potentials)
        surface = terrain.effects(stations, settings)
        geoid = surface.potential
        if "geoid_height" in self.quantities:
            below = stations._replace(height=0 * stations.height, bend=np.zeros(x.size, bool))
            geoid = terrain.effects(
                below, terrain.settings(self.radius, self.tolerance, True)
            ).potential
        # The plumb line leans toward a mass, so the zenith leans away from it.
        deflections = -surface.north / ARCSECOND, -surface.east / ARCSECOND
        return [surface.gravity, surface.potential / MGAL, geoid / MGAL, *deflections, *surface[4:]]


def residual_effects(
    dataset: xr.Dataset,
    height: xr.Variable | None,
    dtm: Dtm,
    degree: int,
    quantities: Sequence[str],
    radius: float | None = None,
    tolerance: float = 0.01,
    placement: str = "bend",
) -> dict[str, xr.Variable]:
    """The wanted quantities, and the height of the reference surface."""
    prepare = partial(ResidualTerrain, degree=degree)
    work = _Work(frozenset(quantities), radius, tolerance, placement)
    fields = dtm.run(dataset, height, prepare, work, _FIELDS)
    gamma = lazy.apply(surface_gravity, positions.latitude_for_gravity(dataset))
    return {
        name: value / gamma if name in QUANTITIES[1:] else value
        for name, value in fields.items()
        if name in quantities or name not in QUANTITIES
    }


def _of_model(
    settings: Settings | None, terrain: ModelTerrain, x: Array, y: Array, height: Array | None
) -> list[Array]:
    return terrain.effects(placed(terrain.real, x, y, height, "keep"), settings)


def model_terrain(
    dataset: xr.Dataset,
    height: xr.Variable | None,
    dtm: Dtm,
    degree: int,
    correction: Mapping[Any, Any] | None,
) -> dict[str, xr.Variable]:
    """The ``thickness`` of the terrain beyond a degree, and its ``density``.

    Given the labels of a terrain correction, also the part of it that a model holds, ``held``.
    """
    settings, names = None, ["thickness", "density"]
    if correction is not None:
        radius = correction.get("terrain_radius", HAYFORD_RADIUS)
        settings, names = (
            Settings(radius, GRAVITY_TOLERANCE, correction.get("curvature") == "true"),
            [*names, "held"],
        )
    return dtm.run(
        dataset, height, partial(ModelTerrain, degree=degree), partial(_of_model, settings), names
    )


def residual_terrain(
    dataset: xr.Dataset,
    dtm: Any = None,
    *,
    model: Model | None = None,
    degree: int | None = None,
    quantities: Sequence[str] = (
        "gravity",
        "height_anomaly",
        "deflection_north",
        "deflection_east",
    ),
    radius: float | None = None,
    density: Any = ROCK_DENSITY,
    water_density: float = SEA_DENSITY,
    sea: Any = None,
    tolerance: float = 0.01,
    placement: str = "bend",
) -> xr.Dataset:
    """Add the effects of the masses between the terrain and a smooth reference surface.

    Each is ``residual_terrain_`` plus its name, with the harmonic correction where a point lies
    under the ``reference_height``. `remove` subtracts these effects too, and `restore` adds
    them back. The sea counts as rock-equivalent terrain.

    Parameters
    ----------
    dtm : grid, or a list of nested grids and spot heights, optional
    model : Dataset, name or path, optional
        The reference surface is the DTM cut at this model's degree.
    degree : int, optional
        That degree, if no model is given. The default is EGM2008's, 2159.
    quantities : list of str
        ``gravity`` (mGal), ``height_anomaly`` (m), ``deflection_north`` and ``deflection_east``
        (arc seconds), and ``geoid_height`` (m): what a model that is continued down to sea
        level lacks, the bias of its own terrain included.
    radius : float, optional
        In metres. The masses fade out over its outer two thirds. Six of the model's shortest
        waves by default.
    density, water_density, sea, tolerance, placement
        As in `terrain_correction`.

    Examples
    --------
    >>> stations, dtm, _ = xgeoid.datasets.sample()
    >>> result = stations.geoid.residual_terrain(dtm, model="EGM2008-360", quantities=["gravity"])
    >>> result.residual_terrain_gravity.attrs["degree"]
    360
    """
    if degree is None:
        degree = 2190 if model is None else load_model(model).attrs["max_degree"]
    degree = terrain_degree(
        check_degree("degree", degree, 100 * LIMITS["degree"], "a reference surface")
    )
    names = [choose("quantities", name, QUANTITIES) for name in np.ravel(quantities)]
    source = Dtm(dataset if dtm is None else dtm, Materials(density, water_density, sea))
    effects = residual_effects(
        dataset,
        station_heights(dataset, dtm),
        source,
        degree,
        names,
        None if radius is None else check_radius(radius),
        positive("tolerance", tolerance, "mGal"),
        choose("placement", placement, PLACEMENTS),
    )
    results = {f"residual_terrain_{name}": effects[name] for name in names}
    labels = {"degree": degree, "density": density_label(density), "water_density": water_density}
    labels |= {} if radius is None else {"terrain_radius": float(radius)}
    return provenance.add(
        dataset, results | {"reference_height": effects["reference_height"]}, **labels
    )
