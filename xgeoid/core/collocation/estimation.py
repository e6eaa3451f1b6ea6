"""The empirical covariance of gravity anomalies, and the model that fits it."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear, minimize_scalar

from xgeoid.core.collocation.model import LEAST_DEPTH, CovarianceModel, legendre_rows
from xgeoid.core.constants import MEAN_RADIUS, Array
from xgeoid.core.parallel import kernel, map_slices

AZIMUTHS = np.array([0.0, 45.0, 90.0, 135.0])


class Empirical(NamedTuple):
    """By class of distance. The first class is the variance, noise included."""

    distance: Array
    covariance: Array
    pairs: Array
    directional: Array  # (azimuth, class)
    # The covariance as if each class had the survey's variance. Close pairs often lie in a
    # quieter or rougher part than the rest, which would pass for noise.
    levelled: Array


@kernel
def _products(anchors: Array, points: Array, width: float, sums: Array) -> None:
    """Add to (azimuth, class): pairs, distances, products of values, and their mean squares."""
    reach = (width * sums.shape[1] / MEAN_RADIUS) ** 2
    for p in range(anchors.shape[0]):
        x, y, z, value = anchors[p, 0], anchors[p, 1], anchors[p, 2], anchors[p, 3]
        for q in range(points.shape[0]):
            dx, dy, dz = points[q, 0] - x, points[q, 1] - y, points[q, 2] - z
            squared = dx * dx + dy * dy + dz * dz
            if 0 < squared < reach:
                distance = 2 * MEAN_RADIUS * np.arcsin(np.sqrt(squared) / 2)
                east, north = dy * x - dx * y, dz * (x * x + y * y) - z * (dx * x + dy * y)
                sector = 1 if east * north > 0 else 3
                if abs(east) < 0.41421 * abs(north):
                    sector = 0
                elif abs(north) < 0.41421 * abs(east):
                    sector = 2
                place = int(distance / width)
                if place < sums.shape[1]:
                    sums[sector, place, 0] += 1
                    sums[sector, place, 1] += distance
                    sums[sector, place, 2] += value * points[q, 3]
                    sums[sector, place, 3] += (value**2 + points[q, 3] ** 2) / 2


def empirical(points: Array, values: Array, width: float, classes: int) -> Empirical:
    """Of values whose mean is gone. A large survey is paired with an even sample of itself."""
    table = np.column_stack([points, values])[np.argsort(points @ [0.8, 0.36, 0.48])]
    anchors = table[:: max(int(len(table) ** 2 / 6e8), 1)].copy()

    def work(part: slice) -> Array:
        sums = np.zeros((4, classes, 4))
        _products(anchors[part], table, width, sums)
        return sums

    sums = np.sum(map_slices(work, len(anchors), 512, "Covariance"), axis=0)
    sums = sums[:, sums[..., 0].sum(axis=0) > 0]
    pairs, distance, products, squares = sums.sum(axis=0).T
    variance = np.mean(values**2)
    by_sector = sums[..., 2] / np.where(sums[..., 0] > 0, sums[..., 0], np.nan)
    return Empirical(
        np.append(0, distance / pairs),
        np.append(variance, products / pairs),
        np.append(values.size, pairs / 2),
        np.column_stack([np.full(4, variance), by_sector]),
        variance * np.append(1, products / np.maximum(squares, 1e-300)),
    )


def correlation_length(distance: Array, covariance: Array) -> float:
    """Where a covariance first falls to half the variance; NaN if it never does."""
    known = np.isfinite(covariance)
    distance, covariance = distance[known], covariance[known]
    below = np.flatnonzero(covariance < covariance[0] / 2)
    if not below.size:
        return np.nan
    span = [below[0], below[0] - 1]
    return float(np.interp(covariance[0] / 2, covariance[span], distance[span]))


class Fit(NamedTuple):
    model: CovarianceModel
    noise: float  # variance, mGal2
    error_scale: float
    curve: Array
    misfit: float


class Fitter:
    """Fits A, the depth, the noise and the scale of the model's errors, at the data's height."""

    def __init__(self, data: Empirical, height: float, offset: float) -> None:
        self.data, self.height, self.offset = data, max(height, 0.0), offset
        count = 11_000 + int(7 * MEAN_RADIUS / (LEAST_DEPTH + self.height))
        cosine = np.cos(data.distance / MEAN_RADIUS)
        state, rows = np.zeros((2, 3, cosine.size)), np.empty((3, count, cosine.size))
        state[0, 0] = 1
        legendre_rows(cosine, 0, state, rows)
        self.polynomials = rows[0] * (1 + self.height / MEAN_RADIUS) ** -(
            2 * np.arange(count)[:, None] + 4.0
        )

    def _curve(self, variances: Array) -> Array:
        return variances[: len(self.polynomials)] @ self.polynomials[: variances.size]

    def at_depth(self, depth: float, errors: Array, amplitude: float | None) -> Fit:
        data, variance = self.data, self.data.covariance[0]
        signal = self._curve(
            CovarianceModel(1.0, depth, self.offset, 0 * errors).degree_variances(self.height)
        )
        design = np.column_stack([signal, self._curve(errors), np.arange(signal.size) == 0])
        # A prediction rests on how fast the covariance falls from the variance. So that fall
        # is fitted, each class by its relative error, and the short distances before the long.
        weight = np.sqrt(np.minimum(data.pairs / data.pairs[0], 1) / (1 + np.arange(signal.size)))
        falls = np.diag(np.append(1.0, -np.ones(signal.size - 1)))
        falls[1:, 0] = 1
        observed = falls @ data.levelled
        weight /= np.abs(observed) + 0.05 * variance
        # Neither the model's errors nor the noise may vanish: error maps would then claim too much.
        least_scale = min(0.1, 0.05 * variance / max(design[0, 1], 1e-30))
        lower, upper = np.array([0, least_scale, 1e-3 * variance]), np.full(3, np.inf)
        if amplitude is not None:
            lower[0], upper[0] = amplitude, amplitude * (1 + 1e-9) + 1e-30
        scale = np.maximum(np.abs(design).max(axis=0), 1e-30)
        solved = lsq_linear(
            falls @ design / scale * weight[:, None],
            observed * weight,
            (lower * scale, upper * scale),
            "bvls",
        )
        found, error_scale, noise = solved.x / scale
        model = CovarianceModel(found, depth, self.offset, errors * error_scale)
        return Fit(model, noise, error_scale, design[:, :2] @ [found, error_scale], solved.cost)

    def best(self, errors: Array, amplitude: float | None, depth: float | None) -> Fit:
        if depth is not None:
            return self.at_depth(depth, errors, amplitude)

        def misfit(logarithm: float) -> float:
            return self.at_depth(np.exp(logarithm), errors, amplitude).misfit

        # Deeper than this, the degrees that are left would underflow.
        trials = np.linspace(
            np.log(LEAST_DEPTH), np.log(min(3e5, 8 * MEAN_RADIUS / errors.size)), 14
        )
        place = int(np.argmin([misfit(trial) for trial in trials]))
        bounds = trials[max(place - 1, 0)], trials[min(place + 1, trials.size - 1)]
        found = minimize_scalar(misfit, bounds=bounds, options={"xatol": 0.005})
        return self.at_depth(float(np.exp(found.x)), errors, amplitude)
