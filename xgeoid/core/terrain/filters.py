"""Isotropic filters of a DTM: the reference surface, and regional compensation."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from scipy import ndimage

from xgeoid.core.constants import MEAN_RADIUS, Array
from xgeoid.core.gridding.regular import Mesh


def wavelength(degree: int) -> float:
    """Length of the waves of a spherical harmonic degree, in metres."""
    return 2 * np.pi * MEAN_RADIUS / max(degree, 1)


def _thinned(mesh: Mesh, values: Array, spacing: float) -> tuple[Mesh, Array]:
    """Means on a coarser mesh with the same outer nodes."""
    axes = [mesh.y, mesh.x]
    for axis, step in enumerate(mesh.metres()[::-1]):
        factor = int(spacing / step)
        if factor > 1:
            size = axes[axis].size
            place = np.linspace(0, size - 1, max(int(np.ceil((size - 1) / factor)) + 1, 2))
            smooth = ndimage.uniform_filter1d(values, factor | 1, axis, mode="mirror")
            lower = np.minimum(place.astype(int), size - 2)
            weight = np.expand_dims(place - lower, 1 - axis)
            values = smooth.take(lower, axis) * (1 - weight) + smooth.take(lower + 1, axis) * weight
            axes[axis] = np.interp(place, np.arange(size), axes[axis])
    return Mesh(axes[1], axes[0], mesh.geographic), values


def fill_voids(values: Array) -> Array:
    """Each NaN takes its nearest value."""
    void = np.isnan(values)
    if not void.any():
        return values
    nearest = ndimage.distance_transform_edt(void, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def filtered(
    mesh: Mesh, values: Array, response: Callable[[Array], Array], shortest: float
) -> tuple[Mesh, Array]:
    """Apply a response to wavenumber (rad/m) that passes no waves much under `shortest` metres.

    The terrain is mirrored at its edges. Parallels shrink poleward, so the filter is applied
    at several latitudes and blended.
    """
    before = mesh.shape
    mesh, values = _thinned(mesh, fill_voids(values), shortest / 16)
    # Averaging, and joining the wider nodes by planes, flatten each wave a little; undo that.
    sharpen = [
        1 + np.linspace(0, np.pi, new) ** 2 * (1 - (new / old) ** 2) / 8
        for new, old in zip(mesh.shape, before, strict=True)
    ]
    spectrum = scipy.fft.dctn(values.astype(float), type=1) * np.outer(*sharpen)
    scale = np.log([max(mesh.metres(y)[0], 0.02 * mesh.metres(0)[0]) for y in mesh.y])
    bands = np.linspace(scale.min(), scale.max(), int(np.ptp(scale) / 0.02) + 2)
    along = np.linspace(0, np.pi / mesh.metres()[1], mesh.y.size)[:, None]
    result = np.zeros(mesh.shape)
    for band, share in zip(bands, np.eye(bands.size), strict=True):
        across = np.linspace(0, np.pi / np.exp(band), mesh.x.size)
        smooth = scipy.fft.idctn(spectrum * response(np.hypot(across, along)), type=1)
        result += np.interp(scale, bands, share)[:, None] * smooth
    return mesh, result


def low_pass(mesh: Mesh, values: Array, degree: int) -> tuple[Mesh, Array]:
    """What a harmonic series to `degree` holds of the terrain: a cut as sharp as the model's."""

    def response(wavenumber: Array) -> Array:
        return np.clip(0.5 + (1 - wavenumber * MEAN_RADIUS / (degree + 0.5)) / 0.06, 0, 1)

    return filtered(mesh, values, response, wavelength(degree))
