"""Removing a global model from observations."""

from typing import Any

import xarray as xr

from xgeoid.accessor.models import model_labels, modelled, satellite_degree, synthesize
from xgeoid.accessor.observations import (
    RESIDUAL_TERRAIN,
    RESIDUALS,
    at_terrain,
    in_air,
    in_conventions,
    model_anomaly,
    observed_geoid,
    positions_only,
    terrain_of,
)
from xgeoid.accessor.reductions import free_air, normal_at
from xgeoid.accessor.residual_terrain import model_terrain, terrain_degree
from xgeoid.conventions import lookup, provenance
from xgeoid.core.errors import InputError, warn
from xgeoid.io.models import Model, load_model


def remove(
    dataset: xr.Dataset,
    model: Model = "EGM2008",
    dtm: Any = None,
    *,
    anomaly: str | None = None,
    max_degree: int | None = None,
    ellipsoid: Any = "GRS80",
    tide_system: str | None = None,
    w0: Any = "model",
    atmosphere: bool | None = None,
    density: Any = None,
) -> xr.Dataset:
    """Subtract a global model from each kind of observation, at the observation's own height.

    Gravity anomalies give ``residual_anomaly``, disturbances ``residual_disturbance``, height
    anomalies, geoid heights or h - H ``residual_geoid``, and deflections
    ``residual_deflection_north`` and ``_east``. Effects from `residual_terrain` are subtracted
    too. Errors carry over. Stated tide systems and ellipsoids are converted to the model's.

    Parameters
    ----------
    model : Dataset, name or path
    dtm : grid, optional
        Gives the heights that points lack. For Helmert anomalies it also gives the terrain
        correction that the model already holds; `restore` sees to that otherwise.
    anomaly : str, optional
        The variable to take. By default ``helmert_anomaly``, else ``free_air_anomaly``, which
        is made from ``gravity`` if need be.
    max_degree, ellipsoid, tide_system, w0
        As in `synthesize`. They are recorded, and `restore` follows them.
    atmosphere : bool, optional
        Whether the data lack the atmospheric correction. By default only those do that
        `free_air` or `disturbance` made without it.
    density : float or grid, optional
        That of the terrain correction by default.

    Examples
    --------
    >>> stations = xgeoid.datasets.sample().stations
    >>> stations.geoid.free_air().geoid.remove("EGM2008-360").residual_anomaly.attrs["max_degree"]
    360
    """
    model = load_model(model, max_degree=max_degree)
    with_terrain = any(f"residual_terrain_{effect}" in dataset for _, effect in RESIDUALS.values())
    sources = {name: lookup.first_of(dataset, *options) for name, (options, _) in RESIDUALS.items()}
    if with_terrain:
        sources["residual_anomaly"] = lookup.first_of(dataset, "free_air_anomaly")
    if anomaly is not None:
        is_helmert = anomaly == lookup.find(dataset, "helmert_anomaly")
        sources["residual_anomaly"] = "helmert_anomaly" if is_helmert else "free_air_anomaly"
        dataset = lookup.with_choices(dataset, {str(sources["residual_anomaly"]): anomaly})
    if not (sources["residual_anomaly"] or sources["residual_disturbance"]) and lookup.first_of(
        dataset, "gravity"
    ):
        dataset, sources["residual_anomaly"] = free_air(dataset), "free_air_anomaly"
    geoid = observed_geoid(dataset)
    sources["residual_geoid"] = geoid and geoid[0]
    if not any(sources.values()):
        lookup.require(dataset, "free_air_anomaly")

    terrain = terrain_of(
        dtm, provenance.inherited(dataset, sources["residual_anomaly"] or "gravity"), density
    )
    points, height = at_terrain(dataset, terrain)
    ellipsoidal = lookup.read_optional(dataset, "ellipsoidal_height")
    exact = (
        points
        if ellipsoidal is None
        else positions_only(dataset, ellipsoidal, "ellipsoidal_height")
    )
    conventions = {"ellipsoid": ellipsoid, "tide_system": tide_system, "w0": w0}
    if height is None and ellipsoidal is not None:
        height = ellipsoidal - modelled(
            points, model, "geoid_height", correction=None, **conventions
        )
        points = points.assign(height=height)
    if height is None:
        if set(filter(None, sources.values())) != {"geoid_height"}:
            warn(
                "The data have no heights, so the model is removed at sea level. On land, pass the dtm."
            )
        height = xr.Variable((), 0.0)
        points = exact = points.assign(height=height)
    plain = [s for name, s in sources.items() if s and name != "residual_anomaly"]
    field = synthesize(exact, model, quantities=plain, **conventions) if plain else exact
    common = model_labels(model, **conventions) | {"satellite_degree": satellite_degree(model)}

    for name, source in sources.items():
        if source is None:
            continue
        stating, labels = source, provenance.inherited(dataset, source)
        if name == "residual_geoid":
            _, observed, stating = geoid  # type: ignore[misc]
            observed = in_conventions(dataset, stating, observed, "geoid", common)
        else:
            observed = lookup.read(dataset, source)
        if name in ("residual_anomaly", "residual_disturbance"):
            observed = in_conventions(dataset, source, observed, "gravity", common) + in_air(
                labels, height, atmosphere
            )
        if (
            name == "residual_disturbance"
            and labels.get("ellipsoid", common["ellipsoid"]) != common["ellipsoid"]
        ):
            observed = (
                observed
                + normal_at(dataset, height, labels["ellipsoid"], "exact")
                - normal_at(dataset, height, ellipsoid, "exact")
            )
        key = "model_gravity_anomaly" if name == "residual_anomaly" else f"model_{source}"
        value = (
            model_anomaly(points, height, model, labels, **conventions)
            if name == "residual_anomaly"
            else lookup.read(field, key)
        )
        residual, labels = (
            observed - value,
            {
                k: labels[k]
                for k in ("reduction", "density", "water_density", "terrain_radius", "curvature")
                if k in labels
            }
            | common,
        )
        if with_terrain:
            residual, labels = _less_terrain(dataset, RESIDUALS[name][1], residual, labels, source)
        elif source == "helmert_anomaly":
            labels |= {
                "reduction": "helmert",
                "terrain_in_model": "counted twice" if terrain is None else "removed",
            }
            if terrain is not None:
                degree = terrain_degree(model.attrs["max_degree"])
                residual = residual - model_terrain(points, height, terrain, degree, labels)["held"]
        dataset = provenance.add(
            provenance.add(dataset, {key: value}, **common), {name: residual}, **labels
        )
        if (error := _error_of(dataset, source, stating)) is not None:
            dataset = provenance.add(dataset, {f"{name}_error": error})
    return dataset


