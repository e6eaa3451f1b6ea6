"""Collocation itself: in one system, or in tiles that blend into each other.

A tile takes its near observations one by one. Farther ones still carry the long waves, so
they enter too, as means over cells that grow with distance.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.spatial import KDTree

from xgeoid.core import sphere
from xgeoid.core.collocation.model import RIDGE, CovarianceModel, Groups, covariances, tabulate
from xgeoid.core.constants import MEAN_RADIUS, Array
from xgeoid.core.errors import InputError, warn
from xgeoid.core.gridding import regions

ONE_SYSTEM = 6000  # observations that are solved without tiles
_NEAR = 2400  # observations that a tile takes singly
_FAR = 6.0  # times the radius of those, to which it takes means
_BLEND = 0.12  # of a tile's side, on either side of its edge
_STAND_INS = 3  # points whose covariances stand for those of a mean


class Observations(NamedTuple):
    rows: Array  # functionals
    values: Array  # (observation, field)
    variance: Array
    design: Array  # (observation, parameter)
    series: Array  # which data set and quantity each is from


class Tile(NamedTuple):
    centre: Array
    targets: Array
    weights: Array


class Part(NamedTuple):
    """A tile's weighted share of the results."""

    targets: Array
    values: Array  # (quantity, target, field)
    errors: Array
    parameters: Array
    precision: Array  # of the parameters


def _blended(place: Array) -> Iterator[tuple[Array, Array]]:
    """The one or two tiles along an axis that each place belongs to, with weights that sum to 1."""
    edge = np.rint(place)
    share = np.clip(0.5 + (place - edge) / (2 * _BLEND), 0, 1)
    share = share * share * (3 - 2 * share)
    yield edge - 1, 1 - share
    yield edge, share


def _tiles(targets: Array, side: float) -> list[Tile]:
    """Bands of latitude, each cut into near-square sectors."""
    longitude, latitude = sphere.angles(targets)
    bands = max(round(np.pi * MEAN_RADIUS / side), 1)
    keys, weights = [], []
    for band, along in _blended((latitude + 90) / 180 * bands):
        band = np.clip(band, 0, bands - 1)
        sectors = np.maximum(np.rint(2 * bands * np.sin((band + 0.5) * np.pi / bands)), 1)
        for sector, across in _blended(longitude / 360 * sectors):
            keys.append(
                np.column_stack(
                    [(sector % sectors + 0.5) * 360 / sectors, (band + 0.5) * 180 / bands - 90]
                )
            )
            weights.append(along * across)
    weight, index = np.concatenate(weights), np.tile(np.arange(len(targets)), 4)
    used = weight > 0
    centres, tile = np.unique(np.concatenate(keys)[used], axis=0, return_inverse=True)
    order = np.argsort(tile.ravel(), kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(tile.ravel()))[:-1])
    return [
        Tile(sphere.unit_vectors(*c), index[used][p], weight[used][p])
        for c, p in zip(centres, parts, strict=True)
    ]


