"""Reference ellipsoids and their normal gravity fields."""

from typing import TypeAlias

import boule
import numpy as np
from numpy.typing import ArrayLike

from xgeoid.core.constants import Array
from xgeoid.core.errors import choose

Ellipsoid: TypeAlias = boule.Ellipsoid
GRS80 = boule.GRS80


def _level(
    name: str, radius: float, inverse_flattening: float, gm: float, spin: float
) -> Ellipsoid:
    return Ellipsoid(
        name=name,
        semimajor_axis=radius,
        flattening=1 / inverse_flattening,
        geocentric_grav_const=gm,
        angular_velocity=spin,
    )


ELLIPSOIDS = {
    "GRS80": GRS80,
    "WGS84": boule.WGS84,
    "GRS67": _level("GRS67", 6378160.0, 298.247167427, 3.98603e14, 7.2921151467e-5),
    "1930": _level("1930", 6378388.0, 297.0, 3.986329e14, 7.2921151e-5),
    "TOPEX": _level("TOPEX", 6378136.3, 298.257, 3.986004415e14, 7.292115e-5),
}
_OTHER_NAMES = {
    "1980": "GRS80",
    "1967": "GRS67",
    "igf1930": "1930",
    "international1924": "1930",
    "topex/poseidon": "TOPEX",
    "t/p": "TOPEX",
}


def get_ellipsoid(ellipsoid: str | int | Ellipsoid) -> Ellipsoid:
    """Look an ellipsoid up by name; a boule ellipsoid passes through."""
    if isinstance(ellipsoid, boule.Ellipsoid):
        return ellipsoid
    name = _OTHER_NAMES.get(str(ellipsoid).lower().replace(" ", ""), ellipsoid)
    return ELLIPSOIDS[choose("ellipsoid", name, ELLIPSOIDS)]


def _spin_ratio(ellipsoid: Ellipsoid) -> float:
    """Geodesy's m: centrifugal over gravitational acceleration at the equator."""
    return (
        (ellipsoid.angular_velocity * ellipsoid.semimajor_axis) ** 2
        * ellipsoid.semiminor_axis
        / ellipsoid.geocentric_grav_const
    )


def _decay(latitude: ArrayLike, ellipsoid: Ellipsoid) -> Array:
    """(1 + f + m - 2 f sin2 latitude) / a: half the relative fall of gravity in a metre."""
    flattening = ellipsoid.flattening
    bracket = 1 + flattening * np.cos(2 * np.radians(latitude)) + _spin_ratio(ellipsoid)
    return bracket / ellipsoid.semimajor_axis


def surface_gravity(latitude: ArrayLike, ellipsoid: Ellipsoid = GRS80) -> Array:
    """Normal gravity on the ellipsoid, in mGal."""
    if ellipsoid.name == "1930":  # the rounded series is what old surveys subtracted
        angle = np.radians(latitude)
        return 978_049.0 * (1 + 5.2884e-3 * np.sin(angle) ** 2 - 5.9e-6 * np.sin(2 * angle) ** 2)
    return np.asarray(ellipsoid.normal_gravity((None, latitude, 0.0)))


def normal_gradient(latitude: ArrayLike, ellipsoid: Ellipsoid = GRS80) -> Array:
    """Vertical gradient of normal gravity on the ellipsoid, in mGal/m."""
    return -2 * surface_gravity(latitude, ellipsoid) * _decay(latitude, ellipsoid)


GRADIENTS = ("second-order", "linear", "exact")


def normal_gravity(
    latitude: ArrayLike, height: ArrayLike, ellipsoid: Ellipsoid = GRS80, gradient: str = "exact"
) -> Array:
    """Normal gravity in mGal at a height above the ellipsoid, by one of `GRADIENTS`."""
    height = np.asarray(height)
    surface = surface_gravity(latitude, ellipsoid)
    if gradient == "linear":
        return surface - 0.3086 * height
    fall = 2 * _decay(latitude, ellipsoid) * height - 3 * (height / ellipsoid.semimajor_axis) ** 2
    series = surface * (1 - fall)
    if gradient == "second-order" or ellipsoid.name == "1930" or not np.any(height > 0):
        return series
    # The closed form holds outside the ellipsoid; the series continues it inward.
    closed = ellipsoid.normal_gravity((None, latitude, np.maximum(height, 0)))
    return np.where(height > 0, closed, series)


def mean_normal_gravity(
    latitude: ArrayLike, height: ArrayLike, ellipsoid: Ellipsoid = GRS80
) -> Array:
    """Mean of normal gravity between the ellipsoid and a height, in mGal."""
    height = np.asarray(height)
    fall = _decay(latitude, ellipsoid) * height - (height / ellipsoid.semimajor_axis) ** 2
    return surface_gravity(latitude, ellipsoid) * (1 - fall)


def normal_zonals(ellipsoid: Ellipsoid, gm: float, radius: float) -> Array:
    """Normalised zonal coefficients of the normal field to degree 20, in a model's scale."""
    squared = ellipsoid.first_eccentricity**2
    second = ellipsoid.second_eccentricity
    # Legendre's Q2 as a series: the closed form cancels five digits.
    terms = np.arange(1, 12)
    legendre = np.sum(
        (-1.0) ** (terms + 1) * 2 * terms * second ** (2 * terms + 1) / (4 * (terms + 1) ** 2 - 1)
    )
    j2 = squared / 3 * (1 - 2 / 15 * _spin_ratio(ellipsoid) * second / legendre)
    half = np.arange(11)
    unnormalised = (
        3 * (-squared) ** half * (1 - half + 5 * half * j2 / squared) / (4 * (half + 1) ** 2 - 1)
    )
    zonals = np.zeros(21)
    zonals[::2] = unnormalised / np.sqrt(4 * half + 1)
    rescale = (ellipsoid.semimajor_axis / radius) ** np.arange(21)
    return zonals * rescale * ellipsoid.geocentric_grav_const / gm


def meridian_position(
    latitude: ArrayLike, height: ArrayLike, ellipsoid: Ellipsoid = GRS80
) -> tuple[Array, Array]:
    """Distance from the axis and from the equator's plane. Runs on smoothly past a pole."""
    sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    prime = ellipsoid.prime_vertical_radius(sine)
    polar = prime * (1 - ellipsoid.first_eccentricity**2)
    return (prime + height) * cosine, (polar + height) * sine


def curvature_radii(latitude: ArrayLike, ellipsoid: Ellipsoid = GRS80) -> tuple[Array, Array]:
    """Radii of curvature of the meridian and of the prime vertical."""
    prime = ellipsoid.prime_vertical_radius(np.sin(np.radians(latitude)))
    return prime**3 * (ellipsoid.semiminor_axis / ellipsoid.semimajor_axis**2) ** 2, prime


def gaussian_radius(latitude: ArrayLike) -> Array:
    """Radius of the sphere that fits GRS80 best around a latitude."""
    meridian, prime = curvature_radii(latitude)
    return np.sqrt(meridian * prime)


def height_shift(latitude: ArrayLike, source: Ellipsoid, target: Ellipsoid) -> Array:
    """What to add to a height above `source` to refer it to the concentric `target`."""
    sine = np.sin(np.radians(latitude))
    old, new = (e.semimajor_axis**2 / e.prime_vertical_radius(sine) for e in (source, target))
    return old - new