def _error_of(dataset: xr.Dataset, source: str, stating: str) -> xr.Variable | None:
    names = [source] if source == stating else [stating, lookup.require(dataset, *lookup.HEIGHTS)]
    errors = [
        e for name in names if (e := lookup.read_optional(dataset, f"{name}_error")) is not None
    ]
    return (
        sum(error**2 for error in errors) ** 0.5
        if errors
        else lookup.read_optional(dataset, f"{source}_error")
    )  # type: ignore[return-value]


def _less_terrain(
    dataset: xr.Dataset, effect: str, residual: xr.Variable, labels: dict[str, Any], source: str
) -> tuple[xr.Variable, dict[str, Any]]:
    name = f"residual_terrain_{effect}"
    if source == "helmert_anomaly":
        raise InputError(
            "Helmert anomalies and a residual terrain would count the terrain twice. Use one."
        )
    remedy = f"Ask .geoid.residual_terrain for {effect!r} too."
    residual, own = (
        residual - lookup.read(dataset, name, remedy=remedy),
        lookup.attributes(dataset, name),
    )
    degree = terrain_degree(labels["max_degree"])
    if own.get("degree", degree) != degree:
        raise InputError(
            f"The residual terrain starts at degree {own['degree']}, but the model ends at {degree}. "
            "Pass this model to .geoid.residual_terrain(dtm, model=...)."
        )
    return residual, labels | provenance.inherited(dataset, name) | {"reduction": RESIDUAL_TERRAIN}
