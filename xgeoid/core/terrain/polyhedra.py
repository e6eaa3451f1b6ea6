"""Closed forms for a vertical prism under a sloping triangle, seen from the origin.

Results are for G rho = 1. A prism whose top lies under its base counts as negative mass, and
one whose top crosses its base counts as both, since the faces keep their orientation.
"""

import numpy as np

from xgeoid.core.parallel import kernel

Point = tuple[float, float, float]


@kernel
def _cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def _edge(a: Point, b: Point, reach: float) -> float:
    """Mean of 1/r along an edge whose ends' distances sum to `reach`; 0 from on the edge."""
    step = _minus(b, a)
    length = np.sqrt(_dot(step, step))
    if reach - length <= 1e-14 * reach or length == 0:
        return 0.0
    return np.log((reach + length) / (reach - length)) / length


@kernel
def face(a: Point, b: Point, c: Point) -> tuple[float, float, float, float]:
    """The integral of 1/r over a triangle, times its unit normal and its plane's distance."""
    normal = _cross(_minus(b, a), _minus(c, a))
    size = _dot(normal, normal)
    if size < 1e-18:
        return 0.0, 0.0, 0.0, 0.0
    ra, rb, rc = np.sqrt(_dot(a, a)), np.sqrt(_dot(b, b)), np.sqrt(_dot(c, c))
    total = (
        _dot(normal, _cross(a, b)) * _edge(a, b, ra + rb)
        + _dot(normal, _cross(b, c)) * _edge(b, c, rb + rc)
        + _dot(normal, _cross(c, a)) * _edge(c, a, rc + ra)
    )
    triple = _dot(normal, a)
    if triple != 0:
        spread = ra * rb * rc + _dot(a, b) * rc + _dot(b, c) * ra + _dot(c, a) * rb
        total -= 2 * triple * np.arctan2(triple, spread)
    total /= size
    return normal[0] * total, normal[1] * total, normal[2] * total, triple * total


@kernel
def prism(
    top: tuple[Point, Point, Point], base: tuple[Point, Point, Point], whole: bool
) -> tuple[float, float, float, float]:
    """Attraction east, north and down, and potential. Corners run anticlockwise.

    Walls add nothing to the downward attraction, so they are left out unless `whole`.
    """
    east = north = down = potential = 0.0
    for k in range(8 if whole else 2):
        i, j = k % 3, (k + 1) % 3
        if k == 0:
            a, b, c = top
        elif k == 1:
            a, c, b = base
        elif k < 5:
            a, b, c = base[i], base[j], top[j]
        else:
            a, b, c = base[i], top[j], top[i]
        x, y, z, moment = face(a, b, c)
        east, north, down, potential = east - x, north - y, down + z, potential + moment / 2
    return east, north, down, potential


@kernel
def condensed(corners: tuple[Point, Point, Point]) -> float:
    """Potential of a flat layer whose thickness, the third coordinate, varies linearly."""
    normal = _cross(_minus(corners[1], corners[0]), _minus(corners[2], corners[0]))
    at_origin = _dot(normal, corners[0]) / normal[2]
    total = 0.0
    for k in range(3):
        a, b = (corners[k][0], corners[k][1], 0.0), (*corners[(k + 1) % 3][:2], 0.0)
        step = _minus(b, a)
        ra, rb, swept = np.sqrt(_dot(a, a)), np.sqrt(_dot(b, b)), _cross(a, b)[2]
        inverse = _edge(a, b, ra + rb)
        distance = (_dot(b, step) * rb - _dot(a, step) * ra + swept**2 * inverse) / _dot(step, step)
        outward_slope = (normal[1] * step[0] - normal[0] * step[1]) / normal[2]
        total += at_origin * swept * inverse + outward_slope * distance / 2
    return total
