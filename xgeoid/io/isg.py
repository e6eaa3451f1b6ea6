"""The grids of the International Service for the Geoid, formats 1.0 and 2.0."""

import re
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.errors import InputError
from xgeoid.io import numbers
from xgeoid.io.rasters import Raster, check_shape, from_points, tokens

_SURFACES = {"geoid": "geoid_height", "quasigeoid": "height_anomaly"}


def recognise(text: str) -> bool:
    return (
        "begin_of_head" in text
        and re.search(r"^\s*(ISG format|nrows)\s*[=:]", text, re.MULTILINE) is not None
    )


def _axis(low: float, high: float, step: float, count: int, source: str) -> Array:
    """The bounds are nodes or the edges of cells; the count tells which."""
    if not (
        high > low and step > 0 and count - 1.3 < (high - low) / step < count + 0.3 + 1e-3 * count
    ):
        raise InputError(
            f"The bounds, steps and counts in the header of {source} disagree. Correct them."
        )
    inset = (high - low) / count / 2 if (high - low) / step > count - 0.5 else 0.0
    return np.linspace(low + inset, high - inset, count)


def read(text: str, source: str) -> Raster:
    header, found, body = text.partition("end_of_head")
    pairs = re.findall(r"^([^:=\n]+)[:=](.*)$", header.rpartition("begin_of_head")[2], re.MULTILINE)
    keys = {key.strip().lower(): value.strip() for key, value in pairs if value.strip() != "---"}

    def angles(cells: list[str]) -> Array:
        try:
            return numbers.parse(cells, "longitude", ".", ".", frozenset())
        except numbers.BadCell as error:
            raise InputError(
                f"{source}: {cells[error.args[0]][:30]!r} is not a number. Is the file damaged?"
            ) from None

    def number(key: str) -> float:
        if key not in keys or not found:
            raise InputError(f"{source} lacks {key!r} or the end of its header. Is it cut short?")
        return float(angles([keys[key]])[0])

    geographic = keys.get("coord type", "geodetic") == "geodetic"
    shape = check_shape(number("nrows"), number("ncols"), source)
    body, first_line = body.partition("\n")[2], header.count("\n") + 2
    if keys.get("data format") == "sparse":
        words = body.split()
        if len(words) != 3 * shape[0]:
            raise InputError(
                f"{source} does not have the {shape[0]} rows that its header promises. Is it cut "
                "short?"
            )
        x, y, values = from_points(
            angles(words[1::3]), angles(words[::3]), angles(words[2::3]), source
        )
    else:
        if keys.get("data ordering", "N-to-S, W-to-E").replace(" ", "") != "N-to-S,W-to-E":
            raise InputError(
                f"{source} is ordered {keys['data ordering']!r}, which ISG does not allow. Correct "
                "it."
            )
        values = tokens(body, shape[0] * shape[1], source, first_line).reshape(shape)[::-1]
        y, x = (
            _axis(
                number(f"{name} min"), number(f"{name} max"), number(f"delta {name}"), count, source
            )
            for name, count in zip(
                ("lat", "lon") if geographic else ("north", "east"), shape, strict=True
            )
        )
    if "nodata" in keys:
        values = np.where(values == number("nodata"), np.nan, values)
    if keys.get("coord units") == "feet":
        x, y = x * 0.3048, y * 0.3048
    attrs = {
        "units": keys.get("data units", keys.get("units", "m")),
        "ellipsoid": keys.get("ref ellipsoid", keys.get("reference")),
        "tide_system": keys.get("tide system", "").replace("-", "_"),
        "surface": _SURFACES.get(keys.get("data type", "").lower().replace("-", "")),
    }
    crs = None if geographic or "epsg code" not in keys else f"EPSG:{keys['epsg code']}"
    return Raster(
        x, y, values, geographic, crs, {key: value for key, value in attrs.items() if value}
    )


def _one_line(text: Any) -> str:
    """Text that can neither end the header nor start a key."""
    plain = re.sub(r"[^A-Za-z0-9.,()+/ -]+", " ", str(text)).strip()
    return plain[:80] or "---"


def write(raster: Raster, path: Path) -> None:
    x, y, attrs = raster.x, raster.y, raster.attrs
    across, along = np.ptp(x) / (x.size - 1), np.ptp(y) / (y.size - 1)
    words = {
        "model name": attrs.get("title", "xgeoid"),
        "model year": date.today().year,
        "model type": "hybrid" if attrs["quantity"] == "hybrid_height" else "gravimetric",
        "data type": "quasi-geoid"
        if "height_anomaly" in (attrs["quantity"], attrs.get("surface"))
        else "geoid",
        "data units": "meters",
        "data format": "grid",
        "data ordering": "N-to-S, W-to-E",
        "ref ellipsoid": attrs.get("ellipsoid", ""),
        "ref frame": "",
        "height datum": "",
        "tide system": str(attrs.get("tide_system", "")).replace("_", "-").replace("unknown", ""),
        "coord type": "geodetic",
        "coord units": "deg",
        "map projection": "",
        "EPSG code": "",
    }
    # In format 2.0 GDAL takes the bounds for the outer nodes, and refuses the cells' edges.
    bounds = {
        "lat min": y[0],
        "lat max": y[-1],
        "lon min": x[0],
        "lon max": x[-1],
        "delta lat": along,
        "delta lon": across,
    }
    counts = {
        "nrows": y.size,
        "ncols": x.size,
        "nodata": "-9999.0000",
        "creation date": f"{date.today():%d/%m/%Y}",
        "ISG format": "2.0",
    }
    lines = [
        f"begin_of_head {'=' * 48}",
        *(f"{key:<15}: {_one_line(value)}" for key, value in words.items()),
        *(f"{key:<15}= {value:17.12f}" for key, value in bounds.items()),
        *(f"{key:<15}= {value:>11}" for key, value in counts.items()),
        f"end_of_head {'=' * 50}",
    ]
    np.savetxt(
        path,
        np.nan_to_num(raster.values[::-1], nan=-9999.0),
        "%10.4f",
        header="\n".join(lines),
        comments="",
    )
