"""Degree variances of gravity anomalies, in mGal²: signal, model errors and data noise."""

from dataclasses import dataclass

import numpy as np

from xgeoid.core.constants import Array

# Where a model's errors reach those of land gravity, if nothing better is known: about the
# degree at which GRACE's do.
SATELLITE_DEGREE = 120

# Tscherning and Rapp's fourth model, as fitted to the whole Earth.
_SIGNAL_SCALE = 425.28  # A, in mGal²
SIGNAL_OFFSET = 24.0  # B
_BJERHAMMAR_RATIO = 0.999617  # s, the square of Bjerhammar's radius over the Earth's

_WHITE_MODEL_ERROR = 0.01  # mGal² a degree, which sums to 4 or 5 mGal by degree 2190
_SATELLITE_ERROR_POWER = 6  # how steeply a satellite's errors grow with the degree
_NOISE_DECAY = 0.999  # from each degree to the next; errors correlate over about 0.1°


def tscherning_rapp(degrees: Array, offset: float = SIGNAL_OFFSET) -> Array:
    r"""The shape of Tscherning and Rapp's fourth model of anomaly degree variances.

    .. math:: t_n = \frac{n - 1}{(n - 2)(n + B)}

    Parameters
    ----------
    degrees : array
        :math:`n`.
    offset : float
        :math:`B`.

    Returns
    -------
    array
        :math:`t_n`, which has no unit. It is zero under degree 3.

    References
    ----------
    Tscherning and Rapp (1974), through Sá (n.d.), eq. 4.6.
    """
    denominator = np.maximum((degrees - 2) * (degrees + offset), 1)
    return np.where(degrees > 2, (degrees - 1) / denominator, 0)


def typical_model_errors(
    degree: int, satellite_degree: int = SATELLITE_DEGREE, scale: float = 1.0
) -> Array:
    r"""Errors of a model without sigmas: steep while satellites rule, then white.

    .. math:: \frac{1}{\epsilon_n} = \frac{1}{w \, (n / n_s)^6} + \frac{1}{q \, w}

    The level :math:`w` = 0.01 mGal² gives the 4 to 5 mGal that combined models commit to
    degree 2190.

    Parameters
    ----------
    degree : int
        The last :math:`n`.
    satellite_degree : int
        :math:`n_s`, where the satellites' errors reach :math:`w`.
    scale : float
        :math:`q`. It raises the white part alone, since satellites are as good over a badly
        surveyed region.

    Returns
    -------
    array
        :math:`\epsilon_n` from degree 0, in mGal².

    References
    ----------
    Derived here: the variance of the weighted mean of a satellite and a terrestrial estimate.
    """
    satellite = (np.arange(degree + 1) / satellite_degree) ** _SATELLITE_ERROR_POWER
    return _WHITE_MODEL_ERROR * satellite / (1 + satellite / scale)


@dataclass(frozen=True)
class Spectra:
    """What is uncertain once a model is removed to `max_degree`."""

    max_degree: int
    model_errors: Array | None = None  # mGal², from degree 0
    data_error: float = 1.0  # mGal

    def residual(self, degree: int) -> Array:
        r"""The model's errors up to its degree, and beyond it the Earth's mean signal.

        .. math:: c_n = A \, t_n \, s^{n + 2}

        Here :math:`t_n` is `tscherning_rapp`, :math:`A` = 425.28 mGal² and :math:`s` = 0.999617.

        Parameters
        ----------
        degree : int
            The last :math:`n`.

        Returns
        -------
        array
            Degree variances from degree 0, in mGal².

        References
        ----------
        Tscherning and Rapp (1974), through Sá (n.d.), eq. 4.6, for the form.
        """
        degrees = np.arange(degree + 1)
        variances = _SIGNAL_SCALE * tscherning_rapp(degrees) * _BJERHAMMAR_RATIO ** (degrees + 2)
        errors = self.model_errors
        if errors is None:
            errors = typical_model_errors(self.max_degree)
        errors = errors[: degree + 1]
        variances[: errors.size] = errors
        return variances

    def noise(self, degree: int) -> Array:
        r"""Errors of land gravity that are correlated over about a tenth of a degree.

        .. math:: \sigma_n^2 = \sigma^2 (1 - \mu) \, \mu^{n - 2}

        Here :math:`\sigma` is `data_error` and :math:`\mu` = 0.999.

        Parameters
        ----------
        degree : int
            The last :math:`n`.

        Returns
        -------
        array
            :math:`\sigma_n^2` from degree 0, in mGal².

        References
        ----------
        Derived here: the geometric series whose sum from degree 2 is :math:`\sigma^2`.
        """
        degrees = np.arange(degree + 1)
        return self.data_error**2 * (1 - _NOISE_DECAY) * _NOISE_DECAY ** (degrees - 2.0)
