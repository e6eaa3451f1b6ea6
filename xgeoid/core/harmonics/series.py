"""A series of solid harmonics: its values at points and along parallels, and its gradient."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft

from xgeoid.core.constants import Array
from xgeoid.core.ellipsoids import Ellipsoid, meridian_position
from xgeoid.core.harmonics import legendre
from xgeoid.core.parallel import kernel, map_slices


@dataclass(frozen=True)
class Series:
    """The sum of ``weights[n] (radius / r)**(n + 1) Y_nm`` over degree n and order m.

    `cosine` and `sine` are indexed by order first, and are shared between series: `weights`
    sets the degrees in use, and `zonal` replaces order zero. A `radius` of None makes it a
    series on the surface, the same at every height.
    """

    cosine: Array
    sine: Array
    zonal: Array
    weights: Array
    radius: float | None
    ellipsoid: Ellipsoid

    @property
    def degree(self) -> int:
        return self.weights.size - 1

    def weighted(self, factors: Array) -> "Series":
        """The same series with each degree multiplied by a factor."""
        return replace(self, weights=self.weights * factors)

    @cached_property
    def gradient(self) -> list["Series"]:
        """Derivatives along the Earth-fixed x, y and z: series that are regular at the poles."""
        assert self.radius is not None
        size = self.degree + 2
        parts = np.zeros((3, 2, size, size))
        _differentiate(self.cosine, self.sine, self.zonal, self.weights / self.radius, parts)
        return [
            Series(cosine, sine, cosine[0], np.ones(size), self.radius, self.ellipsoid)
            for cosine, sine in parts
        ]

    @cached_property
    def _roots(self) -> Array:
        return legendre.root_table(self.degree)

    def _fourier(self, latitude: Array, height: Array) -> tuple[Array, int, Array]:
        """Fourier coefficients for one block, their count, and the factor that they lack."""
        axial, polar = meridian_position(latitude, height, self.ellipsoid)
        distance = np.hypot(axial, polar)
        ratio = np.ones(latitude.size) if self.radius is None else self.radius / distance
        fourier = np.zeros((self.degree + 1, 2, latitude.size))
        orders = legendre.sum_over_degree(
            self.cosine,
            self.sine,
            self.zonal,
            self.weights,
            self._roots,
            ratio,
            polar / distance,
            axial / distance,
            fourier,
        )
        return fourier, orders, ratio

    def at_points(self, longitude: Array, latitude: Array, height: Array) -> Array:
        """Sum the series directly at each point."""
        order = np.argsort(np.abs(latitude), kind="stable")  # polar blocks skip high orders
        values = np.empty(latitude.size)
        # Low degrees are so quick that a task should take many blocks.
        task = legendre.LANES * max(1, 200_000 // (self.degree + 10) ** 2)

        def work(part: slice) -> None:
            for start in range(part.start, part.stop, legendre.LANES):
                index = order[start : start + legendre.LANES]
                fourier, orders, ratio = self._fourier(latitude[index], height[index])
                block = np.empty(index.size)
                legendre.sum_over_order(fourier, orders, np.radians(longitude[index]), block)
                values[index] = block * ratio

        map_slices(work, latitude.size, task, "Synthesis")
        return values

    def on_parallels(self, longitude: Array, latitude: Array, height: Array) -> Array:
        """Sum the series on parallels, each at its own height: (parallel, longitude)."""
        values = np.empty((latitude.size, longitude.size))
        period, columns = _fft_columns(longitude, self.degree)
        orders = np.arange(self.degree + 1)
        if period:
            phase = np.exp(-1j * orders * np.radians(longitude[0]))[:, None]
        else:
            spectra = np.empty((2 * orders.size, latitude.size))

        def work(part: slice) -> None:
            fourier, _, ratio = self._fourier(latitude[part], height[part])
            fourier *= ratio
            if period:
                folded = np.zeros((-(-orders.size // period) * period, ratio.size), complex)
                folded[: orders.size] = (fourier[:, 0] + 1j * fourier[:, 1]) * phase
                folded = folded.reshape(-1, period, ratio.size).sum(axis=0)
                values[part] = scipy.fft.fft(folded.T).real[:, columns]
            else:
                spectra[:, part] = fourier.reshape(-1, ratio.size)

        # An even number of equal blocks, so that few parallels still keep two threads busy.
        blocks = 2 * -(-latitude.size // (2 * legendre.LANES))
        map_slices(work, latitude.size, -(-latitude.size // blocks), "Synthesis")
        if not period:
            for start in range(0, longitude.size, 1024):
                turn = np.exp(1j * np.radians(longitude[start : start + 1024, None]))
                waves = np.cumprod(np.where(orders > 0, turn, 1), axis=1).view(float)
                values[:, start : start + 1024] = (waves @ spectra).T
        return values


def _fft_columns(longitude: Array, degree: int) -> tuple[int, Array]:
    """Length of an FFT around the globe that holds these longitudes, and their places in it.

    The length is zero if there is none, or if a matrix product would be faster.
    """
    step = np.abs(np.diff(longitude[:2])).sum()
    if step > 0 and 360 / step * 600 < longitude.size * (degree + 1):
        period = max(round(360 / step), 1)
        places = (longitude - longitude[0]) * period / 360
        if np.abs(places - np.rint(places)).max() < 1e-8:
            return period, np.rint(places).astype(int) % period
    return 0, longitude


@kernel
def _differentiate(cosine: Array, sine: Array, zonal: Array, weights: Array, out: Array) -> None:
    """Cunningham's relations: each term feeds the next degree at three orders."""
    for m in range(weights.size):
        for n in range(m, weights.size):
            scale = weights[n] * np.sqrt((2 * n + 1) / (2 * n + 3))
            c = scale * (cosine[m, n] if m else zonal[n])
            s = scale * sine[m, n] if m else 0.0
            up = np.sqrt((n + m + 1) * (n + m + 2) * (0.25 if m else 0.5))
            same = np.sqrt((n + m + 1) * (n - m + 1))
            out[0, 0, m + 1, n + 1] -= up * c
            out[0, 1, m + 1, n + 1] -= up * s
            out[1, 0, m + 1, n + 1] += up * s
            out[1, 1, m + 1, n + 1] -= up * c
            out[2, 0, m, n + 1] = -same * c
            out[2, 1, m, n + 1] = -same * s
            if m:
                down = np.sqrt((n - m + 1) * (n - m + 2) * (0.5 if m == 1 else 0.25))
                out[0, 0, m - 1, n + 1] += down * c
                out[0, 1, m - 1, n + 1] += down * s
                out[1, 0, m - 1, n + 1] += down * s
                out[1, 1, m - 1, n + 1] -= down * c


@kernel
def fingerprint(bits: Array, degree: int) -> Array:
    """One 64-bit digest for each order of coefficients that are viewed as integers."""
    digests = np.zeros(degree + 1, np.uint64)
    for order in range(degree + 1):
        row, digest = bits[order, order : degree + 1], np.uint64(0)
        for k in range(row.size):
            digest += (row[k] ^ (row[k] >> np.uint64(31))) * np.uint64(2 * k + 1)
        digests[order] = digest
    return digests
