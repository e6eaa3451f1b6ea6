"""The separation of geoid and quasigeoid."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor import integrals
from xgeoid.accessor.density import estimate_density
from xgeoid.accessor.dtm import Dtm, Materials, placed, report
from xgeoid.accessor.inputs import density_at, density_label, height_of
from xgeoid.accessor.models import model_labels, modelled
from xgeoid.accessor.observations import at_terrain, in_air, model_anomaly
from xgeoid.accessor.reductions import with_free_air
from xgeoid.accessor.residual_terrain import TOLERANCE, residual_effects, terrain_degree
from xgeoid.conventions import lazy, lookup, positions, provenance
from xgeoid.core import ellipsoids, heights, reductions
from xgeoid.core.constants import HAYFORD_RADIUS, MGAL, PLATE, ROCK_DENSITY, Array
from xgeoid.core.errors import InputError, choose
from xgeoid.core.terrain.engine import Settings, Terrain
from xgeoid.core.terrain.triangles import BED, DENSITY
from xgeoid.io.models import Model, load_model

METHODS = ("bouguer", "model", "sjoberg", "mean-gravity", "continuation")


def by_model(
    points: xr.Dataset,
    height: xr.Variable,
    model: xr.Dataset,
    conventions: dict[str, Any],
    at_surface: xr.Variable,
    terrain: dict[str, xr.Variable],
    residual: xr.Variable | None,
) -> tuple[xr.Variable, str]:
    """The separation from a model's height anomaly `at_surface`, and the method's name.

    The model is continued down to sea level, where the residual terrain and the bias of the
    model's own terrain are known exactly. Without a DTM, the model's series serves if it has one.
    """
    latitude = positions.latitude_of(points)
    left = (
        0.0
        if residual is None
        else residual.fillna(0) * height / lazy.apply(ellipsoids.surface_gravity, latitude)
    )
    if not terrain and "correction_cosine" in model:
        return at_surface - modelled(points, model, "geoid_height", **conventions) - left, "model"
    sea_level = points.drop_vars("normal_height", errors="ignore").assign(
        height=xr.Variable((), 0.0)
    )
    below = modelled(sea_level, model, "height_anomaly", **conventions)
    if terrain:
        relief = terrain["height_anomaly"] - terrain["geoid_height"]
    else:
        relief = -2 * lazy.apply(
            reductions.plate_indirect_effect, height.clip(0, None), ROCK_DENSITY, latitude
        )
    return at_surface - below + relief - left, "continuation"


def _by_continuation(
    dataset: xr.Dataset, model: xr.Dataset, dtm: Dtm | None
) -> tuple[xr.Variable, str]:
    conventions = {"ellipsoid": "GRS80", "tide_system": None, "w0": "model"}
    points, height = at_terrain(dataset, dtm)
    height = height_of(dataset) if height is None else height
    effects, residual = {}, None
    if dtm is not None:
        quantities = ["gravity", "height_anomaly", "geoid_height"]
        effects = residual_effects(
            points,
            height,
            dtm,
            terrain_degree(model.attrs["max_degree"]),
            quantities,
            None,
            TOLERANCE,
        )
        if lookup.first_of(dataset, "free_air_anomaly", "gravity"):
            dataset = with_free_air(dataset)
            labels = provenance.inherited(dataset, "free_air_anomaly")
            observed = lookup.read(dataset, "free_air_anomaly") + in_air(labels, height, None)
            residual = (
                observed
                - model_anomaly(points, height, model, labels, **conventions)
                - effects["gravity"]
            )
    surface = modelled(points, model, "height_anomaly")
    return by_model(points, height, model, conventions, surface, effects, residual)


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
    return integrals.vertical_gradient(dataset, anomaly=anomaly).variables["vertical_gradient"]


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
    spread: Any = (
        lookup.read(lookup.with_choices(dataset, {"density_error": density_error}), "density_error")
        if isinstance(density_error, str)
        else density_error
    )
    if isinstance(density, str) and density == "estimate":
        if dtm is not None:
            raise InputError(
                "With a dtm, give the density as a grid: run .geoid.estimate_density(window=, at=dtm)."
            )
        estimate = estimate_density(dataset, window=30_000, max_error=300)
        density = (
            estimate["density"]
            .where((estimate["density"] > 1500) & (estimate["density"] < 3500))
            .reset_coords(drop=True)
        )
        spread = estimate.variables["density_error"].fillna(300.0) if spread is None else spread
    terrain = None if dtm is None else Dtm(dtm, Materials(density))
    height: Any = None
    if method in ("model", "continuation"):
        model = load_model("EGM2008" if model is None else model)
        labels |= {
            key: value
            for key, value in model_labels(model, "GRS80", None, None).items()
            if "model" in key
        }
        if method == "model" and terrain is None:
            value = modelled(dataset, model, "separation")
        else:
            value, method = _by_continuation(dataset, model, terrain)
    else:
        height = height_of(dataset) if terrain is None else at_terrain(dataset, terrain)[1]
        rock, source = density_at(dataset, density), dataset
        if lookup.first_of(dataset, "free_air_anomaly", "gravity") or not lookup.first_of(
            dataset, "bouguer_anomaly"
        ):
            source = with_free_air(dataset)
        else:  # its plate is put back with the density that took it away
            used = lookup.attributes(dataset, "bouguer_anomaly").get("density", ROCK_DENSITY)
            plate = PLATE * (rock if isinstance(used, str) else used) * height
            source = provenance.add(
                dataset, {"free_air_anomaly": lookup.read(dataset, "bouguer_anomaly") + plate}
            )
        anomaly, relief, bouguer = lookup.read(source, "free_air_anomaly"), 0.0, None
        if terrain is not None:
            effects = terrain.run(
                dataset,
                height,
                partial(Terrain, sloping=True),
                _relief,
                ["correction", "potential"],
            )
            relief = effects["correction"] * height + effects["potential"]
            bouguer = anomaly - PLATE * rock * height + effects["correction"]
        gradient = 0.0 if method == "bouguer" else _gradient(source, model, bouguer)
        value = lazy.apply(
            heights.separation,
            method,
            anomaly,
            height,
            positions.latitude_for_gravity(dataset),
            rock,
            gradient,
            relief,
        )

    results = {"separation": xr.Variable(value.dims, value.data)}
    if spread is not None:
        height = at_terrain(dataset, terrain)[1] if height is None else height
        height = height_of(dataset) if height is None else height
        error = lazy.apply(
            reductions.plate_indirect_effect,
            height,
            spread,
            positions.latitude_for_gravity(dataset),
        )
        results["separation_error"] = 2 * np.abs(error)  # type: ignore[assignment]
    return provenance.add(dataset, results, method=method, **labels)
