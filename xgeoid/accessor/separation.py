"""The separation of geoid and quasigeoid."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor import integrals
from xgeoid.accessor.density import estimate_density
from xgeoid.accessor.dtm import Dtm, Materials, placed, report
from xgeoid.accessor.inputs import density_at, density_label, height_of
from xgeoid.accessor.models import checksum, modelled
from xgeoid.accessor.observations import Footing, in_air, positions_only
from xgeoid.accessor.reductions import with_free_air
from xgeoid.accessor.residual_terrain import TOLERANCE, residual_effects
from xgeoid.accessor.terrain import surface_height
from xgeoid.conventions import lazy, lookup, positions, provenance
from xgeoid.core import ellipsoids, heights, reductions
from xgeoid.core.constants import HAYFORD_RADIUS, MGAL, PLATE, ROCK_DENSITY, Array
from xgeoid.core.errors import InputError, choose, warn
from xgeoid.core.terrain.engine import Settings, Terrain
from xgeoid.core.terrain.triangles import BED, DENSITY
from xgeoid.io.models import Model, load_model

METHODS = ("bouguer", "model", "sjoberg", "mean-gravity", "continuation")


def by_model(
    footing: Footing,
    at_surface: xr.Variable,
    terrain: dict[str, xr.Variable],
    residual: xr.Variable | None,
) -> tuple[xr.Variable, str]:
    """The separation from a model's height anomaly `at_surface`, and the method's name.

    The model is continued down to sea level, where the residual terrain and the bias of the
    model's own terrain are known exactly. Without a DTM, the model's series serves if it has one.
    """
    latitude, height = positions.latitude_of(footing.points), footing.height
    if residual is not None:
        gamma = lazy.apply(ellipsoids.surface_gravity, latitude)
        at_surface = at_surface - residual.fillna(0) * height / gamma
    if not terrain and "correction_cosine" in footing.model:
        return at_surface - footing.modelled("geoid_height"), "model"
    sea_level = positions_only(footing.points, xr.Variable((), 0.0))
    below = replace(footing, points=sea_level).modelled("height_anomaly")
    if terrain:
        relief = terrain["height_anomaly"] - terrain["geoid_height"]
    else:
        relief = -2 * lazy.apply(
            reductions.plate_indirect_effect, height.clip(0, None), ROCK_DENSITY, latitude
        )
    return at_surface - below + relief, "continuation"


def _by_continuation(
    dataset: xr.Dataset, model: xr.Dataset, dtm: Dtm | None
) -> tuple[xr.Variable, str]:
    lacking = "The points have no heights, so their separation is that at sea level. Pass the dtm."
    footing = Footing.of(dataset, model, dtm, {"ellipsoid": "GRS80"}, lacking)
    effects, residual = {}, None
    if dtm is not None:
        quantities = ["gravity", "height_anomaly", "geoid_height"]
        effects = residual_effects(
            footing.points, footing.height, dtm, footing.degree, quantities, None, TOLERANCE
        )
        if lookup.first_of(dataset, "free_air_anomaly", "gravity"):
            dataset = with_free_air(dataset)
            labels = provenance.resting_on(dataset, "free_air_anomaly")
            observed = lookup.read(dataset, "free_air_anomaly") + in_air(
                labels, footing.height, None
            )
            residual = observed - footing.anomaly(labels) - effects["gravity"]
    return by_model(footing, footing.modelled("height_anomaly"), effects, residual)


def _relief(terrain: Terrain, x: Array, y: Array, height: Array | None) -> list[Array]:
    """The terrain correction, and the terrain's potential at sea level less that at the station.

    Beyond the DTM the land goes on at the mean height of its rim, as an endless plate.
    """
    stations, widest = placed(terrain, x, y, height, "bend"), terrain.sheets[-1]
    report(terrain, stations)
    bed = widest.layer.bed
    rim = (
        np.concatenate([bed[0], bed[-1], bed[:, 0], bed[:, -1]])
        if terrain.relief.layers
        else widest.points[:, BED]
    )
    level = float(np.maximum(rim[np.isfinite(rim)], 0).sum() / max(np.isfinite(rim).sum(), 1))
    settings = Settings(HAYFORD_RADIUS, 0.02, False, at_station=True, at_sea_level=True)
    effects = terrain.effects(stations, settings, level)
    pull = PLATE * np.nan_to_num(widest.ground(x, y)[:, DENSITY], nan=ROCK_DENSITY)
    above, inside = stations.height - level, np.minimum(stations.height, level)
    potential = (effects.sea_level - effects.potential) / MGAL + pull * inside * above
    return [pull * np.abs(above) - effects.gravity, potential]


def _gradient(dataset: xr.Dataset, model: Model | None, bouguer: xr.Variable | None) -> xr.Variable:
    """The anomalous gradient. Once the terrain is modelled, only the Bouguer anomaly's is left."""
    if bouguer is not None:
        dataset = dataset.assign(residual_anomaly=bouguer)
        return integrals.vertical_gradient(dataset, anomaly="residual_anomaly").variables[
            "vertical_gradient"
        ]
    given = lookup.read_optional(dataset, "vertical_gradient", "model_vertical_gradient")
    if given is not None:
        return given
    if model is not None:
        return modelled(dataset, model, "vertical_gradient")
    anomaly = str(lookup.find(dataset, "free_air_anomaly"))
    if dataset[anomaly].size < 10:
        warn("So few anomalies give no gradient. Pass model=, or add a vertical_gradient.")
    return integrals.vertical_gradient(dataset, anomaly=anomaly).variables["vertical_gradient"]


