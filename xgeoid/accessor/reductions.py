"""Gravity reductions that need no terrain model."""

from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor.inputs import combined, density_at, density_label, height_of
from xgeoid.conventions import lazy, lookup, provenance
from xgeoid.conventions.positions import latitude_for_gravity, latitude_of
from xgeoid.core import ellipsoids, reductions
from xgeoid.core.constants import HAYFORD_RADIUS, PLATE, ROCK_DENSITY, SEA_DENSITY, Array
from xgeoid.core.errors import InputError, choose, warn


def normal_at(
    dataset: xr.Dataset, height: xr.Variable, ellipsoid: Any, gradient: str
) -> xr.Variable:
    """Normal gravity at the dataset's latitudes."""
    reference = ellipsoids.get_ellipsoid(ellipsoid)
    latitude = lazy.chunked(latitude_of(dataset), lazy.chunks_of(dataset))
    return lazy.apply(ellipsoids.normal_gravity, latitude, height, reference, gradient)


def _propagated(
    dataset: xr.Dataset, name: str, slope: Any, height: str = "height"
) -> dict[str, xr.Variable]:
    """The error of an anomaly that changes by `slope` mGal for each metre of height."""
    gravity_error = lookup.read_optional(dataset, "gravity_error")
    height_error = lookup.read_optional(dataset, f"{height}_error")
    error = combined(gravity_error, None if height_error is None else height_error * slope)
    if error is None and name != "gravity_disturbance":
        error = lookup.read_optional(dataset, "free_air_anomaly_error")
    return {} if error is None else {f"{name}_error": error}


def bouguer_errors(dataset: xr.Dataset, name: str, density: xr.Variable) -> dict[str, xr.Variable]:
    """The error of an anomaly from which the rock under the station is taken."""
    return _propagated(dataset, name, 0.3086 - PLATE * density)


def _checked_anomaly(anomaly: Array) -> Array:
    wild = np.abs(anomaly) > 1000
    if wild.any():
        warn(
            f"{wild.sum()} anomalies exceed 1000 mGal, more than anywhere on Earth. Check the "
            "units of the heights, and that latitude and longitude are not swapped."
        )
    return anomaly


def normal_gravity(
    dataset: xr.Dataset, *, ellipsoid: Any = "GRS80", at_height: bool = False
) -> xr.Dataset:
    """Add ``normal_gravity``, in mGal, on the ellipsoid.

    Parameters
    ----------
    ellipsoid : {"GRS80", "WGS84", "GRS67", "1930"} or boule.Ellipsoid
    at_height : bool
        Take it at ``ellipsoidal_height`` instead, or at ``height`` if there is none.

    Examples
    --------
    >>> pole = xr.Dataset({"latitude": ("station", [90.0])})
    >>> pole.geoid.normal_gravity().normal_gravity.item()
    983218.636...
    """
    height = xr.Variable((), 0.0)
    if at_height:
        height = lookup.read(dataset, "ellipsoidal_height", *lookup.HEIGHTS)
    return provenance.add(
        dataset,
        {"normal_gravity": normal_at(dataset, height, ellipsoid, "exact")},
        ellipsoid=ellipsoids.get_ellipsoid(ellipsoid).name,
        at_height=at_height,
    )


def _less_normal(
    dataset: xr.Dataset,
    name: str,
    height: xr.Variable,
    ellipsoid: Any,
    gradient: str,
    atmosphere: bool,
) -> xr.Dataset:
    anomaly = lookup.read(dataset, "gravity") - normal_at(dataset, height, ellipsoid, gradient)
    labels = {"atmosphere": "not corrected"} | provenance.inherited(dataset, "gravity")
    labels = {key: labels[key] for key in ("atmosphere", "tide_system") if key in labels}
    if atmosphere:
        correction = lazy.apply(reductions.atmospheric_correction, height)
        dataset = provenance.add(dataset, {"atmospheric_correction": correction})
        anomaly, labels["atmosphere"] = anomaly + correction, "corrected"
    measured = name == "gravity_disturbance" and lookup.first_of(dataset, "ellipsoidal_height")
    kind = "ellipsoidal_height" if measured else "height"
    dataset = provenance.add(
        dataset.drop_vars(f"{name}_error", errors="ignore"),
        _propagated(dataset, name, 0.3086, kind),
    )
    return provenance.add(
        dataset,
        {name: lazy.apply(_checked_anomaly, anomaly)},
        ellipsoid=ellipsoids.get_ellipsoid(ellipsoid).name,
        normal_gradient=gradient,
        **labels,
    )


