"""Helmert's reduction beside a global model, with the terrain counted once.

A Helmert anomaly less a model still holds two things that must not be integrated as they are.
One is the terrain correction of the model's own, smooth terrain. The other is the plate between
that terrain and each station: stations lie in valleys, so their mean is not the area's. Both
are taken out, and the plate is integrated from the DTM instead.

If `remove` had no DTM for this, `stokes` hands its sources on, and `restore` makes up for it.
"""

from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor import integrals
from xgeoid.accessor.observations import Footing, positions_only
from xgeoid.accessor.residual_terrain import model_terrain
from xgeoid.conventions import lazy, lookup, positions, provenance
from xgeoid.core import reductions, sphere
from xgeoid.core.constants import METRES_PER_DEGREE, PLATE
from xgeoid.core.errors import quiet, warn
from xgeoid.core.gridding.regular import Mesh
from xgeoid.core.terrain.filters import wavelength

_MOST_NODES = 600  # along a side of the grid on which the plate is integrated


def terrain_part(footing: Footing, labels: dict[Any, Any]) -> xr.Variable:
    """What to take from a Helmert residual, in mGal. `labels` describe its terrain correction."""
    land = footing.land(labels)
    return land["held"] + PLATE * land["density"] * land["thickness"]


def _kernel(labels: dict[Any, Any]) -> dict[str, Any]:
    """The options of `stokes` that gave a residual geoid."""
    degree, cap = labels.get("kernel_degree", "auto"), labels.get("cap", 180)
    return {
        "kernel": labels.get("kernel", "auto"),
        "degree": None if isinstance(degree, str) else degree,
        "cap": None if cap == 180 else cap,
    }


def _plate_geoid(footing: Footing) -> xr.Variable:
    terrain = footing.terrain
    assert terrain is not None
    west, east, south, north = sphere.bounds(
        *(v.values.ravel() for v in positions.geographic(footing.points))
    )
    # The plate has no waves longer than the model's shortest, so its effect is local.
    margin = min(5 * wavelength(footing.degree) / METRES_PER_DEGREE, 3.0)
    south, north = max(south - margin, -89), min(north + margin, 89)
    parallel = np.cos(np.radians((south + north) / 2))
    west, width = west - margin / parallel, min(east - west + 2 * margin / parallel, 359)
    finest = min(min(grid.mesh.metres()) for grid in terrain.grids if grid) / METRES_PER_DEGREE
    along = min(max(finest, max(north - south, width * parallel) / _MOST_NODES), margin / 4)
    across = along / parallel
    mesh = Mesh(np.arange(west, west + width, across), np.arange(south, north, along), True)
    # Four points in each cell, since the DTM may be much finer.
    quarters = np.array([-0.25, 0.25])
    nodes = xr.Dataset(
        {
            "latitude": (("y", "row"), mesh.y[:, None] + quarters * along),
            "longitude": (("x", "column"), mesh.x[:, None] + quarters * across),
        }
    )
    land = model_terrain(nodes, None, terrain, footing.degree, None)
    plate = (PLATE * land["density"] * land["thickness"]).fillna(0).mean(["row", "column"])
    at = positions_only(footing.points, None)
    return integrals.stokes_of_grids(
        mesh,
        plate.transpose("y", "x").data,
        {},
        at,
        degree=(footing.degree // 8, footing.degree // 4),
    )


def _made_up_for(dataset: xr.Dataset, footing: Footing, labels: dict[Any, Any]) -> Any:
    """How the integral would have changed, had `remove` taken the terrain's part out."""
    sources = integrals.sources_of(dataset)
    if sources is None:
        warn(
            "The terrain is counted twice in part, by decimetres in mountains. Pass the dtm to "
            "remove too."
        )
        return 0.0
    below = Footing.of(sources, footing.model, footing.terrain, footing.conventions, "")
    residual, at = lookup.read(sources, "residual_anomaly"), positions_only(footing.points, None)
    both = xr.Variable.concat([residual, residual - terrain_part(below, labels).fillna(0)], "term")
    options = _kernel(labels) | {
        key: labels[key] for key in ("method", "reach", "spacing") if key in labels
    }
    if options.get("method") == "collocation":
        warn(
            "The terrain's part in a collocated Helmert residual is only estimated, to centimetres "
            "in mountains. Pass the dtm to remove too."
        )
        options["method"] = "auto"
    known = {key: labels[key] for key in ("max_degree", "satellite_degree")}
    with quiet():  # the first integral has said it
        geoids = integrals.stokes(
            provenance.add(sources, {"residual_anomaly": both}, **known), at=at, **options
        )
    before, after = (lookup.read(geoids, "residual_geoid").isel(term=k) for k in (0, 1))
    return after - before


def geoid_parts(
    dataset: xr.Dataset, footing: Footing, labels: dict[Any, Any]
) -> dict[str, xr.Variable]:
    """What a residual geoid lacks of the terrain."""
    land, latitude = footing.land(None), positions.latitude_of(footing.points)
    effect = _plate_geoid(footing)
    if labels.get("terrain_part") != "removed":
        effect = effect + _made_up_for(dataset, footing, labels)
    indirect = lazy.apply(
        reductions.plate_indirect_effect, land["thickness"], land["density"], latitude
    )
    return {"terrain_effect": effect, "indirect_effect": indirect}
