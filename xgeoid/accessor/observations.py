"""Observations as a global model must see them: their points, heights and conventions."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from xgeoid.accessor.dtm import Dtm, Materials
from xgeoid.accessor.inputs import density_label
from xgeoid.accessor.models import modelled
from xgeoid.accessor.reductions import normal_at
from xgeoid.accessor.residual_terrain import model_terrain, terrain_degree
from xgeoid.accessor.terrain import surface_height
from xgeoid.conventions import lazy, lookup, positions, provenance
from xgeoid.core import ellipsoids, reductions, tides
from xgeoid.core.constants import ROCK_DENSITY, SEA_DENSITY
from xgeoid.core.errors import InputError, warn

# Each residual: what it is made from, best first, and the terrain effect that belongs to it.
RESIDUALS = {
    "residual_anomaly": (("helmert_anomaly", "free_air_anomaly"), "gravity"),
    "residual_disturbance": (("gravity_disturbance",), "gravity"),
    "residual_geoid": (("height_anomaly", "geoid_height"), "height_anomaly"),
    "residual_deflection_north": (("deflection_north",), "deflection_north"),
    "residual_deflection_east": (("deflection_east",), "deflection_east"),
}
RESIDUAL_TERRAIN = "residual terrain"


def positions_only(
    dataset: xr.Dataset, height: xr.Variable | None, kind: str = "height"
) -> xr.Dataset:
    """The dataset's points at given heights, with nothing else that could be mistaken."""
    keys = positions.geographic_keys(dataset)
    names = ("longitude", "latitude") if keys else ("x", "y")
    pieces = lazy.chunks_of(dataset)
    bare = xr.Dataset(
        {
            f"_{name}": lazy.chunked(v, pieces)
            for name, v in zip(names, positions.native(dataset), strict=True)
        }
    )
    bare = lookup.with_choices(bare, {name: f"_{name}" for name in names})
    if not keys and (crs := positions.crs_of(dataset)):
        bare = positions.with_crs(bare, crs)
    return bare if height is None else bare.assign({kind: height})


def at_terrain(dataset: xr.Dataset, dtm: Dtm | None) -> tuple[xr.Dataset, xr.Variable | None]:
    """The dataset's points at their heights above sea level, and those heights if there are any."""
    kind = lookup.first_of(dataset, *lookup.HEIGHTS)
    height = surface_height(dataset, dtm) if dtm else lookup.read_optional(dataset, *lookup.HEIGHTS)
    return positions_only(
        dataset, height, "normal_height" if kind == "normal_height" else "height"
    ), height


@dataclass(frozen=True)
class Footing:
    """A dataset's points at the terrain, and a model under given conventions."""

    points: xr.Dataset
    height: xr.Variable
    model: xr.Dataset
    terrain: Dtm | None
    conventions: dict[str, Any]

    @classmethod
    def of(
        cls,
        dataset: xr.Dataset,
        model: xr.Dataset,
        terrain: Dtm | None,
        conventions: dict[str, Any],
        lacking: str,
    ) -> "Footing":
        """Heights come from the dataset, the DTM or the model's geoid; else `lacking` is said."""
        points, height = at_terrain(dataset, terrain)
        if height is None:
            ellipsoidal, height = (
                lookup.read_optional(dataset, "ellipsoidal_height"),
                xr.Variable((), 0.0),
            )
            if ellipsoidal is not None:
                has_series = "correction_cosine" in model
                height = ellipsoidal - modelled(
                    points, model, "geoid_height", correction=has_series, **conventions
                )
            elif lacking:
                warn(lacking)
            points = points.assign(height=height)
        return cls(points, height, model, terrain, conventions)

    @property
    def degree(self) -> int:
        return terrain_degree(self.model.attrs["max_degree"])

    def modelled(self, quantity: str) -> xr.Variable:
        return modelled(self.points, self.model, quantity, **self.conventions)

    def anomaly(self, labels: dict[Any, Any]) -> xr.Variable:
        """The model's free-air anomaly, formed as the labelled one was."""
        if labels.get("approximation") == "spherical":
            return self.modelled("gravity_anomaly")
        ellipsoid = labels.get("ellipsoid", self.conventions["ellipsoid"])
        normal = normal_at(
            self.points, self.height, ellipsoid, labels.get("normal_gradient", "exact")
        )
        return self.modelled("gravity") - normal

    def land(self, correction: dict[Any, Any] | None) -> dict[str, xr.Variable]:
        """`model_terrain` at the points."""
        assert self.terrain is not None
        return model_terrain(self.points, self.height, self.terrain, self.degree, correction)


class Benchmarks(NamedTuple):
    surface: str  # the one that they measure
    values: xr.Variable
    stating: str  # the quantity whose attributes state their conventions


def observed_geoid(dataset: xr.Dataset) -> Benchmarks | None:
    """What a dataset observes of the geoid or the quasigeoid, as h - H or as it is."""
    height = lookup.first_of(dataset, *lookup.HEIGHTS)
    if height and lookup.first_of(dataset, "ellipsoidal_height"):
        surface = "geoid_height" if height in ("height", "orthometric_height") else "height_anomaly"
        values = lookup.read(dataset, "ellipsoidal_height") - lookup.read(dataset, height)
        return Benchmarks(surface, values, "ellipsoidal_height")
    given = lookup.first_of(dataset, "height_anomaly", "geoid_height")
    return Benchmarks(given, lookup.read(dataset, given), given) if given else None


def in_conventions(
    dataset: xr.Dataset, name: str, values: xr.Variable, kind: str, wanted: dict[Any, Any]
) -> xr.Variable:
    """Values of a quantity, moved from its stated tide system and ellipsoid to the wanted ones."""
    source, target = (
        provenance.stated_tide_system(dataset, name),
        wanted.get("tide_system", "unknown"),
    )
    if source and target not in (source, "unknown"):
        values = values + lazy.apply(
            tides.tide_shift, positions.latitude_of(dataset), kind, source, target
        )
    own = provenance.stated(dataset, name, "ellipsoid")
    if kind == "geoid" and own and own != wanted.get("ellipsoid", own):
        pair = map(ellipsoids.get_ellipsoid, (own, wanted["ellipsoid"]))
        values = values + lazy.apply(ellipsoids.height_shift, positions.latitude_of(dataset), *pair)
    return values


def in_air(labels: dict[Any, Any], height: xr.Variable, atmosphere: bool | None) -> Any:
    """What the data lack against a model, whose mass includes the atmosphere."""
    lacking = labels.get("atmosphere") == "not corrected" if atmosphere is None else atmosphere
    return lazy.apply(reductions.atmospheric_correction, height) if lacking else 0.0


def terrain_of(
    dtm: Any, labels: dict[Any, Any], density: Any = None, sea: Any = None
) -> Dtm | None:
    """The DTM with the densities that a chain has used so far."""
    if dtm is None or isinstance(dtm, Dtm):
        return dtm
    if density is None:
        density = labels.get("density", ROCK_DENSITY)
    elif not isinstance(density, str):
        given = {"density": density_label(density)}
        provenance.same_convention("density", labels, given, "The reduction and density=")
    if isinstance(density, str) and density == "variable":
        raise InputError(
            "The terrain was reduced with a density grid. Pass the same one as density=."
        )
    return Dtm(dtm, Materials(density, labels.get("water_density", SEA_DENSITY), sea))
