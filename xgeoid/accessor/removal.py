"""Removing a global model from observations."""

from typing import Any

import xarray as xr

from xgeoid.accessor.condensation import terrain_part
from xgeoid.accessor.inputs import combined
from xgeoid.accessor.models import model_labels, satellite_degree, synthesize
from xgeoid.accessor.observations import (
    RESIDUAL_TERRAIN,
    RESIDUALS,
    Footing,
    in_air,
    in_conventions,
    observed_geoid,
    positions_only,
    terrain_of,
)
from xgeoid.accessor.reductions import disturbance, free_air, normal_at
from xgeoid.accessor.residual_terrain import terrain_degree
from xgeoid.conventions import lookup, provenance
from xgeoid.core.errors import InputError
from xgeoid.io.models import Model, load_model

_WITHOUT_MASSES = (
    "bouguer_anomaly",
    "complete_bouguer_anomaly",
    "isostatic_anomaly",
    "rudzki_anomaly",
)
_OF_THE_CORRECTION = ("density", "water_density", "terrain_radius", "curvature")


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
        Gives the heights that points lack. It also frees a Helmert residual of the terrain
        correction that the model holds, and of the plate above the model's terrain, which
        leaves it smooth. Otherwise `restore` sees to that.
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
    dataset, sources = _sources(dataset, anomaly, with_terrain)
    first = provenance.inherited(dataset, next(iter(sources.values())))
    conventions = {"ellipsoid": ellipsoid, "tide_system": tide_system, "w0": w0}
    lacking = (
        "The data have no heights, so the model is removed at sea level. On land, pass the dtm."
    )
    needs_height = list(sources.values()) != ["geoid_height"]
    footing = Footing.of(
        dataset, model, terrain_of(dtm, first, density), conventions, lacking * needs_height
    )
    common = model_labels(model, **conventions) | {"satellite_degree": satellite_degree(model)}

    # What was observed at a GNSS position is modelled there.
    ellipsoidal = lookup.read_optional(dataset, "ellipsoidal_height")
    exact = (
        footing.points
        if ellipsoidal is None
        else positions_only(dataset, ellipsoidal, "ellipsoidal_height")
    )
    plain = [source for name, source in sources.items() if name != "residual_anomaly"]
    field = synthesize(exact, model, quantities=plain, **conventions) if plain else exact

    result = dataset
    for name, source in sources.items():
        own = provenance.resting_on(dataset, source)
        observed, error = _observed(dataset, source, footing, common, atmosphere)
        key = "model_gravity_anomaly" if name == "residual_anomaly" else f"model_{source}"
        value = footing.anomaly(own) if name == "residual_anomaly" else lookup.read(field, key)
        residual, labels = observed - value, dict(common)
        if with_terrain:
            residual, labels = _less_terrain(dataset, RESIDUALS[name][1], residual, labels, source)
        elif source == "helmert_anomaly":
            labels |= {key: own[key] for key in _OF_THE_CORRECTION if key in own}
            labels |= {
                "reduction": "helmert",
                "terrain_part": "removed" if footing.terrain else "left in",
            }
            if footing.terrain is not None:
                residual = residual - terrain_part(footing, labels)
        result = provenance.add(
            result.drop_vars(f"{name}_error", errors="ignore"), {key: value}, **common
        )
        result = provenance.add(result, {name: residual}, **labels)
        if error is not None:
            result = provenance.add(result, {f"{name}_error": error})
    return result


def _sources(
    dataset: xr.Dataset, anomaly: str | None, with_terrain: bool
) -> tuple[xr.Dataset, dict[str, str]]:
    """For each residual that can be made, the quantity to make it from."""
    sources = {name: lookup.first_of(dataset, *options) for name, (options, _) in RESIDUALS.items()}
    if with_terrain:
        sources["residual_anomaly"] = lookup.first_of(dataset, "free_air_anomaly")
    if anomaly is not None:
        if any(anomaly == lookup.find(dataset, name) for name in _WITHOUT_MASSES):
            raise InputError(
                f"{anomaly!r} lacks masses that the model holds, so the geoid would be metres off. "
                "Use the free-air or Helmert anomaly; .geoid.residual_terrain smooths the first."
            )
        kind = (
            "helmert_anomaly"
            if anomaly == lookup.find(dataset, "helmert_anomaly")
            else "free_air_anomaly"
        )
        dataset, sources["residual_anomaly"] = lookup.with_choices(dataset, {kind: anomaly}), kind
    if not (sources["residual_anomaly"] or sources["residual_disturbance"]) and lookup.first_of(
        dataset, "gravity"
    ):
        if lookup.first_of(dataset, "ellipsoidal_height") and not lookup.first_of(
            dataset, *lookup.HEIGHTS
        ):
            dataset, sources["residual_disturbance"] = disturbance(dataset), "gravity_disturbance"
        else:
            dataset, sources["residual_anomaly"] = free_air(dataset), "free_air_anomaly"
    benchmarks = observed_geoid(dataset)
    sources["residual_geoid"] = benchmarks.surface if benchmarks else None
    if not any(sources.values()):
        lookup.require(dataset, "free_air_anomaly")
    return dataset, {name: source for name, source in sources.items() if source}


def _observed(
    dataset: xr.Dataset,
    source: str,
    footing: Footing,
    common: dict[str, Any],
    atmosphere: bool | None,
) -> tuple[xr.Variable, xr.Variable | None]:
    """An observation in the model's conventions, and its error."""
    error = lookup.read_optional(dataset, f"{source}_error")
    if source.startswith("deflection"):
        return lookup.read(dataset, source), error
    if source in RESIDUALS["residual_geoid"][0] and (benchmarks := observed_geoid(dataset)):
        if error is None and benchmarks.stating != source:
            heights = benchmarks.stating, lookup.require(dataset, *lookup.HEIGHTS)
            error = combined(*(lookup.read_optional(dataset, f"{name}_error") for name in heights))
        return in_conventions(
            dataset, benchmarks.stating, benchmarks.values, "geoid", common
        ), error
    labels = provenance.resting_on(dataset, source)
    values = in_conventions(dataset, source, lookup.read(dataset, source), "gravity", common)
    if (
        source == "gravity_disturbance"
        and labels.get("ellipsoid", common["ellipsoid"]) != common["ellipsoid"]
    ):
        own, wanted = (
            normal_at(dataset, footing.height, e, "exact")
            for e in (labels["ellipsoid"], footing.conventions["ellipsoid"])
        )
        values = values + own - wanted
    return values + in_air(labels, footing.height, atmosphere), error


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
            f"The residual terrain starts at degree {own['degree']}, but the model ends at "
            f"{degree}. "
            "Pass this model to .geoid.residual_terrain(dtm, model=...)."
        )
    return residual, labels | provenance.inherited(dataset, name) | {"reduction": RESIDUAL_TERRAIN}
