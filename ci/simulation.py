"""Simulated terrain and its field, by brute force and without xgeoid's terrain engine."""

import boule
import numba
import numpy as np
from scipy import ndimage

G = 6.6743e-11
ELLIPSOID = boule.GRS80
DEGREE = 111_195.0  # m


def fractal(rng, shape, steps, shortest, longest, slope):
    """A field of unit variance whose amplitude falls as wavenumber**-slope, within a band."""
    along = np.fft.fftfreq(shape[0], steps[0])[:, None]
    frequency = np.maximum(np.hypot(along, np.fft.rfftfreq(shape[1], steps[1])), 1e-12)
    band = np.exp(-((frequency * shortest) ** 6)) * (1 - np.exp(-((frequency * longest) ** 8)))
    field = np.fft.irfft2(np.fft.rfft2(rng.normal(size=shape)) * band * frequency**-slope, shape)
    return field / field.std()


def radii(latitude):
    """Metres in a degree of longitude and of latitude."""
    prime = ELLIPSOID.prime_vertical_radius(np.sin(np.radians(latitude)))
    meridian = prime**3 * ELLIPSOID.semiminor_axis**2 / ELLIPSOID.semimajor_axis**4
    return np.radians(prime * np.cos(np.radians(latitude))), np.radians(meridian)


def cartesian(longitude, latitude, height):
    arrays = np.broadcast_arrays(longitude, latitude, height)
    return np.stack(ELLIPSOID.geodetic_to_cartesian(tuple(arrays)), axis=-1)


@numba.njit(fastmath=True, cache=True)
def _fade(distance, reach):
    x = min(max((distance / reach - 0.15) / 0.85, 0.0), 1.0)
    return x**3 * (10 - 15 * x + 6 * x * x)


@numba.njit(parallel=True, fastmath=True, cache=True)
def _sum_rods(points, ups, feet, ends, line_density, reach, own):
    """Potential and downward pull of uniform rods; with `own`, each point has its own rods."""
    out = np.zeros((len(points), 2))
    for p in numba.prange(len(points)):
        x, y, z = points[p]
        u, v, w = ups[p]
        rods = np.int64(p) if own else 0
        potential = pull = 0.0
        for k in range(feet.shape[1]):
            ax, ay, az = feet[rods, k, 0] - x, feet[rods, k, 1] - y, feet[rods, k, 2] - z
            bx, by, bz = ends[rods, k, 0] - x, ends[rods, k, 1] - y, ends[rods, k, 2] - z
            a, b = np.sqrt(ax * ax + ay * ay + az * az), np.sqrt(bx * bx + by * by + bz * bz)
            length = np.sqrt((ax - bx) ** 2 + (ay - by) ** 2 + (az - bz) ** 2)
            a_up, b_up = ax * u + ay * v + az * w, bx * u + by * v + bz * w
            far = 1.0 if a > 1e5 else _fade(np.sqrt(max(a * a - a_up * a_up, 0.0)), reach)
            share = (1 - far if own else far) * line_density[rods, k]
            if share != 0:
                potential += share * np.log((a + b + length) / (a + b - length))
                pull -= share * 2 * length * (a_up / a + b_up / b) / ((a + b) ** 2 - length**2)
        out[p, 0], out[p, 1] = G * potential, G * pull * 1e5
    return out


