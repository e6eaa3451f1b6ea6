"""The table of integration kernels, and their truncation coefficients.

Each is a closed form, less a Legendre series, less a constant, and is zero beyond its cap.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.integrate import cumulative_trapezoid
from scipy.special import roots_legendre

from xgeoid.core.constants import Array
from xgeoid.core.errors import InputError
from xgeoid.core.spectra import Spectra

LARGEST_TANGENT = 4.0  # of the distance to a cell that is integrated exactly


class Table(NamedTuple):
    """A kernel for compiled code. With s = sin(psi / 2) and rho = tan(psi):"""

    value: Array  # s K, evenly in sqrt(s)
    slope: Array  # s**2 dK/dpsi, likewise
    rim: Array  # (the integral of K sin(psi) from 0, less 2 rho) / rho**2, evenly in sqrt(rho)
    cap: float
    scale: float  # the angle over which the kernel's smooth part changes


@dataclass(frozen=True)
class Kernel:
    hotine: bool
    cap: float  # radians
    removed: Array  # s_n, of the series of (2n + 1) / 2 s_n P_n
    shift: float = 0.0

    def spectrum(self, degree: int) -> Array:
        """The unmodified kernel's factor for each degree."""
        n = np.arange(degree + 1.0)
        return 2 / (n + 1) if self.hotine else np.where(n < 2, 0, 2 / np.maximum(n - 1, 1))

    @property
    def _series(self) -> Array:
        return self.removed * (np.arange(self.removed.size) + 0.5)

    def __call__(self, angle: Array) -> Array:
        """The kernel at angles in radians, as if it had no cap."""
        s, cosine = np.sin(angle / 2), np.cos(angle)
        if self.hotine:
            closed = 1 / s - np.log1p(1 / s)
        else:
            closed = 1 / s - 6 * s + 1 - 5 * cosine - 3 * cosine * np.log(s + s * s)
        return closed - legendre.legval(cosine, self._series) - self.shift

    def slope(self, angle: Array) -> Array:
        """The derivative with respect to the angle."""
        s, cosine = np.sin(angle / 2), np.cos(angle)
        if self.hotine:
            by_s = 1 / (s + s * s) - 1 / s**2
        else:
            logarithm = 12 * s * np.log(s + s * s) - 3 * cosine * (1 + 2 * s) / (s + s * s)
            by_s = 20 * s - 6 - 1 / s**2 + logarithm
        series = legendre.legval(cosine, legendre.legder(self._series))
        return by_s * np.cos(angle / 2) / 2 + np.sin(angle) * series

    def _in_cap(self, degree: int) -> tuple[Array, Array, Array]:
        """Angles, weights and Legendre polynomials of a quadrature over the cap."""
        nodes, weights = roots_legendre(int((degree + self.removed.size) * self.cap) + 200)
        root = (nodes + 1) / 2  # the square root spreads out the logarithm at zero
        angle = self.cap * root**2
        weights = weights * self.cap * root * np.sin(angle)
        return angle, weights, legendre.legvander(np.cos(angle), degree)

    def truncation(self, degree: int) -> Array:
        """Molodensky's coefficients Q_n: what the cap loses of each degree."""
        angle, weights, polynomials = self._in_cap(degree)
        whole = self.spectrum(degree) - np.append(self.removed, np.zeros(degree + 1))[: degree + 1]
        return whole - (weights * self(angle)) @ polynomials

    def outer_products(self, degree: int) -> Array:
        """How Q_n falls for each unit of s_k: (2k + 1) / 2 times Paul's integrals."""
        _, weights, polynomials = self._in_cap(degree)
        count = self.removed.size
        inner = (polynomials.T * weights) @ polynomials[:, :count] * (np.arange(count) + 0.5)
        return np.eye(degree + 1, count) - inner

    @cached_property
    def table(self) -> Table:
        root = np.linspace(0, 1, max(32_768, 60 * self.removed.size))
        root[0] = 1e-9
        s = root**2
        angle = 2 * np.arcsin(s)
        value = s * self(angle)
        integral = 4 * s + cumulative_trapezoid((value - 1) * 8 * root, root, initial=0)
        integral = np.where(angle < self.cap, integral, np.interp(self.cap, angle, integral))
        tangent = np.tan(np.minimum(angle, 1.5))
        rim = (integral - 2 * tangent) / tangent**2
        rim[0] = rim[1]
        rim = np.interp(root * np.sqrt(LARGEST_TANGENT), np.sqrt(tangent), rim)
        scale = min(self.cap, 2 / self.removed.size)
        return Table(value, s * s * self.slope(angle), rim, self.cap, scale)


