"""Restoring a global model and the terrain to residual results."""

from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor import integrals, separation
from xgeoid.accessor.dtm import Dtm
from xgeoid.accessor.models import checksum, model_labels, modelled, recorded_w0, synthesize
from xgeoid.accessor.observations import (
    RESIDUAL_TERRAIN,
    RESIDUALS,
    at_terrain,
    model_anomaly,
    positions_only,
    terrain_of,
)
from xgeoid.accessor.residual_terrain import (
    TOLERANCE,
    model_terrain,
    residual_effects,
    terrain_degree,
)
from xgeoid.conventions import lazy, lookup, positions, provenance
from xgeoid.core import reductions, sphere
from xgeoid.core.constants import METRES_PER_DEGREE
from xgeoid.core.errors import InputError, warn
from xgeoid.core.terrain.filters import wavelength
from xgeoid.io.models import Model, load_model


def _same_model(model: xr.Dataset, labels: dict[Any, Any]) -> xr.Dataset:
    """The model as it was removed, or an error if it is another."""
    degree = int(labels.get("max_degree", model.attrs["max_degree"]))
    if degree <= model.attrs["max_degree"]:
        model = load_model(model, max_degree=degree)
        if labels.get("model_checksum") in (None, checksum(model)):
            return model
    raise InputError(
        f"The residual is against {labels.get('model')} to degree {degree} (checksum "
        f"{labels.get('model_checksum')}), which {model.attrs['name']} is not. Restore the model that was removed."
    )


def _counted_twice(
    dataset: xr.Dataset, terrain: Dtm, degree: int, labels: dict[Any, Any]
) -> xr.Variable:
    """The geoid of the terrain correction that the model already held."""
    points = positions_only(dataset, None)
    longitude, latitude = (v.values for v in positions.geographic(points))
    west, east, south, north = labels.get("data_region") or sphere.bounds(
        longitude.ravel(), latitude.ravel()
    )
    step = max(
        wavelength(degree) / 5 / METRES_PER_DEGREE, (east - west) / 400, (north - south) / 400
    )
    box = sphere.bounds(
        np.append(longitude, [west, (west + east) / 2, east]), np.append(latitude, [south, north])
    )
    grid = positions.make_grid(
        (box[0] - step, box[1] + 2 * step, max(box[2] - step, -90), min(box[3] + 2 * step, 90)),
        step,
    )
    within = (
        abs(sphere.wrap(grid.longitude.values, (west + east) / 2) - (west + east) / 2)
        <= (east - west) / 2
    ) & (abs(grid.latitude.values[:, None] - (south + north) / 2) <= (north - south) / 2)
    held = model_terrain(grid, None, terrain, degree, labels)["held"]
    held = held.fillna(0) * xr.Variable(("latitude", "longitude"), within)
    grid = provenance.add(
        grid,
        {"residual_anomaly": held},
        **{k: labels[k] for k in ("max_degree", "satellite_degree")},
    )
    taper = labels.get("kernel_degree", "auto")
    options = {
        "kernel": labels.get("kernel", "auto"),
        "degree": None if isinstance(taper, str) else taper,
    }
    cap = labels.get("cap", 180)
    return integrals.stokes(grid, at=points, cap=None if cap == 180 else cap, **options).variables[
        "residual_geoid"
    ]


def restore(
    dataset: xr.Dataset,
    model: Model = "EGM2008",
    dtm: Any = None,
    *,
    density: Any = None,
    sea: Any = None,
) -> xr.Dataset:
    """Add back what `remove` took, at the terrain and with the conventions that it recorded.

    ``residual_geoid`` gives ``height_anomaly``, ``geoid_height`` and their ``separation``. Residual
    deflections give deflections, and residual gravity gives ``free_air_anomaly`` or
    ``gravity_disturbance`` where the dataset lacks them. Errors carry over.

    The model already holds the terrain to its own degree. So after Helmert's reduction, the
    ``indirect_effect`` that is added is only that of the terrain beyond that degree.

    Parameters
    ----------
    model : Dataset, name or path
        The one that was removed; any other is refused.
    dtm : grid, or a list of nested grids, optional
        Needed if the terrain was reduced. It gives the heights that points lack.
    density, sea
        As in `terrain_correction`. The density is that of the reduction by default.

    Examples
    --------
    >>> stations, dtm, _ = xgeoid.datasets.sample()
    >>> residuals = stations.geoid.remove("EGM2008-360").geoid.stokes(at=stations.head(3))
    >>> residuals.geoid.restore("EGM2008-360", dtm).separation.attrs["method"]
    'continuation'
    """
    return restored(dataset, load_model(model), dtm, density, sea, None)