def _factor(matrix: Array, noise: Array) -> Array:
    """Cholesky's factor, with as little extra noise as it takes to have a sound one."""
    signal = matrix.diagonal().copy()
    for extra in (0.0, 1e-5, 1e-4, 1e-3):
        np.fill_diagonal(matrix, signal * (1 + extra) + noise)
        try:
            lower = scipy.linalg.cholesky(matrix, lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            continue
        if (lower.diagonal() ** 2 > 3 * RIDGE * signal).all():
            if extra:
                warn(
                    "The system is singular: stations repeat, or lie too close for their errors. "
                    f"A noise of {np.sqrt(extra):.1%} of the signal is added. Give realistic "
                    "_error variables, or use .geoid.thin or .geoid.block_mean."
                )
            return lower
    raise InputError(
        "The covariance matrix is singular. Give larger _error variables, or use .geoid.thin."
    )


class Collocation:
    """Predicts functionals (quantity, target, row) from observations."""

    def __init__(
        self,
        model: CovarianceModel,
        observed: Observations,
        wanted: Array,
        side: float | None,
        near: int = _NEAR,
    ) -> None:
        self.observed, self.wanted, self.near = observed, wanted, near
        points = observed.rows[:, :3]
        placed = np.flatnonzero(np.isfinite(wanted[0]).all(axis=1))
        everything = np.vstack([observed.rows, wanted[0, placed]])
        longest = float(np.linalg.norm(np.ptp(everything[:, :3], axis=0)))
        self.tree = None
        self.tiles = [Tile(points[0], placed, np.ones(placed.size))]
        if side is not None or len(points) > ONE_SYSTEM:
            self.tree = KDTree(points)
            side = side or regions.typical_spacing(points) * np.sqrt(near / 4)
            self.tiles = [
                t._replace(targets=placed[t.targets]) for t in _tiles(wanted[0, placed, :3], side)
            ]
            self.side = side / MEAN_RADIUS
            radii = self.tree.query([t.centre for t in self.tiles], [min(near, len(points))])[0]
            self.farthest = _FAR * max(float(np.median(radii)), self.side)
            longest = min(longest, 2 * max(self.farthest, radii.max()))
        slopes = bool(observed.rows[:, 6:].any() or wanted[:, placed, 6:].any())
        self.tables = tabulate(
            model, longest, everything[:, 3].min(), everything[:, 3].max(), slopes
        )

    def _select(self, centre: Array) -> tuple[Array, Array]:
        """The observations of a tile, in the order of their groups, and each one's group."""
        rows, series = self.observed.rows, self.observed.series
        if self.tree is None:
            return np.arange(len(rows)), np.arange(len(rows))
        inner = self.tree.query(centre, [min(self.near, len(rows))])[0][0]
        index = np.array(
            self.tree.query_ball_point(
                centre, max(self.farthest, inner * 1.000001), return_sorted=True
            )
        )
        distance = np.linalg.norm(rows[index, :3] - centre, axis=1)
        single = (distance <= inner) | (np.bincount(series[index])[series[index]] <= self.near // 8)
        size = 2.0 ** np.round(
            np.log2(np.maximum(distance, 1e-9) ** 1.5 / np.sqrt(max(inner, 1e-9)) / 20)
        )
        flat = sphere.stereographic(rows[index, :3], sphere.local_frame(centre)) / size[:, None]
        keys = np.column_stack([np.where(single, index, -1), series[index], size, np.floor(flat)])
        group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        quarter = (flat % 1 > 0.5) @ [1, 2]
        order = np.lexsort((flat[:, 0], quarter, group))
        return index[order], group[order]

    def solve(self, tile: Tile) -> Part:
        index, group = self._select(tile.centre)
        sizes = np.bincount(group)
        starts, kept = np.cumsum(sizes) - sizes, np.minimum(sizes, _STAND_INS)
        start = np.append(0, np.cumsum(kept))
        owner = np.repeat(np.arange(sizes.size), kept)
        spaced = ((np.arange(start[-1]) - start[owner] + 0.5) * sizes[owner] / kept[owner]).astype(
            int
        )
        groups = Groups(self.observed.rows[index[starts[owner] + spaced]], start)
        values, variance, design = (
            (np.add.reduceat(array[index], starts).T / sizes).T
            for array in (self.observed.values, self.observed.variance, self.observed.design)
        )
        matrix = covariances(self.tables, groups)
        # The stand-ins miss the mean of all by what varies within the cell.
        single = covariances(self.tables, Groups.single(groups.rows), diagonal=True)
        within = np.maximum(np.bincount(owner, single) / kept - matrix.diagonal(), 0)
        lower = _factor(matrix, variance / sizes + within * (1 - kept / sizes) / _STAND_INS)

        def whiten(array: Array) -> Array:
            return (
                scipy.linalg.solve_triangular(lower, array, lower=True, check_finite=False)
                if array.size
                else array
            )

        values, design = whiten(values), whiten(design)
        spread = (
            np.linalg.pinv(design.T @ design, rcond=1e-12, hermitian=True)
            if design.size
            else np.zeros((0, 0))
        )
        parameters = spread @ (design.T @ values)
        values = values - design @ parameters

        rows = self.wanted[:, tile.targets].reshape(-1, 9)
        predicted, errors = np.empty((len(rows), values.shape[1])), np.empty(len(rows))
        for first in range(0, len(rows), 4096):
            part = slice(first, first + 4096)
            targets = Groups.single(rows[part])
            cross = whiten(covariances(self.tables, targets, groups).T)
            leak = cross.T @ design
            predicted[part] = cross.T @ values
            left = covariances(self.tables, targets, diagonal=True) - np.einsum(
                "ij,ij->j", cross, cross
            )
            errors[part] = np.sqrt(
                np.maximum(left + np.einsum("ij,jk,ik->i", leak, spread, leak), 0)
            )
        shape, variances = (len(self.wanted), tile.targets.size), spread.diagonal()
        return Part(
            tile.targets,
            predicted.reshape(*shape, values.shape[1]) * tile.weights[:, None],
            errors.reshape(shape) * tile.weights,
            parameters,
            np.divide(1, variances, out=np.zeros(variances.size), where=variances > 1e-20),
        )

    def merge(self, parts: list[Part]) -> tuple[Array, Array, Array, Array]:
        """Values (field, quantity, target), their errors, parameters (field, parameter), theirs."""
        fields = self.observed.values.shape[1]
        values, errors = np.zeros((*self.wanted.shape[:2], fields)), np.zeros(self.wanted.shape[:2])
        for part in parts:
            np.add.at(values.swapaxes(0, 1), part.targets, part.values.swapaxes(0, 1))
            np.add.at(errors.T, part.targets, part.errors.T)
        missing = ~np.isfinite(self.wanted).all(axis=-1)
        values[missing], errors[missing] = np.nan, np.nan
        precision = np.array([part.precision for part in parts])
        precision[:, ~precision.any(axis=0)] = np.nan
        parameters = np.einsum(
            "tp,tpf->fp", precision, [part.parameters for part in parts]
        ) / precision.sum(axis=0)
        # Tiles share most of their data, so the best of them bounds the error.
        return np.moveaxis(values, -1, 0), errors, parameters, precision.max(axis=0) ** -0.5
