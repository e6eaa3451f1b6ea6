"""Opening a grid, whatever its format."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.conventions import lookup, positions, provenance
from xgeoid.conventions.units import factor_to
from xgeoid.conventions.variables import describe, is_known
from xgeoid.core import sphere
from xgeoid.core.constants import Array
from xgeoid.core.errors import InputError, choose, warn
from xgeoid.io import gdal, gdf, gravsoft, gtx, isg, netcdf, srtm, tables
from xgeoid.io.columns import Columns, Options, from_table
from xgeoid.io.files import PathLike, decode, existing, head, read_text, unpacked
from xgeoid.io.rasters import Raster, check_shape, from_points

_TEXT_FORMATS = {"isg": isg, "gdf": gdf, "gravsoft": gravsoft}


def open_grid(
    path_or_paths: PathLike | Sequence[PathLike],
    name: str = "height",
    *,
    variable: str | None = None,
    columns: Columns = None,
    crs: Any = None,
    units: str | None = None,
    format: str | None = None,
    chunks: Any = None,
) -> xr.Dataset:
    """Read a grid, or several tiles as one mosaic.

    The formats are NetCDF and GMT, GeoTIFF, SRTM, ESRI ASCII, Surfer, GTX, BYN, ISG, GRAVSOFT,
    ICGEM and XYZ, plain or compressed, and are told by their content. Voids become NaN.

    Parameters
    ----------
    path_or_paths : path, or list of paths
    name : str
        What the values are, such as "geoid_height" or "free_air_anomaly". A NetCDF file keeps
        the variables that have our names already, and all of them if it has several.
    variable : str, optional
        Which of a NetCDF file's variables to give that name.
    columns : list or dict, optional
        For XYZ text, as in `open_stations`: ``["latitude", "longitude", "height"]``.
    crs : optional
        For a file that does not state its own. "local" is a plane in metres.
    units : str, optional
        Of the values, for a file that does not state them.
    format : {"xyz", "gravsoft", "isg", "gdf", "gtx"}, optional
    chunks : optional
        Open one NetCDF or GeoTIFF file lazily, with these dask chunks.

    Examples
    --------
    >>> xgeoid.datasets.sample().dtm.geoid.write(folder / "dtm.gri")
    >>> xgeoid.open_grid(folder / "dtm.gri").height.dims
    ('latitude', 'longitude')
    """
    paths: list[Any] = (
        list(path_or_paths) if isinstance(path_or_paths, list | tuple) else [path_or_paths]
    )
    if not paths or name == "geoid":
        raise InputError(
            "Give at least one path, and name a geoid 'geoid_height', since the accessor hides "
            "'geoid'."
        )
    kind = None if format is None else choose("format", format, ("xyz", "gtx", *_TEXT_FORMATS))
    parts = []
    for path in paths:
        with unpacked(path) as plain:
            lazily = chunks if len(paths) == 1 and plain == existing(path) else None
            if netcdf.recognise(head(plain, 8)):
                dataset = _from_netcdf(netcdf.read(plain, lazily), name, variable, plain)
                if crs is not None and crs != "local":
                    dataset = positions.with_crs(dataset, positions.parse_crs(crs))
            else:
                dataset = _as_dataset(_read(plain, kind, columns, lazily), name, crs, plain)
        parts.append(_cleaned(dataset, name, units) if name in dataset else dataset)
    whole = parts[0] if len(parts) == 1 else _mosaic(parts, name)
    return whole if chunks is None or whole.chunks else whole.chunk(chunks)


def _read(path: Path, kind: str | None, columns: Columns, chunks: Any) -> Raster:
    start = head(path)
    text = decode(start)
    kind = kind or ("xyz" if columns is not None else None)
    if kind is None:
        if driver := gdal.driver_for(path, start, text):
            return gdal.read(path, driver, chunks)
        if srtm.recognise(path):
            return srtm.read(path)
        kind = (
            "gtx"
            if b"\0" in start and gtx.recognise(start)
            else next((k for k, m in _TEXT_FORMATS.items() if m.recognise(text)), "xyz")
        )
    if kind == "gtx":
        return gtx.read(path)
    if "\0" in text:
        raise InputError(
            f"{path} is in no grid format that xgeoid knows, or is cut short. Convert it to "
            "GeoTIFF or NetCDF."
        )
    return (
        _xyz(path, columns)
        if kind == "xyz"
        else _TEXT_FORMATS[kind].read(read_text(path), path.name)
    )


def _xyz(path: Path, columns: Columns) -> Raster:
    table = tables.from_text(read_text(path), path.name)
    if columns is None and table.headings is None and len(table.columns) == 3:
        plain = from_table(table, Options(["x", "y", "value"]))
        first, second = (np.nanmax(np.abs(plain[key].values), initial=0) for key in "xy")
        if max(first, second) <= 90:
            raise InputError(
                f"{path.name} has no header, and either of its first columns could be the "
                "latitude. "
                "Say which, as in columns=['latitude', 'longitude', 'value']."
            )
        degrees = ["longitude", "latitude"] if second <= 90 else ["latitude", "longitude"]
        columns = [
            *(degrees if min(first, second) <= 90 and max(first, second) <= 360 else "xy"),
            "value",
        ]
    points = from_table(table, Options(columns))
    keys = ("longitude", "latitude") if "longitude" in points else ("x", "y")
    fields = [key for key in points.data_vars if key not in keys and points[key].dtype.kind == "f"]
    if len(fields) != 1 or keys[0] not in points:
        raise InputError(
            f"{path.name} has {len(fields)} columns of numbers beside its coordinates. Name one in "
            "columns=, and the others None."
        )
    x, y, values = (points[key].values for key in (*keys, fields[0]))
    x, y, values = from_points(x, y, values, path.name)
    return Raster(x, y, values, True if keys[0] == "longitude" else None)


def _as_dataset(raster: Raster, name: str, crs: Any, path: Path) -> xr.Dataset:
    if crs is not None:
        system = None if crs == "local" else positions.parse_crs(crs)
        raster = replace(raster, crs=system, geographic=system is not None and system.is_geographic)
    if not (np.isfinite(raster.x).all() and np.isfinite(raster.y).all()):
        raise InputError(f"The coordinates of {path.name} are not numbers. Is its header damaged?")
    fits = np.abs(raster.y).max() <= 90.0001 and np.abs(raster.x).max() <= 720
    if raster.geographic is None and fits:
        warn(
            f"{path.name} states no CRS, and is read as degrees. Confirm with crs='EPSG:4326', or "
            "say crs='local' for metres."
        )
    geographic = fits if raster.geographic is None else raster.geographic
    if geographic and not fits:
        raise InputError(f"{path.name} reaches beyond the globe. If it is projected, give crs=.")
    dims = ("latitude", "longitude") if geographic else ("y", "x")
    coordinates = {
        key: (key, axis, describe(key).attributes if geographic else {})
        for key, axis in zip(dims, (raster.y, raster.x), strict=True)
    }
    dataset = xr.Dataset({name: (dims, raster.values, raster.attrs)}, coordinates)
    if name in lookup.SURFACES:
        _check_surface(dataset[name].attrs.pop("surface", name), name, path)
    dataset = dataset.isel(
        {key: slice(None, None, -1) for key in dims if dataset[key][0] > dataset[key][-1]}
    )
    return (
        dataset
        if raster.crs is None
        else positions.with_crs(dataset, positions.parse_crs(raster.crs))
    )


def _from_netcdf(dataset: xr.Dataset, name: str, variable: str | None, path: Path) -> xr.Dataset:
    if {"x_range", "y_range", "dimension", "z"} <= set(dataset.variables):  # GMT before version 4
        columns, rows = dataset["dimension"].values
        inset = 0.5 * int(dataset["z"].attrs.get("node_offset", 0))
        x, y = (
            low + (high - low) * (np.arange(count) + inset) / (count - 1 + 2 * inset)
            for (low, high), count in (
                (dataset["x_range"].values, columns),
                (dataset["y_range"].values, rows),
            )
        )
        return _as_dataset(
            Raster(x, y[::-1], dataset["z"].values.reshape(rows, columns), None), name, None, path
        )
    if not positions.has_positions(dataset):
        raise InputError(
            f"{path.name} has no longitude and latitude, nor x and y. Open it with xarray, and "
            "rename them."
        )
    ours = "xgeoid_format_version" in dataset.attrs
    if not ours:
        keys = positions.geographic_keys(dataset) or ()
        dataset = dataset.rename(
            {k: n for k, n in zip(keys, ("longitude", "latitude"), strict=False) if k != n}
        )
        if (
            not keys
            and not positions.crs_of(dataset)
            and "units" not in dataset[lookup.find(dataset, "x")].attrs
            and np.abs(positions.plane(dataset)[1]).max() <= 90
        ):
            warn(
                f"{path.name} has x and y without units, which are read as metres. If they are "
                "degrees, say crs='EPSG:4326'."
            )
    fields = [
        key
        for key, value in dataset.data_vars.items()
        if value.ndim >= 2 and not str(key).endswith(("bnds", "bounds"))
    ]
    key: Any = variable
    if variable is not None:
        lookup.with_choices(dataset, {"variable": variable})
    elif name in dataset or (
        name == "height" and (ours or (len(fields) == 1 and is_known(str(fields[0]))))
    ):
        return dataset
    elif len(fields) == 1:
        key = fields[0]
    elif (key := lookup.find(dataset, name) if is_known(name) else None) is None:
        if name == "height":
            return dataset
        raise InputError(
            f"{path.name} has the variables {fields}. Say which is {name!r}, with variable=."
        )
    _check_surface(str(key).removeprefix("model_"), name, path)
    return dataset if key == name else dataset.drop_vars(name, errors="ignore").rename({key: name})


def _check_surface(stated: str, name: str, path: Path) -> None:
    if {stated, name} == set(lookup.SURFACES):
        warn(
            f"{path.name} says that it holds {stated}, but is opened as {name}. The two differ by "
            f"decimetres in mountains. Open it as {stated!r} unless the file is wrong."
        )


def _cleaned(dataset: xr.Dataset, name: str, units: str | None) -> xr.Dataset:
    """Voids as NaN, and our units, unless the file says that it holds something else."""
    if not is_known(name) or "xgeoid_format_version" in dataset.attrs:
        return dataset
    variable = dataset.variables[name].copy(deep=False)
    variable.attrs |= {} if units is None else {"units": units}
    if (
        factor_to(str(variable.attrs.get("units") or describe(name).units), describe(name).units)
        is None
        and units is None
    ):
        return dataset
    values = lookup.convert(
        variable,
        name,
        name,
        np.float32 if variable.dtype.itemsize <= 4 and name != "gravity" else float,
    )
    values.attrs = {
        k: v
        for k, v in variable.attrs.items()
        if k not in ("actual_range", "_FillValue", "missing_value")
    }
    return dataset.assign({name: provenance.label(values, name)})


def _mosaic(parts: list[xr.Dataset], name: str) -> xr.Dataset:
    """Tiles of one lattice on one grid. Where they overlap, the first with a value counts."""
    grids = [positions.require_grid(part, "Each tile") for part in parts]
    first = grids[0].mesh
    if any(name not in part or part[name].ndim != 2 for part in parts):
        raise InputError(f"Each tile must hold one plane of {name!r}. Give variable=.")
    middle = (
        sum(sphere.bounds(np.concatenate([g.mesh.x for g in grids]), first.y)[:2]) / 2
        if first.geographic
        else 0.0
    )
    places: list[list[Array]] = []
    for grid in grids:
        x = grid.mesh.x + (
            sphere.wrap(grid.mesh.x.mean(), middle) - grid.mesh.x.mean() if first.geographic else 0
        )
        places.append(
            [(grid.mesh.y - first.y[0]) / first.steps[1], (x - first.x[0]) / first.steps[0]]
        )
        if grid.crs != grids[0].crs or any(
            np.abs(p - np.rint(p[0]) - np.arange(p.size)).max() > 0.01 for p in places[-1]
        ):
            raise InputError(
                "The tiles differ in spacing, alignment or CRS. Open them singly, and pass the "
                "list as nested DTMs."
            )
    low, high = (
        np.rint([pick(p[k][end] for p in places) for k in (0, 1)]).astype(int)
        for pick, end in ((min, 0), (max, -1))
    )
    rows, columns = high - low + 1
    values = np.full(check_shape(rows, columns, "The mosaic"), np.nan, parts[0][name].dtype)
    for grid, part, place in zip(grids, parts, places, strict=True):
        window = tuple(
            slice(round(p[0]) - start, round(p[-1]) - start + 1)
            for p, start in zip(place, low, strict=True)
        )
        values[window] = np.where(
            np.isnan(values[window]), grid.arrange(part.variables[name]).values, values[window]
        )
    y, x = (
        axis[0] + step * np.arange(a, b + 1)
        for axis, step, a, b in zip((first.y, first.x), first.steps[::-1], low, high, strict=True)
    )
    raster = Raster(x, y, values, first.geographic, grids[0].crs, parts[0][name].attrs)
    return _as_dataset(raster, name, None, Path("The mosaic"))