def free_air(
    dataset: xr.Dataset,
    *,
    ellipsoid: Any = "GRS80",
    gradient: Any = "second-order",
    atmosphere: bool = False,
) -> xr.Dataset:
    """Add ``free_air_anomaly``, in mGal: ``gravity`` less normal gravity at ``height``.

    ``gravity_error`` and ``height_error`` carry over to ``free_air_anomaly_error``.

    Parameters
    ----------
    ellipsoid : {"GRS80", "WGS84", "GRS67", "1930"} or boule.Ellipsoid
    gradient : {"second-order", "linear", "exact"}
        How normal gravity falls with height. "linear", or the number 0.3086, is the old rule
        of 0.3086 mGal/m, which errs by up to 0.7 mGal at 2000 m.
    atmosphere : bool
        Add the atmospheric correction, 0.87 mGal at sea level. `remove` allows for it either way.

    Examples
    --------
    >>> station = xr.Dataset({"latitude": 45.0, "height": 1000.0, "gravity": 980_350.0})
    >>> round(station.geoid.free_air().free_air_anomaly.item(), 2)
    38.56
    """
    gradient = (
        "linear"
        if str(gradient) == "0.3086"
        else choose("gradient", gradient, ellipsoids.GRADIENTS)
    )
    return _less_normal(
        dataset, "free_air_anomaly", height_of(dataset), ellipsoid, gradient, atmosphere
    )


