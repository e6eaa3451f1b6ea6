"""The permanent tide, and the lunisolar tide of a given moment."""

import numpy as np
from numpy.typing import ArrayLike

from xgeoid.core.constants import MEAN_RADIUS, Array
from xgeoid.core.errors import choose

SYSTEMS = ("tide_free", "zero_tide", "mean_tide")
LOVE_K, LOVE_H = 0.30, 0.60
DIRECT_C20 = -1.39141e-8  # mean minus zero
DEFORMATION_C20 = -4.2007e-9  # zero minus free, IERS

# In units of the tide's own effect: (zero minus free, mean minus zero).
_STEPS = {
    "geoid": (LOVE_K, 1.0),
    "ellipsoidal": (LOVE_H, 0.0),
    "physical": (LOVE_H - LOVE_K, -1.0),
    "gravity": (0.16, 1.0),
    "coefficient": (DEFORMATION_C20 / DIRECT_C20, 1.0),
}


def get_system(name: str, keyword: str = "tide_system") -> str:
    """The standard spelling of a tide system."""
    short = {"free": "tide_free", "zero": "zero_tide", "mean": "mean_tide"}
    return choose(keyword, short.get(str(name).lower(), name), SYSTEMS)


def _factor(kind: str, source: str, target: str) -> float:
    levels = np.cumsum([0, *_STEPS[kind]])
    return float(levels[SYSTEMS.index(target)] - levels[SYSTEMS.index(source)])


def tide_shift(latitude: ArrayLike, kind: str, source: str, target: str) -> Array:
    """What to add to a height (m) or to gravity (mGal) to change its tide system."""
    shape = 1 - 3 * np.sin(np.radians(latitude)) ** 2
    return _factor(kind, source, target) * shape * (-0.0304 if kind == "gravity" else 0.099)


def c20_shift(source: str, target: str) -> float:
    """What to add to a normalised C20 to change its tide system."""
    return _factor("coefficient", source, target) * DIRECT_C20


def equilibrium_tide(longitude: Array, latitude: Array, days: Array) -> Array:
    """Degree-2 potential of Moon and Sun over gravity, in metres, `days` after J2000.

    The ephemeris keeps the largest periodic terms only, which is good to about 1 %.
    """

    def angle(start: float, rate: float) -> Array:
        return np.radians(start + rate * days)

    sun_anomaly, moon_anomaly = angle(357.529, 0.98560028), angle(134.963, 13.06499295)
    twice_elongation = 2 * angle(297.850, 12.19074912)
    evection = twice_elongation - moon_anomaly
    moon = (
        angle(218.316, 13.17639648)
        + 0.10976 * np.sin(moon_anomaly)
        + 0.02224 * np.sin(evection)
        + 0.01149 * np.sin(twice_elongation),
        0.0895 * np.sin(angle(93.272, 13.22935024)),
        1e6
        * (
            385.001
            - 20.905 * np.cos(moon_anomaly)
            - 3.699 * np.cos(evection)
            - 2.956 * np.cos(twice_elongation)
        ),
        0.0123000371,
    )
    sun = (
        angle(280.459, 0.98564736) + 0.03342 * np.sin(sun_anomaly),
        0 * days,
        1.495979e11 * (1 - 0.01671 * np.cos(sun_anomaly)),
        332946.05,
    )
    # The station's direction, turned from the equator's frame into the ecliptic's.
    sidereal = angle(280.46062, 360.98564737) + np.radians(longitude)
    obliquity, parallel = np.radians(23.439), np.cos(np.radians(latitude))
    x, y, z = parallel * np.cos(sidereal), parallel * np.sin(sidereal), np.sin(np.radians(latitude))
    y, z = (
        y * np.cos(obliquity) + z * np.sin(obliquity),
        z * np.cos(obliquity) - y * np.sin(obliquity),
    )
    tide = np.zeros(np.shape(x))
    for along, across, distance, mass in (moon, sun):
        zenith = np.cos(across) * (x * np.cos(along) + y * np.sin(along)) + z * np.sin(across)
        tide = tide + mass * MEAN_RADIUS**4 / distance**3 * (1.5 * zenith**2 - 0.5)
    return tide
