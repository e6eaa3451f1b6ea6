"""Physical constants and unit factors."""

import math
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

GRAVITATIONAL_CONSTANT = 6.6743e-11  # m3/(kg s2), CODATA 2018
MEAN_RADIUS = 6_371_008.8  # m
METRES_PER_DEGREE = MEAN_RADIUS * math.pi / 180
MGAL = 1e-5  # m/s2
ARCSECOND = math.pi / 648_000  # rad
PLATE = 2 * math.pi * GRAVITATIONAL_CONSTANT / MGAL  # mGal for each kg/m2 of an endless plate

ROCK_DENSITY = 2670.0  # kg/m3
SEA_DENSITY = 1030.0  # kg/m3
HAYFORD_RADIUS = 166_735.0  # m, the outer edge of Hayford's zone O
IHRS_POTENTIAL = 62_636_853.4  # m2/s2
TYPICAL_LATITUDE = 45.0  # degrees; for data that lie on a plane, and so have none
LOWEST_LAND = -450.0  # m; the shore of the Dead Sea is at about -440

Box: TypeAlias = tuple[float, float, float, float]  # west, east, south, north
GAUSS_NODE = 0.5 - 0.5 / 3**0.5  # the first of Gauss's two points on [0, 1]
