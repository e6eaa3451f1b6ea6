"""Grids from the ICGEM calculation service."""

import numpy as np

from xgeoid.core.errors import InputError
from xgeoid.io.rasters import Raster, check_shape, from_points, tokens


def recognise(text: str) -> bool:
    return "end_of_head" in text and "latitude_parallels" in text


def read(text: str, source: str) -> Raster:
    header, _, body = text.partition("end_of_head")
    keys = {words[0]: words[1] for line in header.split("\n") if len(words := line.split()) > 1}
    try:
        rows, columns, gap = (
            float(keys[key]) for key in ("latitude_parallels", "longitude_parallels", "gapvalue")
        )
    except (KeyError, ValueError) as error:
        raise InputError(
            f"The header of {source} lacks its counts or its gap value. Is it damaged?"
        ) from error
    count = int(np.prod(check_shape(rows, columns, source)))
    width = max(len(keys.get("grid_format", "").split("_")), 3)  # a height may precede the value
    table = tokens(body.partition("\n")[2], count * width, source, header.count("\n") + 2).reshape(
        count, width
    )
    x, y, values = from_points(
        table[:, 0], table[:, 1], np.where(table[:, -1] == gap, np.nan, table[:, -1]), source
    )
    names = {
        "unit": "units",
        "refsysname": "ellipsoid",
        "tide_system": "tide_system",
        "functional": "long_name",
    }
    return Raster(
        x, y, values, attrs={ours: keys[key] for key, ours in names.items() if key in keys}
    )
