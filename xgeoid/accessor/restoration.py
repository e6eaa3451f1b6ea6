"""Restoring a global model and the terrain to residual results."""

from typing import Any

import xarray as xr

from xgeoid.accessor import condensation, integrals, separation
from xgeoid.accessor.dtm import Dtm
from xgeoid.accessor.models import checksum, model_labels, recorded_w0
from xgeoid.accessor.observations import (
    RESIDUAL_TERRAIN,
    RESIDUALS,
    Footing,
    terrain_of,
)
from xgeoid.accessor.residual_terrain import TOLERANCE, residual_effects
from xgeoid.conventions import lookup, provenance
from xgeoid.core.errors import InputError
from xgeoid.io.models import Model, load_model

_OF_THE_SOLUTION = ("reduction", "density", "method", "kernel", "kernel_degree", "cap")


def _same_model(model: xr.Dataset, labels: dict[Any, Any]) -> xr.Dataset:
    """The model as it was removed, or an error if it is another."""
    degree = int(labels.get("max_degree", model.attrs["max_degree"]))
    if degree <= model.attrs["max_degree"]:
        model = load_model(model, max_degree=degree)
        if labels.get("model_checksum") in (None, checksum(model)):
            return model
    raise InputError(
        f"The residual is against {labels.get('model')} to degree {degree} (checksum "
        f"{labels.get('model_checksum')}), which {model.attrs['name']} is not. Restore the model "
        "that was removed."
    )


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
    ``indirect_effect`` that is added is only that of the terrain beyond that degree, and that
    terrain's own ``terrain_effect`` comes from the DTM, not from the stations' few heights.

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
    names = _residuals(dataset)
    terrain = terrain_of(dtm, lookup.attributes(dataset, names[0]), density, sea)
    reduced = lookup.attributes(dataset, "residual_anomaly").get("reduction") == RESIDUAL_TERRAIN
    return restored(
        dataset,
        load_model(model),
        terrain,
        lookup.read(dataset, "residual_anomaly") if reduced else None,
    )


def _residuals(dataset: xr.Dataset) -> list[str]:
    """The residuals that a dataset has, the geoid first."""
    names = [
        name
        for name in dict.fromkeys(("residual_geoid", *RESIDUALS))
        if lookup.first_of(dataset, name)
    ]
    if not names:
        lookup.require(
            dataset, "residual_geoid", remedy="Run .geoid.stokes or .geoid.collocate first."
        )
    for name in names:
        both = lookup.attributes(dataset, names[0]), lookup.attributes(dataset, name)
        provenance.same_convention("model_checksum", *both, "The residuals")
    return names


def _targets(dataset: xr.Dataset, reduction: str | None) -> dict[str, str]:
    """What each residual becomes. Gravity that was observed is left as it is."""
    targets = {}
    for name in _residuals(dataset):
        options, effect = RESIDUALS[name]
        if effect != "gravity" or not lookup.first_of(dataset, *options, "gravity"):
            targets[name] = options[0 if name == "residual_geoid" or reduction == "helmert" else -1]
    return targets


def restored(
    dataset: xr.Dataset, model: xr.Dataset, terrain: Dtm | None, smooth: xr.Variable | None
) -> xr.Dataset:
    """As `restore`. `smooth` is the anomaly less model and terrain, for the separation."""
    labels = lookup.attributes(dataset, _residuals(dataset)[0])
    reduction = labels.get("reduction")
    if terrain is None and reduction is not None:
        raise InputError(f"The data were reduced for the terrain ({reduction}). Pass the dtm.")
    conventions = {
        "ellipsoid": labels.get("ellipsoid", "GRS80"),
        "tide_system": labels.get("tide_system"),
        "w0": recorded_w0(labels),
    }
    lacking = (
        "The points have no heights, so they are taken at sea level, and on land the height "
        "anomaly is wrong by centimetres. Pass the dtm."
    )
    footing = Footing.of(dataset, _same_model(model, labels), terrain, conventions, lacking)
    targets, effects = _targets(dataset, reduction), {}
    if terrain is not None:
        if not lookup.first_of(dataset, *lookup.HEIGHTS):
            dataset = provenance.add(dataset, {"height": footing.height})
        quantities = [RESIDUALS[name][1] for name in targets] + ["geoid_height"] * (
            "residual_geoid" in targets
        )
        radius = labels.get("terrain_radius") if reduction == RESIDUAL_TERRAIN else None
        effects = residual_effects(
            footing.points,
            footing.height,
            terrain,
            footing.degree,
            quantities,
            radius,
            TOLERANCE,
            "keep",
        )
    own = model_labels(footing.model, **conventions)
    common = own | {key: labels[key] for key in _OF_THE_SOLUTION if key in labels}

    for name, target in targets.items():
        effect = RESIDUALS[name][1]
        if name == "residual_anomaly":
            parts = {"model_gravity_anomaly": footing.anomaly({})}
        else:
            parts = {f"model_{target}": footing.modelled(target)}
        if reduction == RESIDUAL_TERRAIN:
            parts[f"residual_terrain_{effect}"] = effects[effect]
        elif reduction == "helmert" and name == "residual_geoid":
            parts |= condensation.geoid_parts(dataset, footing, labels)
        elif target == "helmert_anomaly" and labels.get("terrain_part") == "removed":
            parts["residual_terrain_gravity"] = condensation.terrain_part(footing, labels)
        results = parts | {target: sum(parts.values(), lookup.read(dataset, name))}
        if name == "residual_geoid":
            gap, method = separation.by_model(
                footing, parts["model_height_anomaly"], effects, smooth
            )
            dataset = provenance.add(dataset, {"separation": gap}, **own, method=method)
            results["geoid_height"] = results[target] - gap
        errors = [f"{key}_error" for key in (target, "geoid_height") if key in results]
        if (error := lookup.read_optional(dataset, f"{name}_error")) is not None:
            results |= dict.fromkeys(errors, error)
        # A model's gravity includes the air.
        stamp = own | {"atmosphere": "corrected"} if effect == "gravity" else common
        dataset = provenance.add(dataset.drop_vars(errors, errors="ignore"), results, **stamp)
    return integrals.without_sources(dataset)
