"""SRTM tiles, whose place is in their name."""

import re
from pathlib import Path

import numpy as np

from xgeoid.core.errors import InputError
from xgeoid.io.rasters import Raster

_SHAPES = {
    2 * rows * columns: (rows, columns)
    for rows, columns in ((1201, 1201), (3601, 3601), (3601, 1801))
}


def recognise(path: Path) -> bool:
    return path.stat().st_size in _SHAPES or path.suffix.lower() == ".hgt"


def read(path: Path) -> Raster:
    corner = re.search(r"([NS])(\d\d)_?([EW])(\d{3})", path.name.upper())
    if corner is None or path.stat().st_size not in _SHAPES:
        raise InputError(
            f"{path.name} is not a whole SRTM tile with its corner in its name, as in N43E006.hgt."
        )
    rows, columns = _SHAPES[path.stat().st_size]
    south, west = (int(corner[k + 1]) * (-1 if corner[k] in "SW" else 1) for k in (1, 3))
    values = np.fromfile(path, ">i2").reshape(rows, columns).astype(np.float32)
    values[values == -32768] = np.nan
    return Raster(
        np.linspace(west, west + 1, columns),
        np.linspace(south + 1, south, rows),
        values,
        attrs={"units": "m"},
    )
