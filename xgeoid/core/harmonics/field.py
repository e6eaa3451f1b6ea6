"""The quantities of physical geodesy, from a model's coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ive

from xgeoid.core import tides
from xgeoid.core.constants import ARCSECOND, MEAN_RADIUS, MGAL, Array
from xgeoid.core.ellipsoids import (
    Ellipsoid,
    meridian_position,
    normal_gravity,
    normal_zonals,
    surface_gravity,
)
from xgeoid.core.harmonics.lattice import evaluate
from xgeoid.core.harmonics.series import Series

QUANTITIES = (
    "potential",
    "disturbing_potential",
    "gravity",
    "gravitation",
    "geoid_height",
    "height_anomaly",
    "separation",
    "gravity_anomaly",
    "gravity_disturbance",
    "deflection_north",
    "deflection_east",
    "vertical_gradient",
    "second_radial_derivative",
)
AT_SEA_LEVEL = {"geoid_height", "separation"}  # the same at every height


@dataclass(frozen=True)
class Level:
    """Which level surface is the geoid: N0 = (gm / r - potential) / gamma + offset."""

    gm: float = 0.0
    potential: float = 0.0
    offset: float = 0.0


@dataclass(frozen=True)
class Field:
    """A model, with every convention that its synthesis needs. Arrays are (order, degree)."""

    cosine: Array
    sine: Array
    gm: float
    radius: float
    ellipsoid: Ellipsoid
    weights: Array  # one factor a degree: the band, and any smoothing
    level: Level | None  # None leaves degree zero out
    c20_shift: float = 0.0
    mean_tide: bool = False
    correction: tuple[Array, Array] | None = None  # height anomaly to geoid height, in metres
    change: bool = False  # the coefficients are differences, with no normal field in them
    direct: bool = False

    def _series(self, zonal: Array, weights: Array) -> Series:
        scaled = weights * self.gm / self.radius
        scaled[0] = 0  # degree zero is added in closed form
        return Series(self.cosine, self.sine, zonal, scaled, self.radius, self.ellipsoid)

    @cached_property
    def _normal_zonals(self) -> Array:
        zonals = np.zeros(self.weights.size)
        if not self.change:
            zonals[:21] = normal_zonals(self.ellipsoid, self.gm, self.radius)[: zonals.size]
        return zonals

    @cached_property
    def disturbing(self) -> Series:
        zonal = self.cosine[0, : self.weights.size] - self._normal_zonals
        zonal[2:3] += self.c20_shift
        return self._series(zonal, self.weights)

    @cached_property
    def normal_zonals(self) -> Array:
        """The part of the model that `disturbing` lacks, as factors of (radius / r)**(n + 1)."""
        return (self._normal_zonals * self.weights)[:21] * self.gm / self.radius

    def evaluate(
        self,
        quantities: Sequence[str],
        longitude: Array,
        latitude: Array,
        height: Array,
        above: str = "ellipsoid",
    ) -> list[Array]:
        """Quantities at heights above the "ellipsoid", the "geoid" or the "quasigeoid"."""
        ground = _Sites(self, longitude, latitude, np.zeros(()))
        if above != "ellipsoid" and not set(quantities) <= AT_SEA_LEVEL:
            # The surface that heights stand on is the whole model's, whatever the band.
            whole, ones = ground, np.ones(self.weights.size)
            if (self.weights != ones).any():
                whole = _Sites(replace(self, weights=ones), longitude, latitude, np.zeros(()))
            base = whole.geoid_height
            if above == "quasigeoid":
                base = _Sites(whole.field, longitude, latitude, height + base).height_anomaly
            height = height + base
        sites = _Sites(self, longitude, latitude, height) if height.any() else ground
        shape = np.broadcast_shapes(longitude.shape, latitude.shape, height.shape)
        values = [getattr(ground if q in AT_SEA_LEVEL else sites, q) for q in quantities]
        return [v if v.shape == shape else np.broadcast_to(v, shape).copy() for v in values]


class _Sites:
    """One set of points, with each costly series summed at most once."""

    def __init__(self, field: Field, longitude: Array, latitude: Array, height: Array) -> None:
        self.field, self.longitude, self.latitude, self.height = field, longitude, latitude, height
        self.axial, polar = meridian_position(latitude, height, field.ellipsoid)
        self.distance = np.hypot(self.axial, polar)
        self.sine, self.cosine = polar / self.distance, self.axial / self.distance
        # Degree zero and the direct tide are not in the series.
        zero = field.weights[0] * (field.gm - field.ellipsoid.geocentric_grav_const)
        self.monopole = (0.0 if field.level is None else zero) / self.distance
        strength = tides.DIRECT_C20 * field.weights[2:3].sum() if field.mean_tide else 0.0
        self.tide_scale = strength * np.sqrt(5) * field.gm * self.distance**2 / field.radius**3
        self.tide = self.tide_scale * (1.5 * self.sine**2 - 0.5)

    def _sum(self, series: Series) -> Array:
        return evaluate(series, self.longitude, self.latitude, self.height, self.field.direct)

    def _radial(self, *shifts: int) -> Array:
        """The potential with each degree n times the product of (n + shift) / r."""
        series = self.field.disturbing

        def factor(degree: Array) -> Array:
            return np.prod([degree + shift for shift in shifts], axis=0)

        total = self._sum(series.weighted(factor(np.arange(series.degree + 1.0))))
        # A field that grows as r**2 follows the radial law of degree -3.
        total += factor(np.array(0.0)) * self.monopole + factor(np.array(-3.0)) * self.tide
        return total / self.distance ** len(shifts)

    @cached_property
    def _gamma(self) -> Array:
        return normal_gravity(self.latitude, self.height, self.field.ellipsoid) * MGAL

    @cached_property
    def _harmonic(self) -> Array:
        """The disturbing potential from degree one up."""
        total = self._sum(self.field.disturbing)
        total += self.tide
        return total

    @cached_property
    def _gradient(self) -> tuple[Array, Array, Array]:
        """Geocentric east, north and radial derivatives of `_harmonic`."""
        x, y, z = (self._sum(series) for series in self.field.disturbing.gradient)
        sine, cosine = np.sin(np.radians(self.longitude)), np.cos(np.radians(self.longitude))
        outward = x * cosine + y * sine
        tide_north = 3 * self.tide_scale * self.sine * self.cosine / self.distance
        return (
            y * cosine - x * sine,
            z * self.cosine - outward * self.sine + tide_north,
            z * self.sine + outward * self.cosine + 2 * self.tide / self.distance,
        )

    def _zonal_field(self, zonals: Array, gm: float, spin: float) -> tuple[Array, Array, Array]:
        """Potential, north and radial derivative of a rotating zonal field."""
        ratio = self.field.radius / self.distance
        potential = gm / self.distance + (spin * self.axial) ** 2 / 2
        radial = (spin * self.axial) ** 2 - gm / self.distance
        north = -(spin**2) * self.axial * self.distance * self.sine
        for degree in range(2, min(zonals.size, 13), 2):
            polynomial = np.polynomial.Legendre.basis(degree) * np.sqrt(2 * degree + 1)
            size = zonals[degree] * ratio ** (degree + 1)
            term = size * polynomial(self.sine)
            potential, radial = potential + term, radial - (degree + 1) * term
            north = north + size * polynomial.deriv()(self.sine) * self.cosine
        return potential, north / self.distance, radial / self.distance

    def _magnitude(self, spin: float) -> Array:
        _, north, radial = self._zonal_field(self.field.normal_zonals, self.field.gm, spin)
        east, extra_north, extra_radial = self._gradient
        return np.sqrt(east**2 + (north + extra_north) ** 2 + (radial + extra_radial) ** 2) / MGAL

    def _bruns(self, gamma: Array) -> Array:
        level = self.field.level
        if level is None or not self.field.weights[0]:
            return self._harmonic / gamma
        zero = (level.gm / self.distance - level.potential) / gamma + level.offset
        return self._harmonic / gamma + zero

    @cached_property
    def _correction(self) -> Array:
        if self.field.correction is None:
            return np.zeros(())
        cosine, sine = self.field.correction
        weights = self.field.weights[: cosine.shape[1]].copy()
        # Its own mean and tilt are no part of the potential's degrees 0 and 1.
        weights[:2] = np.maximum(weights[:2], weights[2:3].sum())
        return self._sum(Series(cosine, sine, cosine[0], weights, None, self.field.ellipsoid))

    @cached_property
    def geoid_height(self) -> Array:
        gamma = surface_gravity(self.latitude, self.field.ellipsoid) * MGAL
        return self._bruns(gamma) + self._correction

    @property
    def height_anomaly(self) -> Array:
        return self._bruns(self._gamma)

    @property
    def separation(self) -> Array:
        return -self._correction

    @property
    def disturbing_potential(self) -> Array:
        return self._harmonic + self.monopole

    @property
    def potential(self) -> Array:
        spin = self.field.ellipsoid.angular_velocity
        return self._harmonic + self._zonal_field(self.field.normal_zonals, self.field.gm, spin)[0]

    @property
    def gravity(self) -> Array:
        return self._magnitude(self.field.ellipsoid.angular_velocity)

    @property
    def gravitation(self) -> Array:
        return self._magnitude(0.0)

    @property
    def gravity_disturbance(self) -> Array:
        field, ellipsoid = self.field, self.field.ellipsoid
        zonals = normal_zonals(ellipsoid, field.gm, field.radius) * field.gm / field.radius
        _, north, radial = self._zonal_field(
            zonals, ellipsoid.geocentric_grav_const, ellipsoid.angular_velocity
        )
        east, extra_north, extra_radial = self._gradient
        extra_radial = extra_radial - self.monopole / self.distance
        gravity = np.sqrt(east**2 + (north + extra_north) ** 2 + (radial + extra_radial) ** 2)
        return (gravity - np.hypot(north, radial)) / MGAL

    @property
    def gravity_anomaly(self) -> Array:
        return self._radial(-1) / MGAL

    @property
    def deflection_north(self) -> Array:
        return -self._gradient[1] / self._gamma / ARCSECOND

    @property
    def deflection_east(self) -> Array:
        return -self._gradient[0] / self._gamma / ARCSECOND

    @property
    def vertical_gradient(self) -> Array:
        return -self._radial(-1, 2) / MGAL

    @property
    def second_radial_derivative(self) -> Array:
        return self._radial(1, 2) * 1e9


def gaussian_weights(degree: int, radius: float) -> Array:
    """Degree factors of the Gaussian mean whose weight halves at `radius` metres (Jekeli)."""
    sharpness = np.log(2) / (2 * np.sin(radius / MEAN_RADIUS / 2) ** 2)
    return ive(np.arange(degree + 1) + 0.5, sharpness) / ive(0.5, sharpness)