def _plain(kernel: Kernel, degrees: tuple[int, int], spectra: Spectra) -> Kernel:
    return kernel


def _wong_gore(kernel: Kernel, degrees: tuple[int, int], spectra: Spectra) -> Kernel:
    """Without the degrees to the first one, and with a growing share of those to the second."""
    low, high = degrees
    share = np.interp(np.arange(high + 1), [low, high + (low == high)], [1, 0])
    return replace(kernel, removed=kernel.spectrum(high) * share)


def _vanicek_kleusberg(kernel: Kernel, degrees: tuple[int, int], spectra: Spectra) -> Kernel:
    """The least kernel outside the cap: its Q_n vanish up to the degree."""
    kernel, first = _wong_gore(kernel, degrees, spectra), 0 if kernel.hotine else 2
    if kernel.cap >= np.pi:
        return kernel
    products = kernel.outer_products(degrees[1])[first:, first:]
    extra = np.linalg.lstsq(products, kernel.truncation(degrees[1])[first:], rcond=1e-8)[0]
    return replace(kernel, removed=kernel.removed + np.pad(extra, (first, 0)))


def _sjoberg(kernel: Kernel, degrees: tuple[int, int], spectra: Spectra) -> Kernel:
    """The least expected error from the data's noise, the model's errors and the cap."""
    count, top = degrees[1] + 1, max(2000, 2 * degrees[1])
    kernel = replace(kernel, removed=np.zeros(count))
    # The cap misses (s_n + Q_n) of each degree, and takes the rest from the data.
    missed = kernel.truncation(top)
    per_unit = np.eye(top + 1, count) - kernel.outer_products(top)
    left, noise = spectra.residual(top), spectra.noise(top)
    weight = np.sqrt(left + noise)
    best = kernel.spectrum(top) * noise / np.maximum(left + noise, 1e-30)
    design, target = (per_unit * weight[:, None])[2:, 2:], ((best - missed) * weight)[2:]
    return replace(kernel, removed=np.pad(np.linalg.lstsq(design, target, rcond=1e-6)[0], (2, 0)))


class Recipe(NamedTuple):
    modify: Callable[[Kernel, tuple[int, int], Spectra], Kernel]
    zero_at_cap: bool

    @property
    def has_degree(self) -> bool:
        return self.modify is not _plain


KERNELS = {
    "stokes": Recipe(_plain, False),
    "wong-gore": Recipe(_wong_gore, False),
    "meissl": Recipe(_plain, True),
    "heck-gruninger": Recipe(_wong_gore, True),
    "vanicek-kleusberg": Recipe(_vanicek_kleusberg, False),
    "featherstone-evans-olliver": Recipe(_vanicek_kleusberg, True),
    "sjoberg": Recipe(_sjoberg, False),
}


def make_kernel(
    name: str,
    degrees: tuple[int, int] = (0, 0),
    cap: float | None = None,
    hotine: bool = False,
    spectra: Spectra | None = None,
) -> Kernel:
    """A kernel of the table. `cap` is in degrees."""
    recipe = KERNELS[name]
    if cap is None and (recipe.zero_at_cap or recipe.modify is _vanicek_kleusberg):
        raise InputError(f"The {name} kernel is defined by its cap. Give cap=, in degrees.")
    kernel = Kernel(hotine, np.pi if cap is None else float(np.radians(cap)), np.zeros(1))
    kernel = recipe.modify(kernel, degrees, spectra or Spectra(degrees[1]))
    if recipe.zero_at_cap:
        kernel = replace(kernel, shift=float(kernel(np.array(kernel.cap))))
    return kernel


def default_degrees(extent: float, max_degree: int, satellite_degree: int) -> tuple[int, int]:
    """The taper over which a survey `extent` degrees across takes over from the model.

    The survey cannot tell waves longer than itself, and satellites know the low degrees better.
    """
    high = int(min(max(satellite_degree, 360 / max(extent, 0.01)), max_degree))
    return high // 2, high
