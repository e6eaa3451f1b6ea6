"""Opening a file of stations."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.conventions import lookup, positions, provenance
from xgeoid.conventions.variables import is_known
from xgeoid.core.errors import InputError, choose, warn
from xgeoid.io import netcdf, tables, triter
from xgeoid.io.columns import Columns, Options, from_table
from xgeoid.io.files import PathLike, head, read_text, unpacked

FORMATS = ("table", "gravsoft", "triter", "triter-grids", "triter-elevations")


def open_stations(
    path: PathLike,
    *,
    columns: Columns = None,
    crs: Any = None,
    units: Mapping[str, str] | None = None,
    missing: Sequence[str | float] | str | float = (),
    format: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> xr.Dataset:
    """Read stations from a text table, a spreadsheet, NetCDF, GRAVSOFT or TRITER.

    Columns that are recognised take our names and units; the others are kept as they are. The
    station's name is ``id``, and is always text. Files may be compressed.

    Parameters
    ----------
    path : str or Path
    columns : dict or list, optional
        Our names and the file's headings (or column numbers, from 0), as in
        ``{"ellipsoidal_height": "h"}``; or a name for each column, None to skip one.
    crs : optional
        Of ``x`` and ``y``, which then give ``longitude`` and ``latitude`` too; or their datum.
    units : dict, optional
        Where the headings do not say, as in ``{"height": "ft"}``.
    missing : list, optional
        Further markers of a missing value. Blanks, NA and the like, and 9999 or -9999, are known.
    format : {"gravsoft", "triter", "triter-grids", "triter-elevations"}, optional
        For files without a header. GRAVSOFT's are id, latitude, longitude, height and values,
        which `columns` may name. "triter-grids" gives the local grids of a TRITER station file
        as spot heights.
    separator, decimal, encoding : str, optional
        Found from the content by default.
    sheet : str or int, optional
        Of a workbook with data on several.

    Examples
    --------
    >>> path = folder / "survey.csv"
    >>> _ = path.write_text("Estação;Lat;Long;Altitude (m)\\n007;25°30'S;49°15'O;912,5\\n", "utf-8")
    >>> stations = xgeoid.open_stations(path)
    >>> stations.id.item(), stations.longitude.item(), stations.height.item()
    ('007', -49.25, 912.5)
    """
    kind = None if format is None else choose("format", format, FORMATS)
    markers = (missing,) if isinstance(missing, str | int | float) else tuple(missing)
    if not isinstance(units or {}, Mapping):
        raise InputError(
            f"units={units!r} does not say of what. Give units={{'height': 'ft'}}, or "
            "--units height=ft."
        )
    options = Options(
        columns, units or {}, decimal and choose("decimal", decimal, (".", ",")), markers
    )
    with unpacked(path) as plain:
        start = head(plain, 8)
        if netcdf.recognise(start):
            return _from_netcdf(netcdf.read(plain), options, crs)
        if start.startswith(b"PK\x03\x04"):
            table = tables.from_workbook(plain, sheet)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path} is an old .xls workbook. Save it as .xlsx or CSV.")
        else:
            text = read_text(plain, encoding)
            if encoding is None and (run := re.search("[\xa1-\xff]{4,20}", text[:100_000])):
                warn(
                    f"{plain.name} has text that reads as {run[0]!r}. If names come out wrong, "
                    "give encoding=, such as 'cp1251' or 'gbk'. Numbers are not affected."
                )
            if kind in ("triter", "triter-grids") or (
                kind is None and columns is None and triter.recognise(text)
            ):
                return locate(triter.read(text, plain.name, grids=kind == "triter-grids"), crs)
            table = tables.from_text(text, plain.name, separator)
    if kind == "gravsoft":
        values = list(columns or (f"value_{k - 3}" for k in range(4, len(table.columns))))
        leading = [] if "latitude" in values else ["id", "latitude", "longitude", "height"]
        options = replace(options, columns=[*leading, *values])
    elif kind == "triter-elevations":
        planar = ["x", "y", "height"]
        options = replace(
            options, columns=planar if crs else ["latitude", "longitude (west)", "height"]
        )
    return locate(from_table(table, options, west_positive=kind == "triter-elevations"), crs)


def _from_netcdf(dataset: xr.Dataset, options: Options, crs: Any) -> xr.Dataset:
    if options.columns is not None and not isinstance(options.columns, Mapping):
        raise InputError("For a NetCDF file, columns must be a dict of our names and the file's.")
    if "xgeoid_format_version" in dataset.attrs and options.columns is None:
        return dataset
    columns = dict(options.columns or {})
    lookup.with_choices(dataset, columns)
    for name in dict.fromkeys((*columns, "longitude", "latitude", "height", "gravity")):
        key = columns.get(name) or lookup.find(dataset, name)
        if key is None:
            continue
        dataset = dataset.rename({key: name} if key != name else {})
        if name in options.units:
            dataset.variables[name].attrs["units"] = options.units[name]
        if is_known(name):
            dataset = provenance.replace(dataset, name, lookup.read(dataset, name))
    return locate(dataset, crs) if crs is not None or positions.has_positions(dataset) else dataset


def locate(dataset: xr.Dataset, crs: Any) -> xr.Dataset:
    """Apply a CRS, and make the positions and names coordinates."""
    planar = "x" in dataset and "y" in dataset and "longitude" not in dataset
    if crs is not None and crs != "local":
        system = positions.parse_crs(crs)
        if planar and system.is_geographic:
            dataset = dataset.assign(
                {a: dataset.variables[b].copy() for a, b in (("longitude", "x"), ("latitude", "y"))}
            ).drop_vars(["x", "y"])
            for name in ("longitude", "latitude"):
                dataset.variables[name].attrs = {}
        dataset = positions.with_crs(dataset, system)
        dataset = provenance.add(
            dataset,
            dict(zip(("longitude", "latitude"), positions.geographic(dataset), strict=True)),
        )
    elif (
        planar
        and crs is None
        and np.nanmax(np.abs(dataset["y"]), initial=0) <= 90
        and np.nanmax(np.abs(dataset["x"]), initial=0) <= 360
    ):
        warn(
            "x and y are read as metres, but could be degrees. Say crs='EPSG:4326' if they are, or "
            "crs='local'."
        )
    return dataset.set_coords(
        [
            name
            for name in ("id", "longitude", "latitude", *(("x", "y") if planar else ()))
            if name in dataset
        ]
    )
