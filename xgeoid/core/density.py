"""Nettleton's method: the density that leaves Bouguer anomalies uncorrelated with the terrain."""

import numpy as np

from xgeoid.core import sphere
from xgeoid.core.constants import PLATE, Array


def nettleton(
    points: Array, anomaly: Array, pull: Array, trend: int, least_relief: float
) -> tuple[float, float]:
    """Density and its standard deviation, given the terrain's pull for a unit density.

    A polynomial of degree `trend` takes up the regional field, isostasy included.
    """
    powers = [(i, j) for i in range(trend + 1) for j in range(trend + 1 - i)]
    if anomaly.size < len(powers) + 3:
        return np.nan, np.nan
    flat = sphere.stereographic(points, sphere.local_frame(points))
    flat /= np.abs(flat).max() or 1.0
    regional = np.column_stack([flat[:, 0] ** i * flat[:, 1] ** j for i, j in powers])
    both = np.column_stack([anomaly, pull])
    anomaly, pull = (both - regional @ np.linalg.lstsq(regional, both, rcond=1e-8)[0]).T
    if pull.std() < PLATE * least_relief:
        return np.nan, np.nan
    density = anomaly @ pull / (pull @ pull)
    scatter = np.sum((anomaly - density * pull) ** 2) / (anomaly.size - len(powers) - 1)
    return float(density), float(np.sqrt(scatter / (pull @ pull)))