def restored(
    dataset: xr.Dataset,
    model: xr.Dataset,
    dtm: Any,
    density: Any,
    sea: Any,
    smooth: xr.Variable | None,
) -> xr.Dataset:
    """As `restore`. `smooth` is the anomaly less model and terrain, which the separation needs."""
    names = [name for name in RESIDUALS if lookup.first_of(dataset, name)]
    if not names:
        lookup.require(
            dataset, "residual_geoid", remedy="Run .geoid.stokes or .geoid.collocate first."
        )
    labels = lookup.attributes(dataset, "residual_geoid" if "residual_geoid" in names else names[0])
    for name in names:
        provenance.same_convention(
            "model_checksum", labels, lookup.attributes(dataset, name), "The residuals"
        )
    model = _same_model(model, labels)
    terrain, reduction = terrain_of(dtm, labels, density, sea), labels.get("reduction")
    if terrain is None and reduction is not None:
        raise InputError(
            f"The data were reduced for the terrain ({reduction}). Pass the dtm to restore it."
        )
    points, height = at_terrain(dataset, terrain)
    ellipsoidal = lookup.read_optional(dataset, "ellipsoidal_height")
    conventions = {
        "ellipsoid": labels.get("ellipsoid", "GRS80"),
        "tide_system": labels.get("tide_system"),
        "w0": recorded_w0(labels),
    }
    if height is None and ellipsoidal is not None:
        height = ellipsoidal - modelled(
            points, model, "geoid_height", correction=False, **conventions
        )
        points = points.assign(height=height)
    elif height is None:
        warn(
            "The points have no heights, so they are taken at sea level, and on land the height anomaly is wrong by centimetres. Pass the dtm."
        )
        height = xr.Variable((), 0.0)
        points = points.assign(height=height)
    elif terrain and not lookup.first_of(dataset, *lookup.HEIGHTS):
        dataset = provenance.add(dataset, {"height": height})

    targets = {name: RESIDUALS[name][0][0 if name == "residual_geoid" else -1] for name in names}
    targets = {
        n: t
        for n, t in targets.items()
        if RESIDUALS[n][1] != "gravity" or not lookup.first_of(dataset, t, "gravity")
    }
    if reduction == "helmert" and "residual_anomaly" in targets:
        targets["residual_anomaly"] = "helmert_anomaly"
    wanted = [target for name, target in targets.items() if name != "residual_anomaly"]
    field = synthesize(points, model, quantities=wanted, **conventions) if wanted else points
    own = model_labels(model, **conventions)
    common = own | {
        key: labels[key]
        for key in ("reduction", "density", "method", "kernel", "kernel_degree", "cap")
        if key in labels
    }
    degree, effects = terrain_degree(model.attrs["max_degree"]), {}
    if terrain is not None:
        quantities = {RESIDUALS[name][1] for name in targets} | (
            {"geoid_height"} if "residual_geoid" in targets else set()
        )
        radius = labels.get("terrain_radius") if reduction == RESIDUAL_TERRAIN else None
        effects = residual_effects(
            points, height, terrain, degree, list(quantities), radius, TOLERANCE, "keep"
        )

    for name, target in targets.items():
        if name == "residual_anomaly":
            parts = {
                "model_gravity_anomaly": model_anomaly(points, height, model, {}, **conventions)
            }
        else:
            parts = {f"model_{target}": lookup.read(field, f"model_{target}")}
        total = lookup.read(dataset, name)
        if reduction == RESIDUAL_TERRAIN:
            parts[f"residual_terrain_{RESIDUALS[name][1]}"] = effects[RESIDUALS[name][1]]
        elif reduction == "helmert" and terrain and name == "residual_geoid":
            land, latitude = (
                model_terrain(points, height, terrain, degree, None),
                positions.latitude_of(points),
            )
            parts["indirect_effect"] = lazy.apply(
                reductions.plate_indirect_effect, land["thickness"], land["density"], latitude
            )
            if labels.get("terrain_in_model") == "counted twice":
                parts["indirect_effect"] = parts["indirect_effect"] - _counted_twice(
                    points, terrain, degree, labels
                )
        elif (
            target == "helmert_anomaly" and terrain and labels.get("terrain_in_model") == "removed"
        ):
            total = total + model_terrain(points, height, terrain, degree, labels)["held"]
        results = parts | {target: sum(parts.values(), total)}
        if name == "residual_geoid":
            if smooth is None and reduction == RESIDUAL_TERRAIN:
                smooth = lookup.read_optional(dataset, "residual_anomaly")
            gap, method = separation.by_model(
                points, height, model, conventions, parts["model_height_anomaly"], effects, smooth
            )
            dataset = provenance.add(dataset, {"separation": gap}, **common | {"method": method})
            results["geoid_height"] = results[target] - gap
        if (error := lookup.read_optional(dataset, f"{name}_error")) is not None:
            results |= {f"{key}_error": error for key in (target, "geoid_height") if key in results}
        if RESIDUALS[name][1] == "gravity":  # a model's gravity includes the air
            dataset = provenance.add(dataset, results, **own, atmosphere="corrected")
        else:
            dataset = provenance.add(dataset, results, **common)
    return dataset
