"""Degree variances of gravity anomalies, in mGal2: signal, model errors and data noise."""

from dataclasses import dataclass

import numpy as np

from xgeoid.core.constants import Array

# Where a model's errors reach those of land gravity, if nothing better is known: about the
# degree at which GRACE's do.
SATELLITE_DEGREE = 120


def tscherning_rapp(degrees: Array, offset: float = 24.0) -> Array:
    """The shape (n - 1) / ((n - 2)(n + B)) of Tscherning and Rapp's fourth model."""
    return np.where(
        degrees > 2, (degrees - 1) / np.maximum((degrees - 2) * (degrees + offset), 1), 0
    )


def typical_model_errors(
    degree: int, satellite_degree: int = SATELLITE_DEGREE, scale: float = 1.0
) -> Array:
    """Errors of a model without sigmas: steep while satellites rule, then white.

    The level gives the 4 to 5 mGal that combined models commit to degree 2190. `scale`
    raises the white part alone, since satellites are as good over a badly surveyed region.
    """
    steep = (np.arange(degree + 1) / satellite_degree) ** 6
    return 0.01 * steep / (1 + steep / scale)


@dataclass(frozen=True)
class Spectra:
    """What is uncertain once a model is removed to `max_degree`."""

    max_degree: int
    model_errors: Array | None = None
    data_error: float = 1.0  # mGal

    def residual(self, degree: int) -> Array:
        """The model's errors up to its degree, and the Earth's mean signal beyond."""
        n = np.arange(degree + 1)
        variances = 425.28 * tscherning_rapp(n) * 0.999617 ** (n + 2)
        errors = self.model_errors
        errors = (typical_model_errors(self.max_degree) if errors is None else errors)[: degree + 1]
        variances[: errors.size] = errors
        return variances

    def noise(self, degree: int) -> Array:
        """Errors of land gravity that are correlated over about a tenth of a degree."""
        decay = 0.999
        return self.data_error**2 * (1 - decay) * decay ** (np.arange(degree + 1) - 2.0)