def with_free_air(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with a free-air anomaly: its own, or one made from gravity."""
    found = lookup.require(dataset, "free_air_anomaly", "gravity")
    return dataset if found == "free_air_anomaly" else free_air(dataset)


def disturbance(
    dataset: xr.Dataset, *, ellipsoid: Any = "GRS80", atmosphere: bool = False
) -> xr.Dataset:
    """Add ``gravity_disturbance``, in mGal: ``gravity`` less normal gravity at the same point.

    It needs ``ellipsoidal_height``, or ``height`` and ``geoid_height``. The parameters are
    those of `free_air`.

    Examples
    --------
    >>> station = xr.Dataset({"latitude": 45.0, "ellipsoidal_height": 0.0, "gravity": 980_630.0})
    >>> round(station.geoid.disturbance().gravity_disturbance.item(), 2)
    10.08
    """
    surface = lookup.first_of(dataset, "geoid_height", "model_geoid_height")
    if surface and not lookup.first_of(dataset, "ellipsoidal_height"):
        height = height_of(dataset) + lookup.read(dataset, surface)
        if own := provenance.stated(dataset, surface, "ellipsoid"):
            pair = map(ellipsoids.get_ellipsoid, (own, ellipsoid))
            height = height + lazy.apply(ellipsoids.height_shift, latitude_of(dataset), *pair)
    else:
        remedy = "Height above sea level will not do: turn it into one with .geoid.convert_height."
        height = lookup.read(dataset, "ellipsoidal_height", remedy=remedy)
    return _less_normal(dataset, "gravity_disturbance", height, ellipsoid, "exact", atmosphere)


def bouguer(
    dataset: xr.Dataset,
    *,
    density: Any = ROCK_DENSITY,
    water_density: float = SEA_DENSITY,
    cap: bool = False,
) -> xr.Dataset:
    """Add ``bouguer_anomaly``, in mGal: the free-air anomaly less the rock down to sea level.

    With a ``terrain_correction``, add ``complete_bouguer_anomaly``, their sum, too. Where there
    is a ``water_depth``, the simple anomaly fills the sea with rock; the complete one takes
    the sea from the terrain correction if that holds it.

    Parameters
    ----------
    density : float, variable name, or grid
        Of the rock, in kg/m3.
    water_density : float
    cap : bool
        Take a spherical cap for the endless plate (Bullard B; 1.1 mGal at 1000 m). Its radius
        is the terrain correction's, else 166,735 m.

    Examples
    --------
    >>> station = xr.Dataset({"height": 1000.0, "free_air_anomaly": 0.0})
    >>> round(station.geoid.bouguer().bouguer_anomaly.item(), 2)
    -111.97
    """
    dataset = with_free_air(dataset)
    height, rock = height_of(dataset), density_at(dataset, density)
    terrain = lookup.attributes(dataset, "terrain_correction")
    if terrain.get("placement") == "own nodes" and "water_depth" in dataset:
        height = height + lookup.read(dataset, "water_depth")
    labels = {"density": density_label(density), "plate": "endless"}
    provenance.same_convention("density", labels, terrain, "bouguer and terrain_correction")
    plate = PLATE * rock * height
    if cap:
        radius = float(terrain.get("terrain_radius", HAYFORD_RADIUS))
        plate = lazy.apply(reductions.spherical_cap, height, rock, radius)
        labels["plate"] = f"spherical cap of {radius:g} m"
    dry = simple = lookup.read(dataset, "free_air_anomaly") - plate
    depth = lookup.read_optional(dataset, "water_depth")
    if depth is not None:
        contrast = rock - lookup.density_value(water_density, "water_density")
        simple = dry + PLATE * contrast * depth.fillna(0)
    results = {"bouguer_anomaly": simple} | bouguer_errors(dataset, "bouguer_anomaly", rock)
    if lookup.first_of(dataset, "terrain_correction"):
        base = dry if "bathymetric_correction" in dataset else simple
        results["complete_bouguer_anomaly"] = base + lookup.read(dataset, "terrain_correction")
        results |= bouguer_errors(dataset, "complete_bouguer_anomaly", rock)
    return provenance.add(
        dataset, results, **provenance.inherited(dataset, "free_air_anomaly") | labels
    )


def land_terrain_correction(dataset: xr.Dataset) -> xr.Variable:
    """The terrain correction of the masses above sea level alone."""
    correction = lookup.read(
        dataset, "terrain_correction", remedy="Run .geoid.terrain_correction(dtm) first."
    )
    water = lookup.read_optional(dataset, "bathymetric_correction")
    return correction if water is None else correction - water


def helmert(dataset: xr.Dataset, *, secondary: bool = False) -> xr.Dataset:
    """Add ``helmert_anomaly``, in mGal: the free-air anomaly plus the terrain correction.

    Only masses above sea level are condensed, so a ``bathymetric_correction`` is left out.

    Parameters
    ----------
    secondary : bool
        Also add the ``secondary_indirect_effect`` that `indirect_effect` gives. Leave it out
        ahead of `remove`, which compares the data with the model at the terrain.

    Examples
    --------
    >>> station = xr.Dataset({"free_air_anomaly": 20.0, "terrain_correction": 1.5})
    >>> station.geoid.helmert().helmert_anomaly.item()
    21.5
    """
    dataset = with_free_air(dataset)
    anomaly = lookup.read(dataset, "free_air_anomaly") + land_terrain_correction(dataset)
    if secondary:
        remedy = "Run .geoid.indirect_effect(dtm) first."
        anomaly = anomaly + lookup.read(dataset, "secondary_indirect_effect", remedy=remedy)
    results = {"helmert_anomaly": anomaly}
    if (error := lookup.read_optional(dataset, "free_air_anomaly_error")) is not None:
        results["helmert_anomaly_error"] = error
    labels = provenance.inherited(dataset, "terrain_correction") | provenance.inherited(
        dataset, "free_air_anomaly"
    )
    return provenance.add(dataset, results, **labels | {"reduction": "helmert"})


def prey(dataset: xr.Dataset, *, density: Any = ROCK_DENSITY, to_height: float = 0.0) -> xr.Dataset:
    """Add gravity inside the terrain, after Poincare and Prey, in mGal.

    ``prey_gravity`` is gravity at `to_height` under each station, and ``mean_gravity`` its mean
    down to sea level. In rock of 2670 kg/m3 they grow by 0.0846 and 0.0423 mGal/m; the
    textbooks' 0.0848 and 0.0424 come from a rounded constant of gravitation. No mass is moved,
    so there is no indirect effect.

    Parameters
    ----------
    density : float, variable name, or grid
        In kg/m3.
    to_height : float
        Metres above sea level.

    Examples
    --------
    >>> station = xr.Dataset({"latitude": 45.0, "height": 1000.0, "gravity": 980_000.0})
    >>> round(station.geoid.prey().mean_gravity.item(), 1)
    980042.3
    """
    if not isinstance(to_height, int | float | np.number):
        raise InputError(f"to_height={to_height!r} must be a number of metres.")
    gravity, height = lookup.read(dataset, "gravity"), height_of(dataset)
    gradient = lazy.apply(
        reductions.prey_gradient, latitude_for_gravity(dataset), density_at(dataset, density)
    )
    results = {
        "prey_gravity": gravity + gradient * (height - to_height),
        "mean_gravity": gravity + gradient * height / 2,
    }
    return provenance.add(dataset, results, density=density_label(density), to_height=to_height)
