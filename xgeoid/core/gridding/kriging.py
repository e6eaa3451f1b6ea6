"""Kriging: collocation of one quantity, with a Markov covariance fitted by cross-validation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from xgeoid.core.constants import Array
from xgeoid.core.parallel import kernel, map_slices

_NEIGHBOURS = 40
_ALL_AT_ONCE = 1000  # up to this many stations, every one informs every point


@kernel
def _correlation(distance: Any, order: int) -> Any:
    """First-order (exponential) or second-order Markov, at a distance in correlation lengths."""
    return np.exp(-distance) * (1 + distance * (order - 1))


@kernel
def _krige(
    points: Array,
    values: Array,
    noise: Array,
    order: int,
    targets: Array,
    neighbours: Array,
    out: Array,
) -> None:
    """Prediction and its variance from each target's neighbours, by Cholesky's method."""
    count = neighbours.shape[1]
    lower, place = np.empty((count + 2, count)), np.empty((count + 1, 3))
    for target in range(targets.shape[0]):
        for i in range(count + 1):
            for axis in range(3):
                place[i, axis] = (
                    points[neighbours[target, i], axis] if i < count else targets[target, axis]
                )
        # Two more rows carry the target's covariances and the values through the elimination.
        for i in range(count + 2):
            for j in range(min(i + 1, count)):
                if i > count:
                    entry = values[neighbours[target, j]]
                else:
                    x, y, z = (
                        place[i, 0] - place[j, 0],
                        place[i, 1] - place[j, 1],
                        place[i, 2] - place[j, 2],
                    )
                    entry = _correlation(np.sqrt(x * x + y * y + z * z), order)
                for k in range(j):
                    entry -= lower[i, k] * lower[j, k]
                if i == j:
                    lower[i, j] = np.sqrt(max(entry + noise[neighbours[target, i]], 1e-12))
                else:
                    lower[i, j] = entry / lower[j, j]
        prediction, variance = 0.0, 1.0
        for k in range(count):
            prediction += lower[count, k] * lower[count + 1, k]
            variance -= lower[count, k] ** 2
        out[target, 0], out[target, 1] = prediction, max(variance, 0.0)


@dataclass(frozen=True)
class Markov:
    order: int
    length: float  # as a chord of the unit sphere
    nugget: float  # share of the variance that is uncorrelated


class Kriging:
    """Values at unit vectors, about their mean, to which predictions return far from data."""

    def __init__(
        self, points: Array, values: Array, errors: Array | None = None, mean: float | None = None
    ) -> None:
        self.points, self.tree = points, KDTree(points)
        self.mean = float(values.mean()) if mean is None else mean
        self.scale = float(np.sqrt(np.mean((values - self.mean) ** 2))) or 1e-30
        self.values = (values - self.mean) / self.scale
        self.stated = (
            np.zeros(values.size) if errors is None else (np.nan_to_num(errors) / self.scale) ** 2
        )

    def _local(self, model: Markov, targets: Array, neighbours: Array) -> Array:
        out = np.empty((len(targets), 2))
        # Only the stations in use are scaled, since a fit calls this many times.
        used, local = np.unique(neighbours, return_inverse=True)
        _krige(
            self.points[used] / model.length,
            self.values[used],
            self.stated[used] + model.nugget,
            model.order,
            targets / model.length,
            local.reshape(neighbours.shape),
            out,
        )
        return out

    def _others(self, chosen: Array, count: int, usable: Array | None = None) -> Array:
        """The nearest stations to some stations, other than themselves."""
        pool = np.arange(len(self.points)) if usable is None else np.flatnonzero(usable)
        tree = self.tree if usable is None else KDTree(self.points[pool])
        count = min(count, pool.size - 1)
        found = pool[tree.query(self.points[chosen], list(range(1, count + 2)))[1]]
        itself_last = np.argsort(found == chosen[:, None], axis=1, kind="stable")
        return np.take_along_axis(found, itself_last, axis=1)[:, :count]

    @cached_property
    def model(self) -> Markov:
        """The covariance under which left-out stations are likeliest."""
        count = len(self.points)
        extent = float(np.linalg.norm(np.ptp(self.points, axis=0))) or 1e-3
        if count < 5 or not self.values.any():
            return Markov(1, extent / 3, 1e-6)
        # By position, so that the order of the rows does not matter.
        chosen = np.argsort(self.points @ [0.8, 0.36, 0.48])[:: max(count // 600, 1)]
        neighbours = self._others(chosen, 16)

        def misfit(logarithms: Array, order: int) -> float:
            model = Markov(order, *np.exp(logarithms))
            prediction, variance = self._local(model, self.points[chosen], neighbours).T
            variance = variance + model.nugget + self.stated[chosen]
            # Student's tails, so that a few blunders do not set the noise.
            squares = (prediction - self.values[chosen]) ** 2 / variance
            return float(np.mean(np.log(variance) + 9 * np.log1p(squares / 6)))

        start = np.log([extent / np.sqrt(count) * 2, 0.02])
        fits = {
            order: minimize(
                misfit,
                start,
                (order,),
                method="Nelder-Mead",
                bounds=np.log([[extent * 1e-4, extent * 2], [1e-7, 2]]),
                options={"xatol": 0.05, "fatol": 1e-3, "initial_simplex": start + np.tri(3, 2, -1)},
            )
            for order in (1, 2)
        }
        order = min(fits, key=lambda order: fits[order].fun)
        return Markov(order, *np.exp(fits[order].x))

    def _covariances(self, targets: Array) -> Array:
        distance = cdist(targets, self.points) / self.model.length
        return _correlation(distance, self.model.order)

    @cached_property
    def _inverse_factor(self) -> Array:
        matrix = self._covariances(self.points) + np.diag(self.stated + self.model.nugget)
        lower = scipy.linalg.cholesky(matrix, lower=True)
        return scipy.linalg.solve_triangular(lower, np.eye(len(lower)), lower=True)

    def predict(self, targets: Array) -> tuple[Array, Array]:
        """Values and their standard deviations."""
        model, out = self.model, np.empty((len(targets), 2))
        inverse = self._inverse_factor if len(self.points) <= _ALL_AT_ONCE else None

        def work(part: slice) -> None:
            if inverse is None:
                out[part] = self._local(
                    model, targets[part], self.tree.query(targets[part], _NEIGHBOURS)[1]
                )
            else:
                whitened = self._covariances(targets[part]) @ inverse.T
                out[part, 0] = whitened @ (inverse @ self.values)
                out[part, 1] = np.maximum(1 - (whitened**2).sum(axis=1), 0)

        map_slices(work, len(targets), 4096, "Kriging")
        return self.mean + self.scale * out[:, 0], self.scale * np.sqrt(out[:, 1])

    def left_out(self, usable: Array | None = None) -> tuple[Array, Array]:
        """Each value less its prediction from the usable others, and the expected size of that."""
        model, everyone = self.model, np.arange(len(self.points))
        neighbours = self._others(everyone, _NEIGHBOURS, usable)
        parts = map_slices(
            lambda part: self._local(model, self.points[part], neighbours[part]),
            everyone.size,
            4096,
            "Cross-validation",
        )
        prediction, variance = np.concatenate(parts).T
        spread = np.sqrt(variance + model.nugget + self.stated)
        return self.scale * (self.values - prediction), self.scale * spread

    def left_out_with(self, terms: Array) -> Array:
        """As `left_out`, for values that are the residuals of a least-squares fit of `terms`.

        That fit, too, goes without the station that is left out.
        """
        if len(self.points) > _ALL_AT_ONCE:  # one station then hardly moves the fit
            return self.left_out()[0]
        basis = np.linalg.qr(terms)[0]
        hat, precision = basis @ basis.T, self._inverse_factor.T @ self._inverse_factor
        # Row i holds all the residuals of the fit without station i.
        residuals = self.values + hat * (self.values / (1 - hat.diagonal()))[:, None]
        return self.scale * np.einsum("ij,ij->i", precision, residuals) / precision.diagonal()
