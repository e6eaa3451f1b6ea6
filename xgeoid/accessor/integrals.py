"""The integrals of Stokes, Hotine and Vening Meinesz, and the vertical gradient."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor.cells import outline_of
from xgeoid.accessor.inputs import across, on_all, spatial_dims, target_of
from xgeoid.accessor.models import error_variances
from xgeoid.conventions import lookup, positions, provenance
from xgeoid.conventions.variables import describe
from xgeoid.core.constants import LIMITS, Array
from xgeoid.core.errors import InputError, choose, positive, quiet
from xgeoid.core.gridding import blocks
from xgeoid.core.gridding.regular import Mesh
from xgeoid.core.gridding.tessellation import SCHEMES
from xgeoid.core.integrals.kernels import KERNELS
from xgeoid.core.integrals.operators import Integral, Request
from xgeoid.core.spectra import SATELLITE_DEGREE, Spectra
from xgeoid.io.models import Model, load_model

_SOURCE = "source_"
_MARGIN = 3.0  # degrees beyond the data, by which their tapered integral has died out
_RUN_REMOVE = "Run .geoid.remove(model) first, or name the variable, as in {0}='my_variable'."


def _degrees(degree: Any) -> tuple[int, int] | None:
    if degree is None:
        return None
    pair = np.resize(degree, 2) if np.size(degree) in (1, 2) else np.array([np.nan])
    if (
        pair.dtype.kind not in "iuf"
        or (pair % 1).any()
        or not 0 <= pair[0] <= pair[-1] <= LIMITS["degree"]
    ):
        raise InputError(f"degree={degree!r} must be a whole degree, or a rising pair for a taper.")
    return int(pair[0]), int(pair[1])


def _integrate(
    dataset: xr.Dataset,
    source: str,
    quantity: str,
    outputs: tuple[str, ...],
    *,
    at: Any = None,
    method: str = "auto",
    kernel: str = "auto",
    degree: Any = None,
    cap: float | None = None,
    region: Any = None,
    reach: float | None = None,
    spacing: float | None = None,
    model: Model | None = None,
    data_error: float = 1.0,
) -> xr.Dataset:
    values = lookup.read(dataset, source, remedy=_RUN_REMOVE.format(source))
    labels, target = provenance.inherited(dataset, source), target_of(dataset, at)
    origin, grid = positions.plane_origin(dataset), positions.grid_of(dataset)
    grid = grid if grid and grid.mesh.geographic else None
    methods = ("auto", "fft", "direct", *(SCHEMES if quantity == "geoid" else ()))
    method = choose("method", method, methods)
    if method == "auto":
        method = "voronoi" if grid is None and quantity == "geoid" else "fft"

    degrees = _degrees(degree)
    removed = "max_degree" in labels and quantity != "gradient"
    kernel = choose("kernel", "stokes" if kernel == "hotine" else kernel, ("auto", *KERNELS))
    if kernel == "auto":
        kernel = "wong-gore" if removed or degrees else "stokes"
    if KERNELS[kernel].has_degree and not (degrees or removed):
        raise InputError(
            f"The {kernel} kernel needs degree=, since the data name no removed model."
        )
    if degrees and not KERNELS[kernel].has_degree:
        raise InputError(
            f"The {kernel} kernel has no degree. Leave degree= out, or use 'wong-gore'."
        )
    if cap is not None and positive("cap", cap, "degrees") > 180:
        raise InputError(f"cap={cap!r} is more than the whole sphere. Give it in degrees.")
    errors = None if model is None else error_variances(load_model(model))
    top = int(
        labels.get("max_degree", (degrees or (0, 0))[1] if errors is None else errors.size - 1)
    )
    request = Request(
        quantity,
        method,
        kernel,
        degrees,
        cap,
        source == "residual_disturbance",
        Spectra(
            top,
            None if errors is None else errors[: top + 1],
            positive("data_error", data_error, "mGal"),
        ),
        int(labels.get("satellite_degree", SATELLITE_DEGREE)),
        outline_of(region),
        None if reach is None else positive("reach", reach, "metres"),
        None if spacing is None else positive("spacing", spacing, "degrees"),
    )

    places = positions.spread(positions.geographic(dataset, origin))
    sizes = positions.sizes_of(*places)
    values = on_all(values, sizes)
    operator, results = across(
        partial(Integral, request, grid.mesh if grid else None),
        (xr.Variable((), 0.0),) * 2 if grid else places,
        positions.geographic(target, origin),
        [grid.arrange(values) if grid else values],
        grid.dims if grid else list(sizes),
        len(outputs) + 1,
    )
    if origin is not None and quantity != "gradient":
        # The plane was laid on the equator, whose gravity is not the typical one.
        results[:-1] = [result * (9.780327 / 9.806199) for result in results[:-1]]
    labels |= {"method": method, "cap": cap or 180.0}
    if quantity != "gradient":
        labels["kernel"] = kernel
        if KERNELS[kernel].has_degree:
            labels["kernel_degree"] = operator.degrees if operator else degrees or "auto"
        labels |= {k: v for k, v in (("reach", reach), ("spacing", spacing)) if v is not None}
    result = provenance.onto(target, dataset, dict(zip(outputs, results, strict=False)), **labels)
    result = provenance.add(without_sources(result), {"data_coverage": results[-1]})
    if labels.get("terrain_part") == "left in" and outputs == ("residual_geoid",):
        result = with_sources(result, dataset)
    return result


def with_sources(result: xr.Dataset, dataset: xr.Dataset) -> xr.Dataset:
    """Hand on what was integrated, which `restore` needs to count Helmert's terrain once."""
    spatial = spatial_dims(dataset)
    columns = dict(zip(("longitude", "latitude"), positions.geographic(dataset), strict=True))
    for name in filter(None, ("residual_anomaly", lookup.first_of(dataset, *lookup.HEIGHTS))):
        columns[name] = lookup.read(dataset, name)
    for name, column in columns.items():
        dims = [_SOURCE + str(key) if key in spatial else key for key in column.dims]
        labels = {"units": describe(name).units, "long_name": f"{name} of the integrated data"}
        result[f"{_SOURCE}data_{name}"] = xr.Variable(dims, column.data, labels)
    return result


