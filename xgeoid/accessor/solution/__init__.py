"""The whole job: from gravity and a DTM to a geoid."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor.cells import vectors_of
from xgeoid.accessor.dtm import cropped
from xgeoid.accessor.inputs import spatial_dims, target_of
from xgeoid.accessor.observations import at_terrain, positions_only
from xgeoid.accessor.restoration import restored
from xgeoid.accessor.solution.integration import Integration
from xgeoid.accessor.solution.reduction import Reduction, usable_stations
from xgeoid.conventions import lazy, lookup, positions, provenance
from xgeoid.core.constants import HAYFORD_RADIUS, ROCK_DENSITY
from xgeoid.core.errors import InputError, choose, positive, warn
from xgeoid.core.gridding import blocks, interpolation
from xgeoid.core.integrals.kernels import KERNELS, default_degrees
from xgeoid.core.integrals.operators import extent_of
from xgeoid.core.terrain.filters import wavelength
from xgeoid.io.models import Model, load_model

METHODS = ("auto", "fft", "direct", "voronoi", "delaunay", "collocation")


@dataclass(frozen=True)
class _Job:
    reduction: Reduction
    method: str
    kernel: dict[str, Any]
    spacing: float | None
    screening: bool

    def run(
        self, dataset: xr.Dataset, target: xr.Dataset
    ) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
        """The results for one field, and what was chosen on the way."""
        reduction, terrain = self.reduction, self.reduction.terrain
        data = reduction.residuals(dataset)
        grid = positions.grid_of(data)
        stations, taken = usable_stations(
            data, self.screening and grid is None, terrain is not None
        )
        labels = provenance.inherited(stations, "residual_anomaly")
        longitude, latitude = stations["longitude"].values, stations["latitude"].values
        on_nodes = grid is not None and grid.mesh.geographic and self.spacing is None
        mesh = (
            grid.mesh
            if grid and on_nodes
            else blocks.mesh_around(longitude, latitude, self.spacing)
        )
        kernel = dict(self.kernel)
        if kernel["degree"] is None and KERNELS[kernel["kernel"]].has_degree:
            extent = extent_of(longitude, latitude)
            kernel["degree"] = default_degrees(
                extent, labels["max_degree"], labels["satellite_degree"]
            )

        points, height = at_terrain(target, terrain)
        coverage = _coverage(stations, points)
        integration = Integration(
            stations, mesh, positions_only(target, height), self.method, kernel
        )
        chosen = {"method": self.method, "terrain": reduction.scheme, **taken}
        if self.method == "collocation":
            parts = integration.by_collocation(reduction.model)
        else:
            parts = integration.by_stokes(on_nodes, terrain)
            chosen |= {"kernel": kernel["kernel"], "cap": kernel["cap"] or 180.0}
            if kernel["degree"] is not None:
                chosen["kernel_degree"] = np.resize(kernel["degree"], 2).tolist()
            chosen["spacing"] = round(float(mesh.steps[1]), 6)

        smooth = parts.pop("residual_anomaly")
        if height is None and lookup.first_of(target, "ellipsoidal_height"):
            points = points.assign(ellipsoidal_height=lookup.read(target, "ellipsoidal_height"))
        result = restored(
            provenance.add(points, parts, **labels),
            reduction.model,
            terrain,
            smooth if terrain else None,
        )
        results = {str(k): v for k, v in result.variables.items() if k not in points.variables}
        if height is not None and not lookup.first_of(target, *lookup.HEIGHTS):
            results["height"] = height
        chosen["separation_method"] = results["separation"].attrs["method"]
        return results | {"data_coverage": coverage}, chosen


def _coverage(stations: xr.Dataset, points: xr.Dataset) -> xr.Variable:
    covered = interpolation.in_reach(vectors_of(stations), vectors_of(points), None)
    if not covered.any():
        raise InputError(
            "None of the points of at= lies near the gravity data. Check both regions."
        )
    if not covered.all():
        warn(
            f"{(~covered).sum()} of {covered.size} points are far from any gravity data, and rest "
            "on the model alone (see data_coverage)."
        )
    sizes = spatial_dims(points)
    return xr.Variable(list(sizes), covered.reshape(tuple(sizes.values())).astype(float))


def reduction_for(
    datasets: list[xr.Dataset],
    dtm: Any,
    model: xr.Dataset,
    terrain: str,
    materials: dict[str, Any],
    conventions: dict[str, Any],
) -> Reduction:
    """The reduction for some points, with the part of the DTM that they feel."""
    scheme = choose("terrain", terrain, ("residual", "helmert"))
    if dtm is None:
        return Reduction(None, model, "none", materials, conventions)
    margin = max(6 * wavelength(model.attrs["max_degree"]), HAYFORD_RADIUS)
    return Reduction(cropped(dtm, datasets, margin), model, scheme, materials, conventions)


def solve(
    dataset: xr.Dataset,
    dtm: Any,
    model: Model = "EGM2008",
    *,
    at: Any = None,
    method: str = "auto",
    terrain: str = "residual",
    kernel: str = "wong-gore",
    degree: int | tuple[int, int] | None = None,
    cap: float | None = None,
    spacing: float | None = None,
    density: Any = ROCK_DENSITY,
    sea: Any = None,
    screen: bool = True,
    max_degree: int | None = None,
    ellipsoid: Any = "GRS80",
    tide_system: str | None = None,
    w0: Any = "model",
    atmosphere: bool | None = None,
    verbose: bool = True,
) -> xr.Dataset:
    """Compute ``geoid_height`` and ``height_anomaly`` (m) from gravity or free-air anomalies.

    The model and the terrain are removed where the data lie, the smooth rest is integrated,
    and both are restored at the terrain. The result also holds the parts:
    ``model_height_anomaly``, ``residual_geoid``, the terrain's effect and the ``separation``.
    What was chosen is printed, and recorded in the attributes.

    Parameters
    ----------
    dtm : grid, list of nested grids, or None
        It should reach some 50 km beyond the data. It gives the heights that points lack. A
        ``terrain_correction`` in the data is used for the relief that the DTM does not resolve.
    model : Dataset, name or path
    at : Dataset, optional
        A grid or points. The data's own by default.
    method : {"auto", "fft", "direct", "voronoi", "delaunay", "collocation"}
        "auto" is "fft", after kriging for stations. "collocation" also gives
        ``geoid_height_error`` and ``height_anomaly_error``.
    terrain : {"residual", "helmert"}
        The residual terrain model, or Helmert's second condensation.
    kernel, degree, cap
        As in `stokes`.
    spacing : float, optional
        Of the grid of residuals, in degrees. That of gridded data, or a third of the stations'.
    density, sea
        As in `terrain_correction`.
    screen : bool
        Leave out stations that miss their neighbours by more than 15 mGal and 8 sigma.
    max_degree, ellipsoid, tide_system, w0, atmosphere
        As in `remove`.
    verbose : bool
        Print the choices, to standard error.

    Examples
    --------
    >>> stations, dtm, benchmarks = xgeoid.datasets.sample()
    >>> result = stations.geoid.solve(dtm, "EGM2008-360", at=benchmarks, verbose=False)
    >>> bool(result.geoid.validate(benchmarks).misfit_std.sel(parameters=1) < 0.05)
    True
    """
    model, method = load_model(model, max_degree=max_degree), choose("method", method, METHODS)
    if method == "collocation" and (kernel != "wong-gore" or degree is not None or cap):
        warn("Collocation has no kernel, so kernel=, degree= and cap= have no effect.")
    dataset, target = dataset.compute(), target_of(dataset, at).compute()
    conventions = {
        "ellipsoid": ellipsoid,
        "tide_system": tide_system,
        "w0": w0,
        "atmosphere": atmosphere,
    }
    job = _Job(
        reduction_for(
            [dataset, target], dtm, model, terrain, {"density": density, "sea": sea}, conventions
        ),
        "fft" if method == "auto" else method,
        {"kernel": choose("kernel", kernel, KERNELS), "degree": degree, "cap": cap, "model": model},
        None if spacing is None else positive("spacing", spacing, "degrees"),
        screen,
    )
    chosen: dict[str, Any] = {}

    def of_one(field: xr.Dataset) -> dict[str, xr.Variable]:
        results, choices = job.run(field, field if at is None else target)
        chosen.update(choices)
        return results

    spatial, source = spatial_dims(dataset), lookup.read(dataset, "free_air_anomaly", "gravity")
    results = lazy.over(of_one, dataset, [key for key in source.dims if key not in spatial])
    if verbose:
        settings = ", ".join(f"{key} {value}" for key, value in chosen.items())
        print(f"xgeoid: {model.name} to degree {model.max_degree}; {settings}", file=sys.stderr)
    for name in ("geoid_height", "height_anomaly", "residual_geoid"):
        results[name] = provenance.label(results[name], name, **chosen)
    recorded = {f"solve_{key}": value for key, value in chosen.items()}
    return provenance.onto(target, dataset, results).assign_attrs(recorded)
