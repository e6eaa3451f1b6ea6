"""Station-centred coordinates on GRS80: by Vincenty's formula, or quickly from chords."""

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.ellipsoids import GRS80, gaussian_radius, meridian_position
from xgeoid.core.parallel import inlined, kernel

PLANE, CHORD, VINCENTY = 0, 1, 2
_MAJOR, _MINOR, _FLATTENING = GRS80.semimajor_axis, GRS80.semiminor_axis, GRS80.flattening

# A station: its four `tabulate` values, sine and cosine of its latitude, and the Earth's radius.
Frame = tuple[float, float, float, float, float, float, float]


def tabulate(x: Array, y: Array, geographic: bool) -> tuple[Array, Array, Array, Array]:
    """Two values of y and two of x, from which `locate` needs no trigonometry."""
    if not geographic:
        return 0 * y, y, x, 0 * x
    return *meridian_position(y, 0.0), np.cos(np.radians(x)), np.sin(np.radians(x))


def frames(x: Array, y: Array, geographic: bool) -> Array:
    """One `Frame` a row. On a plane the Earth has its radius of 45 degrees."""
    latitude = y if geographic else np.full(y.shape, 45.0)
    angle = np.radians(latitude)
    extra = np.sin(angle), np.cos(angle), gaussian_radius(latitude)
    return np.column_stack([*tabulate(x, y, geographic), *extra])


@kernel
def vincenty(start: float, end: float, across: float) -> tuple[float, float]:
    """Azimuthal equidistant east and north between two latitudes `across` apart (radians)."""
    first = np.arctan2((1 - _FLATTENING) * np.sin(start), np.cos(start))
    second = np.arctan2((1 - _FLATTENING) * np.sin(end), np.cos(end))
    sin1, cos1, sin2, cos2 = np.sin(first), np.cos(first), np.sin(second), np.cos(second)
    turn = across
    east = north = sine = cosine = arc = squared = middle = 0.0
    for _ in range(200):
        east, north = cos2 * np.sin(turn), cos1 * sin2 - sin1 * cos2 * np.cos(turn)
        sine, cosine = np.hypot(east, north), sin1 * sin2 + cos1 * cos2 * np.cos(turn)
        if sine == 0:
            return 0.0, 0.0
        arc = np.arctan2(sine, cosine)
        clairaut = cos1 * east / sine
        squared = 1 - clairaut**2
        middle = cosine - 2 * sin1 * sin2 / squared if squared > 1e-15 else 0.0
        c = _FLATTENING / 16 * squared * (4 + _FLATTENING * (4 - 3 * squared))
        series = arc + c * sine * (middle + c * cosine * (2 * middle**2 - 1))
        before, turn = turn, across + (1 - c) * _FLATTENING * clairaut * series
        if abs(turn - before) < 1e-14:
            break
    u = squared * (_MAJOR**2 / _MINOR**2 - 1)
    a = 1 + u / 16384 * (4096 + u * (-768 + u * (320 - 175 * u)))
    b = u / 1024 * (256 + u * (-128 + u * (74 - 47 * u)))
    inner = cosine * (2 * middle**2 - 1) - b / 6 * middle * (4 * sine**2 - 3) * (4 * middle**2 - 3)
    distance = _MINOR * a * (arc - b * sine * (middle + b / 4 * inner))
    return distance * east / sine, distance * north / sine


@kernel
def _by_vincenty(
    frame: Frame, axial: float, polar: float, cosine: float, sine: float
) -> tuple[float, float, float]:
    latitude = np.arctan2(polar * _MAJOR**2, axial * _MINOR**2)
    east, north = vincenty(np.arctan2(frame[4], frame[5]), latitude, np.arctan2(sine, cosine))
    half = np.hypot(east, north) / (2 * frame[6])
    # The engine measures by chords, so each geodesic is bent onto the local sphere.
    shrink = np.sin(2 * half) / (2 * half) if half else 1.0
    return east * shrink, north * shrink, (2 * frame[6] * np.sin(half)) ** 2


@inlined
def locate(
    geometry: int, frame: Frame, axial: float, polar: float, first: float, second: float
) -> tuple[float, float, float]:
    """East, north and squared chord from a station to a `tabulate`d point."""
    if geometry == PLANE:
        east, north = first - frame[2], polar - frame[1]
        return east, north, east * east + north * north
    cosine, sine = first * frame[2] + second * frame[3], second * frame[2] - first * frame[3]
    if geometry == VINCENTY:
        return _by_vincenty(frame, axial, polar, cosine, sine)
    east, outward, up = axial * sine, axial * cosine - frame[0], polar - frame[1]
    return east, up * frame[5] - outward * frame[4], east * east + outward * outward + up * up
