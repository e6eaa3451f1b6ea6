"""Geometry on the unit sphere. Angles are degrees and distances are metres."""

import numpy as np
from numpy.typing import ArrayLike

from xgeoid.core.constants import MEAN_RADIUS, Array


def unit_vectors(longitude: ArrayLike, latitude: ArrayLike) -> Array:
    """Unit vectors along a new last axis."""
    longitude, latitude = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    cosine = np.cos(latitude)
    return np.stack([cosine * np.cos(longitude), cosine * np.sin(longitude), np.sin(latitude)], -1)


def angles(vectors: Array) -> tuple[Array, Array]:
    """Longitude and latitude of vectors of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def to_chord(distance: ArrayLike) -> Array:
    """Chord of the unit sphere that spans a distance on the Earth."""
    return 2 * np.sin(np.minimum(np.divide(distance, MEAN_RADIUS), np.pi) / 2)


def to_distance(chord: ArrayLike) -> Array:
    """Distance on the Earth that a chord of the unit sphere spans."""
    return 2 * MEAN_RADIUS * np.arcsin(np.minimum(np.divide(chord, 2), 1))


def wrap(longitude: ArrayLike, centre: float = 0.0) -> Array:
    """Shift longitudes by whole turns to within 180 degrees of `centre`."""
    longitude = np.asarray(longitude)
    return longitude - 360 * np.floor((longitude - centre + 180) / 360)


def bounds(longitude: Array, latitude: Array) -> tuple[float, float, float, float]:
    """The narrowest west, east, south and north around points; east may pass 180."""
    ordered = np.sort(wrap(longitude[np.isfinite(longitude)]))
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    widest = gaps.argmax()
    west, east = ordered[widest], ordered[widest - 1] + (360 if widest else 0)
    return float(west), float(east), float(np.nanmin(latitude)), float(np.nanmax(latitude))


def local_frame(vectors: Array) -> Array:
    """Rows east, north and up at the centre of a set of unit vectors."""
    longitude, latitude = angles(vectors.reshape(-1, 3).mean(axis=0))
    return unit_vectors(longitude + np.array([90, 0, 0]), np.array([0, latitude + 90, latitude]))


def stereographic(vectors: Array, frame: Array) -> Array:
    """Project about the frame's centre, in radians there. Circles stay circles."""
    local = vectors @ frame.T
    return 2 * local[..., :2] / np.maximum(1 + local[..., 2:], 1e-12)


def sheared(flat: Array) -> Array:
    """Plane points with a shear too slight to matter, but for Delaunay's ties on a lattice.

    Rounding would otherwise choose each cell's diagonal.
    """
    return flat @ np.array([[1, 0], [1e-6, 1]])
