"""What all grid formats share: a plain raster, and reading its numbers from text."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xgeoid.core.constants import Array, check_limit
from xgeoid.core.errors import InputError


@dataclass(frozen=True)
class Raster:
    """Values on (y, x), each axis either way up. `geographic` is None if it is not stated."""

    x: Array
    y: Array
    values: Any
    geographic: bool | None = True
    crs: Any = None
    attrs: dict[str, Any] = field(default_factory=dict)


def check_shape(rows: float, columns: float, source: object) -> tuple[int, int]:
    """A header's counts, before anything is allocated for them."""
    if not (rows >= 1 and columns >= 1):
        raise InputError(
            f"{source} has a header with {rows:g} rows and {columns:g} columns. Is it damaged?"
        )
    check_limit("grid nodes", rows * columns, str(source), "Is its header damaged?")
    return round(rows), round(columns)


def tokens(text: str, count: int, source: object, first_line: int = 1) -> Array:
    """Exactly `count` numbers, however they are spread over the lines."""
    words = text.replace("D", "e").replace("d", "e").split()
    try:
        values = np.array(words, dtype=object).astype(float)
    except ValueError as error:
        word = str(error).rpartition(": ")[2].strip("'\"")
        line = first_line + text[: max(text.find(word), 0)].count("\n")
        raise InputError(
            f"{source}, line {line}: {word[:30]!r} is not a number. Correct it."
        ) from error
    if values.size != count:
        raise InputError(
            f"{source} has {values.size} values where its header promises {count}. Is it cut short?"
        )
    return values


def from_points(x: Array, y: Array, values: Array, source: object) -> tuple[Array, Array, Array]:
    """Axes and values from nodes in any order. Missing nodes are NaN."""
    known = np.isfinite(x + y)
    axes, places = [], []
    for coordinate in (y[known], x[known]):
        lines = np.unique(coordinate)
        gaps = np.diff(lines)
        if not gaps.size:
            raise InputError(f"{source} has one row or column, and is no grid. Use open_stations.")
        gaps = gaps[gaps > 1e-3 * gaps.max()]  # the same line may be rounded in two ways
        count = np.rint(gaps / np.mean(gaps[gaps < 1.5 * gaps.min()])).sum()
        place = (coordinate - lines[0]) / (lines[-1] - lines[0]) * count
        if np.abs(place - np.rint(place)).max() > 0.05 or count > 50 * lines.size:
            raise InputError(
                f"The points of {source} are not on an even grid. Use open_stations, then "
                ".geoid.grid."
            )
        axes.append(np.linspace(lines[0], lines[-1], int(count) + 1))
        places.append(np.rint(place).astype(int))
    if axes[0].size * axes[1].size > 100 * values.size:
        raise InputError(
            f"The points of {source} fill too little of a grid. Use open_stations, then "
            ".geoid.grid."
        )
    grid = np.full(check_shape(axes[0].size, axes[1].size, source), np.nan)
    grid[places[0], places[1]] = values[known]
    if not np.array_equal(grid[places[0], places[1]], values[known], equal_nan=True):
        raise InputError(f"{source} gives a node twice, with different values. Remove one.")
    return axes[1], axes[0], grid
