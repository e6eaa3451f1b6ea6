"""The whole job: from gravity and a DTM to a geoid."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor import integrals
from xgeoid.accessor.cells import vectors_of
from xgeoid.accessor.collocation import collocate
from xgeoid.accessor.covariance import covariance, screen
from xgeoid.accessor.dtm import Dtm, Materials, cropped
from xgeoid.accessor.inputs import on_all, sampled, spatial_dims, target_of
from xgeoid.accessor.observations import at_terrain, positions_only
from xgeoid.accessor.reductions import free_air, helmert, land_terrain_correction
from xgeoid.accessor.removal import remove
from xgeoid.accessor.residual_terrain import (
    GRAVITY_TOLERANCE,
    model_terrain,
    residual_terrain,
    terrain_degree,
)
from xgeoid.accessor.restoration import restored
from xgeoid.accessor.terrain import terrain_correction
from xgeoid.conventions import lazy, lookup, positions, provenance
from xgeoid.core.constants import HAYFORD_RADIUS, METRES_PER_DEGREE, PLATE, ROCK_DENSITY, Array
from xgeoid.core.errors import InputError, choose, positive, quiet, warn
from xgeoid.core.gridding import blocks, interpolation
from xgeoid.core.gridding.regular import Mesh
from xgeoid.core.integrals.kernels import KERNELS, default_degrees
from xgeoid.core.integrals.operators import extent_of
from xgeoid.core.terrain.filters import fill_voids, wavelength
from xgeoid.io.models import Model, load_model

METHODS = ("auto", "fft", "direct", "voronoi", "delaunay", "collocation")
_MOST_COLLOCATED = 20_000  # more observations than this are averaged first


@dataclass(frozen=True)
class _Job:
    dtm: Any
    model: xr.Dataset
    method: str
    scheme: str
    materials: dict[str, Any]
    conventions: dict[str, Any]
    kernel: dict[str, Any]
    spacing: float | None
    screening: bool

    @property
    def terrain(self) -> Dtm | None:
        return None if self.dtm is None else Dtm(self.dtm, Materials(**self.materials))

    @property
    def degree(self) -> int:
        return terrain_degree(self.model.attrs["max_degree"])


def _residuals(dataset: xr.Dataset, job: _Job) -> xr.Dataset:
    """The data less the model and the terrain: a field that is smooth enough to interpolate."""
    data, height = at_terrain(dataset, job.terrain)
    source = lookup.require(dataset, "free_air_anomaly", "gravity")
    carried = (
        source,
        f"{source}_error",
        "height_error",
        "terrain_correction",
        "bathymetric_correction",
    )
    for name in filter(lambda name: lookup.first_of(dataset, name), carried):
        labels = {
            k: v
            for k in provenance.INHERITED
            if (v := provenance.stated(dataset, name, k)) is not None
        }
        data = provenance.add(data, {name: lookup.read(dataset, name)}, **labels)
    if source == "gravity":
        lookup.require(
            dataset,
            *lookup.HEIGHTS,
            remedy="Gravity needs the stations' own heights above sea level.",
        )
        if job.terrain and np.isnan(lookup.read(dataset, *lookup.HEIGHTS).values).any():
            warn(
                "Some stations lack a height and take the DTM's. Each metre of its error is 0.3 mGal."
            )
        data = free_air(data)
    if job.terrain is None:
        return remove(data, job.model, **job.conventions)

    engine = job.materials | {"tolerance": GRAVITY_TOLERANCE}
    if job.scheme == "helmert":
        if "terrain_correction" not in data:
            data = _with_correction(data, job, {})
        data = remove(helmert(data), job.model, job.terrain, **job.conventions)
        land = model_terrain(data, height, job.terrain, job.degree, None)
        data["residual_anomaly"] = data["residual_anomaly"].copy(
            data=(
                data.variables["residual_anomaly"] - PLATE * land["density"] * land["thickness"]
            ).data
        )
        return data
    data = residual_terrain(data, job.dtm, degree=job.degree, quantities=["gravity"], **engine)
    if "terrain_correction" in data:
        # A correction from a finer DTM holds relief that this one lacks.
        ours = _with_correction(data, job, data["terrain_correction"].attrs)
        finer = land_terrain_correction(data) - land_terrain_correction(ours)
        effect = data.variables["residual_terrain_gravity"]
        data["residual_terrain_gravity"] = effect.copy(data=(effect - finer.fillna(0)).data)
    return remove(data, job.model, **job.conventions)


def _with_correction(data: xr.Dataset, job: _Job, like: dict[Any, Any]) -> xr.Dataset:
    """A terrain correction made like a given one, or in the classical, flat way."""
    with quiet():  # beyond the DTM, the model holds the terrain
        return terrain_correction(
            data,
            job.dtm,
            radius=like.get("terrain_radius", HAYFORD_RADIUS),
            curvature=like.get("curvature") == "true",
            tolerance=GRAVITY_TOLERANCE,
            **job.materials,
        )


def _flat(data: xr.Dataset, *variables: xr.Variable | None) -> list[Any]:
    sizes = spatial_dims(data)
    return [
        None if v is None else on_all(v, sizes).transpose(*sizes).values.ravel() for v in variables
    ]


def _as_grid(mesh: Mesh, values: Array, labels: dict[str, Any]) -> xr.Dataset:
    grid = xr.Dataset(coords={"latitude": mesh.y, "longitude": mesh.x})
    return provenance.add(
        grid,
        {
            "residual_anomaly": xr.Variable(
                ("term", "latitude", "longitude")[-values.ndim :], values
            )
        },
        **labels,
    )


def _padded(mesh: Mesh, values: Array, target: xr.Dataset) -> tuple[Mesh, Array]:
    """Zeros around a grid, as far as the targets lie outside it and the data still matter."""
    row, column = mesh.index(*(v.values for v in positions.geographic(target)))
    widths = [
        tuple(
            int(np.clip(np.ceil(over) + 2, 0, min(3 / step, size)))
            for over in (-np.nanmin(place), np.nanmax(place) - size + 1)
        )
        for place, size, step in zip((row, column), mesh.shape, mesh.steps[::-1], strict=True)
    ]
    widths[0] = (
        min(widths[0][0], int((mesh.y[0] + 90) / mesh.steps[1])),
        min(widths[0][1], int((90 - mesh.y[-1]) / mesh.steps[1])),
    )
    widths[1] = widths[1] if np.ptp(mesh.x) < 350 else (0, 0)
    y, x = (
        axis[0] + step * np.arange(-w[0], axis.size + w[1])
        for axis, step, w in zip((mesh.y, mesh.x), mesh.steps[::-1], widths, strict=True)
    )
    return Mesh(x, y, True), np.pad(values, [(0, 0)] * (values.ndim - 2) + widths)  # type: ignore[arg-type]


def _over_grid(
    mesh: Mesh, values: Array, labels: dict[str, Any], target: xr.Dataset, job: _Job
) -> xr.Variable:
    grid = _as_grid(*_padded(mesh, values, target), labels)
    with quiet():  # far from the data the residual is zero, and data_coverage says so
        result = integrals.stokes(
            grid, at=target, method="direct" if job.method == "direct" else "fft", **job.kernel
        )
    return result.variables["residual_geoid"].fillna(0)


def _plate_term(mesh: Mesh, labels: dict[str, Any], target: xr.Dataset, job: _Job) -> xr.Variable:
    """Stokes's integral of the part of Helmert's residual that follows the heights."""
    terrain = job.terrain
    assert terrain is not None
    finest = min(min(grid.mesh.metres()) for grid in terrain.grids if grid) / METRES_PER_DEGREE
    # The DTM speaks beyond the data too, for as many waves as the residual terrain would.
    margin = min(3 * wavelength(job.degree) / METRES_PER_DEGREE, 2.0)
    parallel = np.cos(np.radians(mesh.y.mean()))
    south, north = max(mesh.y[0] - margin, -89), min(mesh.y[-1] + margin, 89)
    west, east = mesh.x[0] - margin / parallel, mesh.x[-1] + margin / parallel
    along = max(min(finest, mesh.steps[1]), (north - south) / 600, (east - west) * parallel / 600)
    across = along / parallel
    fine = Mesh(
        np.arange(west, min(east, west + 360), across), np.arange(south, north, along), True
    )
    # Four points in each cell, since the DTM may be much finer.
    shifts = xr.DataArray([-0.25, 0.25], dims="row"), xr.DataArray([-0.25, 0.25], dims="column")
    nodes = xr.Dataset(
        {
            "latitude": xr.DataArray(fine.y, dims="y") + shifts[0] * along,
            "longitude": xr.DataArray(fine.x, dims="x") + shifts[1] * across,
        }
    )
    land = model_terrain(nodes, None, terrain, job.degree, None)
    plate = (PLATE * land["density"] * land["thickness"]).fillna(0).mean(["row", "column"])
    return _over_grid(fine, plate.transpose("y", "x").values, labels, target, job)


def _by_stokes(
    data: xr.Dataset, stations: xr.Dataset, target: xr.Dataset, job: _Job
) -> tuple[dict[str, xr.Variable], Mesh]:
    labels, grid = provenance.inherited(stations, "residual_anomaly"), positions.grid_of(data)
    longitude, latitude, residual = (
        stations[name].values for name in ("longitude", "latitude", "residual_anomaly")
    )
    errors = (
        stations["residual_anomaly_error"].values if "residual_anomaly_error" in stations else None
    )
    if grid and grid.mesh.geographic and job.spacing is None:
        mesh, values = grid.mesh, np.full(grid.mesh.shape, np.nan)
        values.flat[blocks.cell_index(mesh, longitude, latitude)] = residual
    else:
        mesh = blocks.mesh_around(longitude, latitude, job.spacing)
        values = np.full(mesh.shape, np.nan)
    if np.isnan(values).any():
        values = np.where(
            np.isnan(values),
            blocks.krige_onto(mesh, longitude, latitude, residual, errors, 0.0),
            values,
        )
    smooth = _as_grid(mesh, values, labels)

    # The residual lies on the terrain, not on one level: Molodensky's first-order term carries
    # it along its gradient to the level of each point of computation.
    terms = [values]
    if job.terrain and "height" in target:
        slope = integrals.vertical_gradient(smooth, cap=min(1.0, 60 * mesh.steps[1]))[
            "vertical_gradient"
        ].values
        terms += [slope, slope * np.nan_to_num(_heights_on(smooth, job.terrain))]
    parts = _over_grid(mesh, np.array(terms), labels, target, job)
    geoid = parts.isel(term=0)
    if job.method in ("voronoi", "delaunay"):
        geoid = integrals.stokes(stations, at=target, method=job.method, **job.kernel).variables[
            "residual_geoid"
        ]
    if len(terms) > 1:
        geoid = geoid + target.variables["height"] * parts.isel(term=1) - parts.isel(term=2)
    anomaly = sampled(
        positions.require_grid(smooth, "The residual"), smooth.variables["residual_anomaly"], target
    )
    return {"residual_geoid": geoid, "residual_anomaly": anomaly.fillna(0)}, mesh


def _heights_on(grid: xr.Dataset, terrain: Dtm) -> Array:
    height = at_terrain(grid, terrain)[1]
    assert height is not None
    return fill_voids(height.transpose("latitude", "longitude").values)


def _by_collocation(
    stations: xr.Dataset, target: xr.Dataset, job: _Job
) -> tuple[dict[str, xr.Variable], Mesh]:
    longitude, latitude = stations["longitude"].values, stations["latitude"].values
    mesh = cells = blocks.mesh_around(longitude, latitude, job.spacing)
    block = blocks.cell_index(cells, longitude, latitude)
    while job.spacing is None and np.unique(block).size > _MOST_COLLOCATED:
        cells = Mesh(
            *(
                np.arange(a[0], a[-1] + 1.2 * s, 1.2 * s)
                for a, s in zip((cells.x, cells.y), cells.steps, strict=True)
            ),
            True,
        )  # type: ignore[call-arg,arg-type]
        block = blocks.cell_index(cells, longitude, latitude)
    block = np.unique(block, return_inverse=True)[1]
    count = np.bincount(block)
    stations = stations.assign_coords(longitude=("station", mesh.near(longitude))).reset_coords()
    means = xr.Dataset(
        {
            k: ("station", np.bincount(block, v.values) / count, v.attrs)
            for k, v in stations.data_vars.items()
        }
    )
    # Whatever the covariance cannot explain is noise too, be it in the gravity or in the terrain.
    fitted = covariance(means, model=job.model)
    if "residual_anomaly_error" in means:
        means["residual_anomaly_error"] = np.maximum(
            means["residual_anomaly_error"] / np.sqrt(count), np.sqrt(fitted["noise_variance"])
        )
    result = collocate(
        means, at=target, covariance=fitted, quantities=["residual_geoid", "residual_anomaly"]
    )
    return {
        name: result.variables[name]
        for name in ("residual_geoid", "residual_geoid_error", "residual_anomaly")
    }, mesh


def _solve_one(
    dataset: xr.Dataset, target: xr.Dataset, job: _Job, chosen: dict[str, Any]
) -> dict[str, xr.Variable]:
    data = _residuals(dataset, job)
    columns = dict(zip(("longitude", "latitude"), positions.geographic(data), strict=True))
    columns |= {
        "height": lookup.read_optional(data, *lookup.HEIGHTS),
        **{n: data.variables.get(n) for n in ("residual_anomaly", "residual_anomaly_error")},
    }  # type: ignore[arg-type]
    stations = xr.Dataset(
        {
            k: ("station", v)
            for k, v in zip(columns, _flat(data, *columns.values()), strict=True)
            if v is not None
        }
    )
    usable = np.isfinite(
        stations["residual_anomaly"] + stations["longitude"] + stations["latitude"]
    ).values
    blunders = np.zeros_like(usable)
    if job.screening and positions.grid_of(data) is None:
        flagged = screen(
            data,
            variable=None if job.terrain is None else "residual_anomaly",
            threshold=8,
            min_misfit=15,
        )
        blunders = _flat(data, flagged.variables["outlier"])[0]
        if blunders.any():
            warn(
                f"{blunders.sum()} of {usable.sum()} stations are gross outliers and are left out. See .geoid.screen; screen=False keeps them."
            )
    stations = stations.isel(station=usable & ~blunders)
    if stations.sizes["station"] < 10:
        raise InputError(
            f"A geoid needs at least ten stations with values, not {stations.sizes['station']}. Check the data."
        )

    # No survey can tell its own mean from an error of its datum, so the model decides it.
    longitude, latitude = stations["longitude"].values, stations["latitude"].values
    bias = blocks.area_mean(longitude, latitude, stations["residual_anomaly"].values)
    if abs(bias) > 8:
        warn(
            f"The data lie {bias:+.1f} mGal off the model on average. That is taken out, but check their datum and normal gravity (see .geoid.to_gravity_datum)."
        )
    labels = provenance.inherited(data, "residual_anomaly")
    stations = provenance.add(
        stations, {"residual_anomaly": stations.variables["residual_anomaly"] - bias}, **labels
    )
    kernel = dict(job.kernel)
    if kernel["degree"] is None and KERNELS[kernel["kernel"]].has_degree:
        kernel["degree"] = default_degrees(
            extent_of(longitude, latitude), labels["max_degree"], labels["satellite_degree"]
        )
    job = _Job(**vars(job) | {"kernel": kernel})

    points, height = at_terrain(target, job.terrain)
    level = positions_only(target, height)
    results, mesh = (
        _by_collocation(stations, level, job)
        if job.method == "collocation"
        else _by_stokes(data, stations, level, job)
    )
    if job.scheme == "helmert":
        results["residual_geoid"] = results["residual_geoid"] + _plate_term(
            mesh, labels, level, job
        )
    if height is None and lookup.first_of(target, "ellipsoidal_height"):
        points = points.assign(ellipsoidal_height=lookup.read(target, "ellipsoidal_height"))
    smooth = results.pop("residual_anomaly")
    points = provenance.add(points, results, **labels)
    result = restored(points, job.model, job.terrain, None, None, smooth if job.terrain else None)

    covered = interpolation.in_reach(vectors_of(stations), vectors_of(level), None)
    if not covered.any():
        raise InputError(
            "None of the points of at= lies near the gravity data. Check both regions."
        )
    if not covered.all():
        warn(
            f"{(~covered).sum()} of {covered.size} points are far from any gravity data, and rest on the model alone (see data_coverage)."
        )
    sizes = spatial_dims(level)
    variables = {
        str(k): v
        for k, v in result.variables.items()
        if not str(k).startswith("_")
        and k not in ("spatial_ref", "ellipsoidal_height", *lookup.HEIGHTS)
    }
    if height is not None and not lookup.first_of(target, *lookup.HEIGHTS):
        variables["height"] = height
    chosen |= {
        "method": job.method,
        "terrain": job.scheme,
        "stations": stations.sizes["station"],
        "outliers": int(blunders.sum()),
        "bias": round(bias, 3),
    }
    if job.method != "collocation":
        chosen |= {
            "kernel": kernel["kernel"],
            "cap": kernel["cap"] or 180.0,
            "spacing": round(float(mesh.steps[1]), 6),
        }
        chosen |= (
            {}
            if kernel["degree"] is None
            else {"kernel_degree": np.resize(kernel["degree"], 2).tolist()}
        )
    chosen["separation_method"] = variables["separation"].attrs["method"]
    return variables | {
        "data_coverage": xr.Variable(
            list(sizes), covered.reshape(*sizes.values(), 1)[..., 0].astype(float)
        )
    }


def residuals_of(
    dataset: xr.Dataset,
    dtm: Any,
    model: xr.Dataset,
    terrain: str,
    density: float,
    **conventions: Any,
) -> xr.Dataset:
    """The anomalies and residuals that `solve` would integrate, to look at."""
    dtm = None if dtm is None else cropped(dtm, [dataset], HAYFORD_RADIUS)
    return _residuals(
        dataset, _Job(dtm, model, "", terrain, {"density": density}, conventions, {}, None, False)
    )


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
    """Compute ``geoid_height`` and ``height_anomaly``, in m, from ``gravity`` or ``free_air_anomaly``.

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
    model, target = load_model(model, max_degree=max_degree), target_of(dataset, at).compute()
    dataset, method = dataset.compute(), choose("method", method, METHODS)
    scheme = choose("terrain", terrain, ("residual", "helmert"))
    if dtm is not None:
        margin = max(6 * wavelength(model.attrs["max_degree"]), HAYFORD_RADIUS)
        dtm = cropped(dtm, [dataset, target], margin)
    job = _Job(
        dtm,
        model,
        "fft" if method == "auto" else method,
        "none" if dtm is None else scheme,
        {"density": density, "sea": sea},
        {"ellipsoid": ellipsoid, "tide_system": tide_system, "w0": w0, "atmosphere": atmosphere},
        {"kernel": choose("kernel", kernel, KERNELS), "degree": degree, "cap": cap, "model": model},
        None if spacing is None else positive("spacing", spacing, "degrees"),
        screen,
    )
    source = lookup.read(dataset, "free_air_anomaly", "gravity")
    further = [key for key in source.dims if key not in spatial_dims(dataset)]
    chosen: dict[str, Any] = {}
    results = lazy.over(
        lambda one: _solve_one(one, one if at is None else target, job, chosen), dataset, further
    )
    if verbose:
        settings = ", ".join(f"{key} {value}" for key, value in chosen.items())
        print(
            f"xgeoid: {model.attrs['name']} to degree {model.attrs['max_degree']}; {settings}",
            file=sys.stderr,
        )
    for name in ("geoid_height", "height_anomaly", "residual_geoid"):
        results[name] = provenance.label(results[name], name, **chosen)
    return provenance.onto(target, dataset, results).assign_attrs(
        {f"solve_{key}": value for key, value in chosen.items()}
    )
