"""Closed-form gravity reductions. Gravity is in mGal, heights in metres."""

import numpy as np
from numpy.typing import ArrayLike

from xgeoid.core.constants import MEAN_RADIUS, MGAL, PLATE, Array
from xgeoid.core.ellipsoids import normal_gradient, surface_gravity


def atmospheric_correction(height: ArrayLike) -> Array:
    """Attraction of the air above a station, which normal gravity counts as lying below it."""
    height = np.asarray(height)
    # Wenzel's parabola turns upward at 14 km; from 10 km on, follow the air's scale height.
    low = np.minimum(height, 10_000)
    return (0.874 - 9.9e-5 * low + 3.56e-9 * low**2) * np.exp((low - height) / 6400)


def spherical_cap(height: ArrayLike, density: ArrayLike, radius: float) -> Array:
    """Attraction of a spherical cap, from sea level up to the station on its axis."""
    height = np.asarray(height)
    station, cosine = MEAN_RADIUS + height, np.cos(radius / MEAN_RADIUS)
    total = np.zeros(height.shape)
    for node, weight in zip(*np.polynomial.legendre.leggauss(8), strict=True):
        shell = MEAN_RADIUS + height * (node + 1) / 2
        rim = np.sqrt(station**2 + shell**2 - 2 * station * shell * cosine)
        total = total + weight / 2 * (shell / station) ** 2 * (1 + (shell - station * cosine) / rim)
    return PLATE * np.asarray(density) * height * total


def prey_gradient(latitude: ArrayLike, density: ArrayLike) -> Array:
    """Growth of gravity with depth inside rock, in mGal/m."""
    return -normal_gradient(latitude) - 2 * PLATE * np.asarray(density)


def plate_indirect_effect(thickness: ArrayLike, density: ArrayLike, latitude: ArrayLike) -> Array:
    """Helmert's indirect effect of an endless plate, -pi G rho H2 / gamma, in metres."""
    return -PLATE / 2 * np.asarray(density) * np.square(thickness) / surface_gravity(latitude)


def bruns(potential: ArrayLike, latitude: ArrayLike) -> Array:
    """Turn a small potential (m2/s2) into a height (m)."""
    return np.asarray(potential) / (surface_gravity(latitude) * MGAL)