class Masses:
    """Rock between two smooth surfaces of ellipsoidal height; negative where they cross.

    Far from a point each node is a rod. Near it, a polar quadrature of the surfaces' splines
    takes over, and the two fade into each other so that both stay smooth.
    """

    def __init__(self, longitude, latitude, lower, upper, density_above, density_below):
        self.longitude, self.latitude = longitude, latitude
        self.surfaces, self.densities = (lower, upper), (density_above, density_below)
        self.splines = [ndimage.spline_filter(s, mode="nearest") for s in self.surfaces]
        self.steps = longitude[1] - longitude[0], latitude[1] - latitude[0]
        self.reach = 9 * self.steps[1] * DEGREE

    def surface(self, which, longitude, latitude):
        row = (latitude - self.latitude[0]) / self.steps[1]
        column = (longitude - self.longitude[0]) / self.steps[0]
        options = {"prefilter": False, "mode": "nearest"}
        return ndimage.map_coordinates(self.splines[which], [row, column], **options)

    def _rods(self, longitude, latitude, lower, upper, area):
        density = np.where(upper > lower, self.densities[0], -self.densities[1])
        widening = 1 + (lower + upper) / ELLIPSOID.mean_radius
        ends = (cartesian(longitude, latitude, height) for height in (lower, upper))
        return *ends, density * area * widening

    def field(self, longitude, latitude, height):
        """Potential (m2/s2) and downward attraction (mGal) at points."""
        points = cartesian(longitude, latitude, height)
        ups = cartesian(longitude, latitude, height + 1) - points
        x, y = (a.reshape(1, -1) for a in np.meshgrid(self.longitude, self.latitude))
        area = np.prod(radii(y), axis=0) * np.prod(self.steps)
        rods = self._rods(x, y, *(s.reshape(1, -1) for s in self.surfaces), area)
        total = _sum_rods(points, ups, *rods, self.reach, False)

        nodes, weights = np.polynomial.legendre.leggauss(40)
        root, turns = (nodes + 1) / 2, np.exp(2j * np.pi * (np.arange(48) + 0.5) / 48)
        offsets = np.outer(1.01 * self.reach * root**2, turns).ravel()
        area = np.repeat((1.01 * self.reach) ** 2 * root**3 * weights * 2 * np.pi / 48, 48)
        for first in range(0, len(points), 500):
            part = slice(first, first + 500)
            across, along = radii(latitude[part, None])
            x = longitude[part, None] + offsets.real / across
            y = latitude[part, None] + offsets.imag / along
            rods = self._rods(x, y, self.surface(0, x, y), self.surface(1, x, y), area)
            total[part] += _sum_rods(points[part], ups[part], *rods, self.reach, True)
        return total.T


@numba.njit(parallel=True, fastmath=True, cache=True)
def _analyse(sine, cosine, log_ratio, spectra, degree):
    """Coefficients of masses on parallels, from the spectra of their radial moments.

    The plain recursion is sound here, since the parallels are far from the poles.
    """
    out = np.zeros((degree + 1, degree + 1), np.complex128)
    for task in numba.prange(degree + 1):
        m = task // 2 if task % 2 else degree - task // 2  # so that both threads have long orders
        first = np.sqrt(2.0 * (2 * m + 1)) if m else 1.0
        for k in range(1, m + 1):
            first *= np.sqrt((2 * k - 1) / (2 * k))
        ratio = np.exp(log_ratio)
        older, newer = np.zeros(sine.size), first * (cosine * ratio) ** m
        for n in range(m, degree + 1):
            total, power = 0j, 1.0
            for p in range(spectra.shape[1]):
                part = 0j
                for row in range(sine.size):
                    part += newer[row] * spectra[m, p, row]
                total += power * part
                power *= (n - p) / (p + 1)
            out[n, m] = total / (2 * n + 1)
            a = np.sqrt((2 * n + 1) * (2 * n + 3) / ((n + 1 - m) * (n + 1 + m)))
            b = a * np.sqrt((n - m) * (n + m) / abs((2 * n + 1) * (2 * n - 1)))
            for row in range(sine.size):
                value = (a * sine[row] * newer[row] - b * ratio[row] * older[row]) * ratio[row]
                older[row], newer[row] = newer[row], value
    return out


def coefficients(longitude, latitude, base, mass, lower, upper, model, degree):
    """C + iS of columns of given mass between heights `lower` and `upper` above `base`."""
    axial, _, polar = cartesian(0.0, latitude, base).T
    radius = np.hypot(axial, polar)
    waves = np.exp(1j * np.outer(np.radians(longitude), np.arange(degree + 1)))
    low, high = lower / radius[:, None], upper / radius[:, None]
    moments = [sum(low**k * high ** (p - k) for k in range(p + 1)) / (p + 1) for p in range(9)]
    spectra = np.stack([(mass * moment) @ waves for moment in moments]).transpose(2, 0, 1).copy()
    log_ratio = np.log(radius / model.attrs["radius"])
    return (
        _analyse(polar / radius, axial / radius, log_ratio, spectra, degree) * G / model.attrs["gm"]
    )