def _by_gravity(
    dataset: xr.Dataset, method: str, model: Model | None, dtm: Dtm | None, density: Any
) -> xr.Variable:
    height = height_of(dataset) if dtm is None else surface_height(dataset, dtm)
    rock = density_at(dataset, density)
    if (
        lookup.first_of(dataset, "free_air_anomaly", "gravity", "bouguer_anomaly")
        == "bouguer_anomaly"
    ):
        # Its plate is put back with the density that took it away.
        used = lookup.attributes(dataset, "bouguer_anomaly").get("density", ROCK_DENSITY)
        plate = PLATE * (rock if isinstance(used, str) else used) * height
        dataset = provenance.add(
            dataset, {"free_air_anomaly": lookup.read(dataset, "bouguer_anomaly") + plate}
        )
    dataset = with_free_air(dataset)
    anomaly, relief, bouguer = lookup.read(dataset, "free_air_anomaly"), xr.Variable((), 0.0), None
    if dtm is not None:
        effects = dtm.run(
            dataset, height, partial(Terrain, sloping=True), _relief, ["correction", "potential"]
        )
        relief = effects["correction"] * height + effects["potential"]
        bouguer = anomaly - PLATE * rock * height + effects["correction"]
    gradient = 0.0 if method == "bouguer" else _gradient(dataset, model, bouguer)
    latitude = positions.latitude_for_gravity(dataset)
    return lazy.apply(heights.separation, method, anomaly, height, latitude, rock, gradient, relief)


def _estimated_density(dataset: xr.Dataset) -> tuple[xr.DataArray, xr.Variable]:
    """Nettleton's density where it is that of a rock, and its error."""
    worst = 300.0
    estimate = estimate_density(dataset, window=30_000, max_error=worst)
    density = estimate.variables["density"]
    sound = (density > 1500) & (density < 3500)
    return xr.DataArray(density.where(sound)), estimate.variables["density_error"].where(
        sound, worst
    )


def separation(
    dataset: xr.Dataset,
    *,
    method: str = "bouguer",
    model: Model | None = None,
    dtm: Any = None,
    density: Any = ROCK_DENSITY,
    density_error: Any = None,
) -> xr.Dataset:
    """Add ``separation``, in m: height anomaly minus geoid height.

    It is also orthometric minus normal height, and mostly positive on land.

    Parameters
    ----------
    method : str
        "bouguer" is minus the Bouguer anomaly times H / gamma. "sjoberg" adds the term of the
        anomaly's vertical gradient. "mean-gravity" compares mean gravity along the plumb line,
        gradient included, with mean normal gravity. "model" is the model's correction series,
        which starts from the height anomaly on the ellipsoid, and so lacks the free-air
        anomaly times H / gamma. "continuation", which `solve` uses, carries the model and the
        residual terrain down to sea level; "model" becomes that if a `dtm` is given.
    model : Dataset, name or path, optional
        For "model" and "continuation", EGM2008 by default. For the gradient, it is used if the
        dataset has no ``vertical_gradient``; without it, the anomalies themselves give one.
    dtm : grid, optional
        Adds the relief's attraction and potential, which reach decimetres in high mountains.
    density : float, variable name, grid, or "estimate"
        In kg/m3. "estimate" takes `estimate_density` in windows of 30 km.
    density_error : float or variable name, optional
        In kg/m3. Adds ``separation_error``.

    Examples
    --------
    >>> station = xr.Dataset({"latitude": -25.0, "height": 1300.0, "free_air_anomaly": 50.0})
    >>> result = station.geoid.separation(density_error=600)
    >>> round(result.separation.item(), 3), round(result.separation_error.item(), 3)
    (0.127, 0.043)
    """
    method = choose("method", method, METHODS)
    labels: dict[str, Any] = {"density": density_label(density), "terrain_term": dtm is not None}
    if isinstance(density_error, str):
        chosen = lookup.with_choices(dataset, {"density_error": density_error})
        density_error = lookup.read(chosen, "density_error")
    if isinstance(density, str) and density == "estimate":
        if dtm is not None:
            raise InputError(
                "With a dtm, give the density as a grid: run .geoid.estimate_density(window=, "
                "at=dtm)."
            )
        density, error = _estimated_density(dataset)
        density_error = error if density_error is None else density_error
    terrain = None if dtm is None else Dtm(dtm, Materials(density))
    if method in ("model", "continuation"):
        model = load_model("EGM2008" if model is None else model)
        labels |= {"model": model.attrs["name"], "model_checksum": checksum(model)}
        if method == "model" and terrain is None:
            value = modelled(dataset, model, "separation")
        else:
            value, method = _by_continuation(dataset, model, terrain)
    else:
        value = _by_gravity(dataset, method, model, terrain, density)

    results = {"separation": value}
    if density_error is not None:
        height = height_of(dataset) if terrain is None else surface_height(dataset, terrain)
        latitude = positions.latitude_for_gravity(dataset)
        results["separation_error"] = 2 * abs(
            lazy.apply(reductions.plate_indirect_effect, height, density_error, latitude)
        )
    return provenance.add(dataset, results, method=method, **labels)