def sources_of(dataset: xr.Dataset) -> xr.Dataset | None:
    """The data that `with_sources` handed on."""
    names = {key: str(key).removeprefix(f"{_SOURCE}data_") for key in dataset.data_vars}
    columns = {name: dataset.variables[key] for key, name in names.items() if name != key}
    return xr.Dataset(columns) if columns else None


def without_sources(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset without what `with_sources` added."""
    return dataset.drop_vars(
        [key for key in dataset.data_vars if str(key).startswith(f"{_SOURCE}data_")]
    )


def stokes(
    dataset: xr.Dataset,
    *,
    at: Any = None,
    method: str = "auto",
    kernel: str = "auto",
    degree: int | tuple[int, int] | None = None,
    cap: float | None = None,
    region: Any = None,
    reach: float | None = None,
    spacing: float | None = None,
    model: Model | None = None,
    data_error: float = 1.0,
) -> xr.Dataset:
    """Turn ``residual_anomaly`` into ``residual_geoid``, in m, by Stokes's integral.

    Where there are no data the residual counts as zero, which leaves the global model to
    speak; ``data_coverage`` is 0 at such points. Off a grid, the result is NaN.

    Parameters
    ----------
    at : Dataset, optional
        Stations or a grid to compute on. By default the data's own points.
    method : {"auto", "fft", "direct", "voronoi", "delaunay"}
        "auto" is "fft" for a geographic grid and "voronoi" for anything else. "fft" and
        "direct" first grid stations by kriging. The other two integrate over the stations'
        own cells.
    kernel : str
        "stokes", "wong-gore", "meissl", "heck-gruninger", "vanicek-kleusberg",
        "featherstone-evans-olliver" or "sjoberg". "auto" is a tapered Wong-Gore kernel after
        `remove`, and otherwise Stokes's own.
    degree : int or (int, int), optional
        The kernel lacks the degrees up to this; a pair tapers from the first to the second.
        After `remove`, the default follows from the model and the extent of the data.
    cap : float, optional
        Radius of the integration, in degrees. No limit by default.
    region, reach
        The outline of the cells, and how far they may reach, as in `tessellate`.
    spacing : float, optional
        Of the grid that stations are put on, in degrees. A third of theirs by default.
    model : Dataset, name or path, optional
        Its sigmas weight Sjoberg's kernel. Typical ones are used without it.
    data_error : float
        Standard deviation of the anomalies, in mGal, for Sjoberg's kernel.

    Examples
    --------
    A disc of 10 mGal and 55.6 km radius raises its centre by about 10 mGal x 55.6 km / gamma:

    >>> grid = xgeoid.make_grid((-1, 1, -1, 1), 0.05)
    >>> grid["residual_anomaly"] = 0 * grid.latitude + 0 * grid.longitude + 10
    >>> centre = xr.Dataset({"longitude": 0.0, "latitude": 0.0})
    >>> round(grid.geoid.stokes(at=centre, cap=0.5).residual_geoid.item(), 1)
    0.6
    """
    return _integrate(
        dataset,
        "residual_anomaly",
        "geoid",
        ("residual_geoid",),
        at=at,
        method=method,
        kernel=kernel,
        degree=degree,
        cap=cap,
        region=region,
        reach=reach,
        spacing=spacing,
        model=model,
        data_error=data_error,
    )


def as_grid(mesh: Mesh, values: Array, labels: dict[str, Any]) -> xr.Dataset:
    """An array of residual anomalies, or several along ``term``, as a Dataset."""
    variable = xr.Variable(("term", "latitude", "longitude")[-values.ndim :], values)
    grid = xr.Dataset(coords={"latitude": mesh.y, "longitude": mesh.x})
    return provenance.add(grid, {"residual_anomaly": variable}, **labels)


def stokes_of_grids(
    mesh: Mesh, values: Array, labels: dict[str, Any], at: xr.Dataset, **options: Any
) -> xr.Variable:
    """Stokes's integral of arrays that are zero beyond their mesh, at any points."""
    longitude, latitude = (variable.values for variable in positions.geographic(at))
    grid = as_grid(*blocks.padded(mesh, values, longitude, latitude, _MARGIN), labels)
    with quiet():
        return lookup.read(stokes(grid, at=at, **options), "residual_geoid").fillna(0)


def hotine(dataset: xr.Dataset, *, at: Any = None, **options: Any) -> xr.Dataset:
    """Turn ``residual_disturbance`` into ``residual_geoid``, in m, by Hotine's integral.

    It takes the options of `stokes`; each kernel is then that modification of Hotine's.

    Examples
    --------
    >>> grid = xgeoid.make_grid((-1, 1, -1, 1), 0.05)
    >>> grid["residual_disturbance"] = 0 * grid.latitude + 0 * grid.longitude + 10
    >>> round(grid.geoid.hotine(cap=0.5).residual_geoid.max().item(), 1)
    0.6
    """
    source = lookup.first_of(dataset, "residual_disturbance", "gravity_disturbance")
    if source == "gravity_disturbance":
        raise InputError(
            f"hotine integrates a residual. {_RUN_REMOVE.format('residual_disturbance')}"
        )
    return _integrate(
        dataset, "residual_disturbance", "geoid", ("residual_geoid",), at=at, **options
    )


def vening_meinesz(dataset: xr.Dataset, *, at: Any = None, **options: Any) -> xr.Dataset:
    """Turn ``residual_anomaly`` into ``residual_deflection_north`` and ``_east``, in arc seconds.

    The inner zone comes from the anomaly's slope at the point. That needs a smooth field, so
    stations are gridded by kriging. It takes the options of `stokes`, with the methods "fft"
    and "direct". `restore` then gives ``deflection_north`` and ``deflection_east``.

    Examples
    --------
    >>> grid = xgeoid.make_grid((-1, 1, -1, 1), 0.05)
    >>> grid["residual_anomaly"] = 10 * grid.latitude + 0 * grid.longitude
    >>> result = grid.geoid.vening_meinesz().isel(latitude=20, longitude=20)
    >>> bool(result.residual_deflection_north < 0)  # the zenith leans away from the mass
    True
    """
    outputs = ("residual_deflection_north", "residual_deflection_east")
    return _integrate(dataset, "residual_anomaly", "deflections", outputs, at=at, **options)


def vertical_gradient(
    dataset: xr.Dataset,
    *,
    at: Any = None,
    anomaly: str | None = None,
    method: str = "auto",
    cap: float | None = None,
    spacing: float | None = None,
) -> xr.Dataset:
    """Add ``vertical_gradient``, in mGal/m: how the gravity anomaly changes with height.

    Beyond the data, the anomaly is taken to equal that at the point.

    Parameters
    ----------
    anomaly : str, optional
        The variable to take. By default ``residual_anomaly``, else ``free_air_anomaly``.
    at, method, cap, spacing
        As in `vening_meinesz`.

    Examples
    --------
    >>> grid = xgeoid.make_grid((-1, 1, -1, 1), 0.05)
    >>> grid["free_air_anomaly"] = 10 / (1 + 100 * (grid.latitude**2 + grid.longitude**2))
    >>> bool(grid.geoid.vertical_gradient().vertical_gradient[20, 20] < 0)  # a peak fades upward
    True
    """
    chosen = (
        dataset if anomaly is None else lookup.with_choices(dataset, {"residual_anomaly": anomaly})
    )
    source = lookup.require(chosen, "residual_anomaly", "free_air_anomaly")
    target = target_of(dataset, at)
    result = _integrate(
        chosen,
        source,
        "gradient",
        ("vertical_gradient",),
        at=target,
        method=method,
        cap=cap,
        spacing=spacing,
    )
    result.variables["vertical_gradient"].attrs["of"] = str(lookup.find(chosen, source))
    return result
