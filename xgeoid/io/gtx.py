"""NOAA's GTX grids, which PROJ applies."""

import struct
from pathlib import Path

import numpy as np
from scipy import ndimage

from xgeoid.core.errors import InputError
from xgeoid.io.files import head
from xgeoid.io.rasters import Raster, check_shape

_HEADER = struct.Struct(">4d2i")
_NO_DATA = np.float32(-88.8888)


def recognise(start: bytes) -> bool:
    if len(start) < _HEADER.size:
        return False
    south, west, along, across, rows, columns = _HEADER.unpack_from(start)
    return (
        abs(south) <= 90.5
        and abs(west) <= 360
        and 1e-7 < min(along, across) <= max(along, across) <= 90
        and min(rows, columns) > 0
    )


def read(path: Path) -> Raster:
    if not recognise(head(path)):
        raise InputError(f"{path} has no GTX header. Check format=.")
    south, west, along, across, rows, columns = _HEADER.unpack_from(head(path))
    check_shape(rows, columns, path)
    if path.stat().st_size != _HEADER.size + 4 * rows * columns:
        raise InputError(f"{path} is not the size that its header promises. Is it cut short?")
    values = np.fromfile(path, ">f4", offset=_HEADER.size).reshape(rows, columns).astype(np.float32)
    marked = values == _NO_DATA
    if marked.any():
        # South of India the geoid does have this height: then its neighbours lie on both sides.
        above, below = (
            ndimage.maximum_filter(~marked & (sign * (values - _NO_DATA) > 0), 3)
            for sign in (1, -1)
        )
        values[marked & ~(above & below)] = np.nan
    return Raster(west + across * np.arange(columns), south + along * np.arange(rows), values)


def write(raster: Raster, path: Path) -> None:
    values, x, y = raster.values.astype(np.float32), raster.x, raster.y
    values[values == _NO_DATA] = np.nextafter(_NO_DATA, np.float32(0))  # 0.008 mm, to stay a value
    header = _HEADER.pack(
        y[0], x[0], np.ptp(y) / (y.size - 1), np.ptp(x) / (x.size - 1), y.size, x.size
    )
    path.write_bytes(header + np.where(np.isnan(values), _NO_DATA, values).astype(">f4").tobytes())
