"""A kernel's values from its table, and its exact integral over a spherical polygon."""

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.integrals.kernels import LARGEST_TANGENT, Table
from xgeoid.core.parallel import kernel

_GAUSS = 0.5 - 0.5 / np.sqrt(3)


@kernel
def look_up(table: Array, place: float) -> float:
    """Interpolate a table that runs from 0 to 1."""
    place = min(place, 1.0) * (table.size - 1)
    index = min(int(place), table.size - 2)
    return table[index] + (place - index) * (table[index + 1] - table[index])


@kernel
def edge_integral(table: Table, ax: float, ay: float, bx: float, by: float) -> float:
    """The kernel over the triangle from the point to an edge, in its gnomonic projection.

    The signed triangles of a polygon's edges sum to the polygon, wherever the point lies. The
    singular part has a closed form, and the rest is smooth along the edge.
    """
    swept = ax * by - ay * bx
    length = np.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
    reach = np.sqrt(ax * ax + ay * ay) + np.sqrt(bx * bx + by * by)
    if length == 0 or reach - length <= 1e-13 * reach:
        return 0.0
    panels = min(1 + int(length * (4 / table.scale + 2 / reach)), 64)
    smooth = 0.0
    for k in range(2 * panels):
        along = (k // 2 + (1 - _GAUSS if k % 2 else _GAUSS)) / panels
        squared = (ax + along * (bx - ax)) ** 2 + (ay + along * (by - ay)) ** 2
        smooth += look_up(table.rim, np.sqrt(np.sqrt(squared) / LARGEST_TANGENT))
    singular = 2 * np.log((reach + length) / (reach - length)) / length
    return swept * (singular + smooth / (2 * panels))
