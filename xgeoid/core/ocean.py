"""Smoothing and slopes of the sea surface on a geographic grid, with land as NaN."""

import numpy as np
from scipy import ndimage

from xgeoid.core.constants import METRES_PER_DEGREE, MGAL, Array
from xgeoid.core.ellipsoids import GRS80, curvature_radii, surface_gravity
from xgeoid.core.gridding.regular import Mesh


def smooth(values: Array, mesh: Mesh, half_width: float) -> Array:
    """A Gaussian mean over the sea alone, whose weight halves at `half_width` metres."""
    sigma, wet = half_width / np.sqrt(2 * np.log(2)), np.isfinite(values)
    parallel = np.maximum(np.cos(np.radians(mesh.y)), 1e-6)
    sums = np.stack([np.where(wet, values, 0), wet]) * parallel[:, None]
    for row, scale in enumerate(parallel * mesh.steps[0] * METRES_PER_DEGREE):
        width = min(sigma / scale, mesh.x.size / 4)
        sums[..., row, :] = ndimage.gaussian_filter1d(
            sums[..., row, :], width, mode="wrap" if mesh.periodic else "constant"
        )
    sums = ndimage.gaussian_filter1d(sums, sigma / mesh.metres()[1], axis=-2, mode="constant")
    return sums[0] / np.where(wet, sums[1], np.nan)


def _slope(values: Array, axis: int, periodic: bool) -> Array:
    """Change a cell: the widest centred difference that stays at sea, else a one-sided one."""
    moved = np.moveaxis(values, axis, -1)
    padding = [(0, 0)] * (values.ndim - 1) + [(2, 2)]
    padded = (
        np.pad(moved, padding, "wrap")
        if periodic
        else np.pad(moved, padding, constant_values=np.nan)
    )
    a, b, c, d, e = (padded[..., k : k + moved.shape[-1]] for k in range(5))
    slope = (8 * (d - b) - (e - a)) / 12
    for narrower in ((d - b) / 2, d - c, c - b):
        slope = np.where(np.isnan(slope), narrower, slope)
    return np.moveaxis(slope + 0 * c, -1, axis)


def geostrophic(topography: Array, mesh: Mesh, equator: float) -> tuple[Array, Array]:
    """Eastward and northward velocity in m/s; NaN within `equator` degrees of the equator."""
    latitude = np.where((np.abs(mesh.y) < equator) | (np.abs(mesh.y) > 89.999), np.nan, mesh.y)[
        :, None
    ]
    meridian, prime = curvature_radii(latitude)
    coriolis = 2 * GRS80.angular_velocity * np.sin(np.radians(latitude))
    factor, (across, along) = surface_gravity(latitude) * MGAL / coriolis, np.radians(mesh.steps)
    return (
        -factor * _slope(topography, -2, False) / (meridian * along),
        factor
        * _slope(topography, -1, mesh.periodic)
        / (prime * np.cos(np.radians(latitude)) * across),
    )
