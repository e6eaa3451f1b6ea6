"""Station files of TRITER (Rupert 1988), with their local grids of heights."""

import numpy as np
import xarray as xr

from xgeoid.conventions import lookup, provenance
from xgeoid.core.constants import Array
from xgeoid.core.ellipsoids import curvature_radii
from xgeoid.core.errors import InputError

_GEOGRAPHIC = 3
_METRES = {1: 1.0, 2: 0.3048, _GEOGRAPHIC: 1000.0, 4: 1000.0, 5: 1609.344, 6: 0.9144}


def _numbers(line: str) -> list[float]:
    return [float(word) for word in line.replace(",", " ").split()]


def _heights(line: str) -> list[float]:
    """Twelve fields of six characters, which run together when they are full."""
    if len(line.split()) < 12 and len(line.rstrip()) == 72:
        return [float(line[k : k + 6]) for k in range(0, 72, 6)]
    return _numbers(line)


def recognise(text: str) -> bool:
    """Whether text starts with a name, a station's six numbers, and a grid's three."""
    lines = [line for line in text[:2000].split("\n") if line.strip()]
    try:
        station, grid = _numbers(lines[1]), _numbers(lines[2])
    except (ValueError, IndexError):
        return False
    return (
        len(station) == 6
        and station[4] in _METRES
        and station[5] in (1, 2)
        and len(grid) == 3
        and grid[0] in (0, 1, 2)
    )


def _template(kind: int) -> Array:
    """Metres east and south of the first node, in the order in which the heights are listed.

    Twelve rows of twelve nodes lie 500 m apart. In the second kind, 125 m cells take the place
    of the middle four by four.
    """
    nodes = []
    for row in range(12):
        plain = [(500.0 * column, 500.0 * row) for column in range(12)]
        fine = [
            (1812.5 + 125 * j, 500 * row - 187.5 + 125 * i) for i in range(4) for j in range(16)
        ]
        nodes += [*plain[:4], *fine, *plain[8:]] if kind == 2 and 4 <= row < 8 else plain
    return np.array(nodes)


def read(text: str, source: str, grids: bool) -> xr.Dataset:
    """The stations, or the nodes of their local grids. West is positive in the file."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    names, rows, units, place = [], [], set(), 0
    try:
        while place < len(lines):
            name, place = lines[place][1].strip(), place + 1
            north, east, height, radius, unit, height_unit = _numbers(lines[place][1])
            scale, height_scale = _METRES[int(unit)], {1: 1.0, 2: 0.3048}[int(height_unit)]
            place += 1
            kind, corner_north, corner_east = _numbers(lines[place][1])
            heights: list[float] = []
            for _ in range({0: 0, 1: 12, 2: 32}[int(kind)]):
                place += 1
                heights += np.reshape(_heights(lines[place][1]), 12).tolist()
            place += 1
            units.add(unit == _GEOGRAPHIC)
            across, along = (-1.0, 1.0) if unit == _GEOGRAPHIC else (scale, scale)
            if not grids:
                names.append(name)
                rows.append([east * across, north * along, height * height_scale, radius * scale])
            elif heights:
                offsets = _template(int(kind))
                if unit == _GEOGRAPHIC:
                    meridian, prime = curvature_radii(north)
                    offsets = np.degrees(offsets / [prime * np.cos(np.radians(north)), meridian])
                x, y = corner_east * across + offsets[:, 0], corner_north * along - offsets[:, 1]
                names += [name] * len(heights)
                rows += np.column_stack(
                    [x, y, np.multiply(heights, height_scale), np.full(x.size, radius * scale)]
                ).tolist()
    except (ValueError, IndexError, KeyError, OverflowError) as error:
        where = f"line {lines[place][0]}" if place < len(lines) else "at its end"
        raise InputError(
            f"{source}, {where}: not a whole TRITER record. Is the file cut short?"
        ) from error
    if len(units) > 1 or not rows or not np.isfinite(rows).all():
        raise InputError(
            f"{source} has no {'local grids' if grids else 'stations'}, or mixes degrees with "
            "lengths. Check the file."
        )
    keys = (*(("longitude", "latitude") if units.pop() else ("x", "y")), "height")
    *columns, radii = np.array(rows).T
    variables = {
        k: provenance.label(lookup.convert(xr.Variable("station", c), k, k), k)
        for k, c in zip(keys, columns, strict=True)
    }
    return xr.Dataset(
        {
            "id": ("station", np.array(names, object)),
            **variables,
            "radius": ("station", radii, {"units": "m"}),
        }
    )
