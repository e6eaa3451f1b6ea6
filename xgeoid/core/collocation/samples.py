"""Residual observations of any kinds, as flat arrays."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from xgeoid.core import sphere
from xgeoid.core.collocation.model import KINDS, ROW_LENGTH, CovarianceModel, functionals
from xgeoid.core.constants import MEAN_RADIUS, Array
from xgeoid.core.gridding.averaging import Groups
from xgeoid.core.gridding.regular import Mesh

ANOMALY, DISTURBANCE, HEIGHT, NORTH, EAST = range(len(KINDS))
#: For those kinds that state no error and get no estimate: in metres, and in arc seconds.
USUAL_ERRORS = {HEIGHT: 0.02, NORTH: 0.3, EAST: 0.3}
_LOWEST_SURVEY_FLIGHT = 1500.0  # m
_LEVEL_FLIGHT = 0.005  # the steepest slope along a flight line
_STOREY = 1000.0  # m; observations that are further apart in height are not averaged


@dataclass(frozen=True)
class Samples:
    """Each observation's place, its kind as an index of `KINDS`, its value and its error."""

    longitude: Array
    latitude: Array
    height: Array  # m
    kind: Array
    value: Array  # mGal, metres or arc seconds
    error: Array  # NaN where none is stated

    @cached_property
    def points(self) -> Array:
        """The places as unit vectors."""
        return sphere.unit_vectors(self.longitude, self.latitude)

    @property
    def is_gravity(self) -> Array:
        return self.kind <= DISTURBANCE

    def take(self, chosen: Array) -> Self:
        return type(self)(*(getattr(self, item.name)[chosen] for item in fields(self)))

    def rows(self, model: CovarianceModel) -> Array:
        """The `functionals`. The covariance has no meaning near the Bjerhammar sphere."""
        height = np.maximum(self.height, -model.depth / 2)
        rows = np.empty((self.value.size, ROW_LENGTH))
        for kind in np.unique(self.kind):
            own = self.kind == kind
            rows[own] = functionals(
                KINDS[kind], self.longitude[own], self.latitude[own], height[own]
            )
        return rows

    def errors_or(self, noise: float) -> Array:
        """The stated errors; else `noise` for gravity, and the usual ones for the other kinds."""
        usual = np.array([USUAL_ERRORS.get(kind, noise) for kind in range(len(KINDS))])
        return np.where(np.isnan(self.error), usual[self.kind], self.error)

    @cached_property
    def look_flown(self) -> Array:
        """Whether each lies high up and level with its neighbours, as on a flight line."""
        flown = self.height > _LOWEST_SURVEY_FLIGHT
        if not flown.any():
            return flown
        high = np.flatnonzero(flown)
        places = np.column_stack([self.points * MEAN_RADIUS, self.height])
        distinct = np.unique(places, axis=0)  # readings at one station are level, but no line
        distance, nearest = KDTree(distinct).query(places[high], [2, 3, 4])
        nearest = np.minimum(nearest, len(distinct) - 1)
        rise = np.abs(distinct[nearest, 3] - self.height[high, None]).sum(axis=1)
        flown[high] = rise <= _LEVEL_FLIGHT * distance.sum(axis=1)
        return flown

    def ground_at(self, points: Array) -> Array:
        """Without a DTM: the height of the nearest station that was not flown, else sea level."""
        on_the_ground = ~self.look_flown
        if not on_the_ground.any():
            return np.zeros(len(points))
        nearest = KDTree(self.points[on_the_ground]).query(np.nan_to_num(points))[1]
        return self.height[on_the_ground][nearest]

    def clearance(self) -> Array:
        """Without a DTM: metres above the ground, for those that are surely in the air."""
        flown = self.look_flown
        above = np.zeros(self.height.size)
        if flown.any():
            above[flown] = self.height[flown] - self.ground_at(self.points[flown])
        return np.where(above > _STOREY, above, 0.0)

    def merged(self, mesh: Mesh, most: int) -> tuple[Self, Array]:
        """The weighted means of those of one kind, cell and level, and how many each has."""
        storey = np.rint(self.height / _STOREY) * self.look_flown
        groups = Groups(mesh, self.longitude, self.latitude, most, storey * len(KINDS) + self.kind)
        weights = groups.weights(self.error)
        means = type(self)(
            groups.mean(groups.mesh.near(self.longitude), weights),
            groups.mean(self.latitude, weights),
            groups.mean(self.height, weights),
            np.rint(groups.mean(self.kind)).astype(int),
            groups.mean(self.value, weights),
            groups.error_of_mean(self.error, weights),
        )
        return means, groups.count
