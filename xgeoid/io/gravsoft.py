"""GRAVSOFT grids: six numbers, then the values from north to south. 9999 is unknown."""

from pathlib import Path

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.errors import InputError
from xgeoid.io.rasters import Raster, check_shape, tokens


def _label(text: str) -> tuple[list[float], float, float] | None:
    try:
        south, north, west, east, along, across = label = [
            float(word) for word in text[:2000].split()[:6]
        ]
    except ValueError:
        return None
    if not (
        south < north and west < east and along > 0 and across > 0 and np.isfinite(label).all()
    ):
        return None
    rows, columns = (north - south) / along + 1, (east - west) / across + 1
    # Steps are often rounded, as 0.0167 for a minute.
    whole = all(
        count < 1e15 and abs(count - round(count)) < 0.02 + 0.003 * count
        for count in (rows, columns)
    )
    return (label, rows, columns) if whole else None


def recognise(text: str) -> bool:
    """Whether text starts with a label, and not with two rows of a table."""
    first = next((line.split() for line in text.split("\n") if line.strip()), [])
    return len(first) not in (3, 4, 5) and _label(text) is not None


def _count(first: float, last: float, step: float, count: float) -> int:
    """The nodes along an axis, with a step that is a rounded number of arc seconds made whole."""
    whole = round(step * 3600) / 3600
    decimals = len(f"{step:.10f}".rstrip("0").partition(".")[2])
    rounded = (
        whole and abs(count - round(count)) > 1e-6 and abs(whole - step) <= 0.5 * 10.0**-decimals
    )
    return round((last - first) / whole + 1 if rounded else count)


def read(text: str, source: str) -> Raster:
    found = _label(text)
    if found is None:
        raise InputError(
            f"{source} does not start with south, north, west, east and two steps. Check format=."
        )
    (south, north, west, east, along, across), rows, columns = found
    check_shape(rows, columns, source)
    shape = _count(south, north, along, rows), _count(west, east, across, columns)
    values = tokens(text, 6 + shape[0] * shape[1], source)[6:].reshape(shape)
    values[np.abs(values - 9999.5) <= 0.5] = np.nan
    geographic = max(-south, north) <= 90 and max(-west, east) <= 720
    return Raster(
        np.linspace(west, east, shape[1]), np.linspace(north, south, shape[0]), values, geographic
    )


def write(raster: Raster, path: Path) -> None:
    x, y = raster.x, raster.y
    label = y[0], y[-1], x[0], x[-1], np.ptp(y) / (y.size - 1), np.ptp(x) / (x.size - 1)
    with path.open("w") as file:
        file.write("".join(f" {number:.12f}" for number in label) + "\n")
        for row in np.nan_to_num(raster.values[::-1], nan=9999.0):
            file.writelines(
                "".join(f" {v:11.5f}" for v in row[k : k + 8]) + "\n" for k in range(0, row.size, 8)
            )


def write_points(names: Array, table: Array, path: Path) -> None:
    """Rows of a whole number, latitude, longitude, height and values."""
    with path.open("w") as file:
        for name, (latitude, longitude, *values) in zip(
            names, np.nan_to_num(table, nan=9999.0), strict=True
        ):
            file.write(
                f"{name:>8} {latitude:13.8f} "
                f"{longitude:13.8f}{''.join(f' {v:13.5f}' for v in values)}\n"
            )
