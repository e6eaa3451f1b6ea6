"""Least-squares collocation of any mix of observations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor import covariance as covariances
from xgeoid.accessor.inputs import on_all, target_of
from xgeoid.accessor.integrals import with_sources, without_sources
from xgeoid.accessor.observations import observed_geoid
from xgeoid.conventions import lazy, lookup, positions, provenance
from xgeoid.core import parallel, sphere
from xgeoid.core.collocation import prediction
from xgeoid.core.collocation.model import CovarianceModel, functionals
from xgeoid.core.collocation.prediction import Collocation, Observations, Part
from xgeoid.core.constants import MEAN_RADIUS, Array
from xgeoid.core.errors import InputError, choose, positive, warn

# For each kind of functional: its residual, its plain names, and its error if none is given.
_KINDS: dict[str, tuple[str, tuple[str, ...], float | None]] = {
    "anomaly": ("residual_anomaly", ("free_air_anomaly", "gravity_anomaly"), None),
    "disturbance": ("residual_disturbance", ("gravity_disturbance",), None),
    "height": ("residual_geoid", ("height_anomaly", "geoid_height"), 0.02),
    "north": ("residual_deflection_north", ("deflection_north",), 0.3),
    "east": ("residual_deflection_east", ("deflection_east",), 0.3),
}
_BY_NAME = {
    name: kind for kind, (residual, plain, _) in _KINDS.items() for name in (residual, *plain)
}
_TERMS = {None: (), "bias": ("bias",), "tilt": ("bias", "tilt_east", "tilt_north")}


@dataclass(frozen=True)
class _Setup:
    """All but the arrays. Those come five for each series, then three for the targets."""

    model: CovarianceModel
    kinds: tuple[str, ...]
    terms: tuple[int, ...]
    default_errors: tuple[float, ...]
    wanted: tuple[str, ...]
    has_heights: tuple[bool, ...]  # for each series, then the targets
    fields: int
    tile: float | None

    def __call__(self, *arrays: Array) -> Collocation:
        given = [arrays[5 * k + 2] for k, has in enumerate(self.has_heights[:-1]) if has]
        level = float(np.nanmean(np.concatenate([h.ravel() for h in given]))) if given else 0.0

        def rows_of(
            kind: str, place: int, longitude: Array, latitude: Array, height: Array
        ) -> Array:
            height = height.ravel() if self.has_heights[place] else np.full(height.size, level)
            return functionals(
                kind, longitude.ravel(), latitude.ravel(), np.maximum(height, -self.model.depth / 2)
            )

        parts = []
        for series, kind in enumerate(self.kinds):
            *place, values, error = arrays[5 * series : 5 * series + 5]
            rows, values = rows_of(kind, series, *place), values.reshape(self.fields, -1).T
            known = np.isfinite(rows).all(axis=1) & np.isfinite(values).all(axis=1)
            if partly := (~known & np.isfinite(values).any(axis=1)).sum():
                warn(
                    f"{partly} observations lack a position, a height or some of their steps, and "
                    "are left out."
                )
            design = np.zeros((known.sum(), sum(self.terms)))
            if known.any():
                offsets = (
                    rows[known, :3] @ sphere.local_frame(rows[known, :3])[:2].T * MEAN_RADIUS / 1e5
                )
                first, count = sum(self.terms[:series]), self.terms[series]
                design[:, first : first + count] = np.column_stack(
                    [np.ones(len(offsets)), offsets]
                )[:, :count]
            variance = np.nan_to_num(error.ravel()[known], nan=self.default_errors[series]) ** 2
            parts.append(
                (rows[known], values[known], variance, design, np.full(known.sum(), series))
            )
        observed = Observations(*map(np.concatenate, zip(*parts, strict=True)))
        if not len(observed.rows):
            raise InputError("Every observation is NaN. Check the data.")
        wanted = np.array([rows_of(kind, -1, *arrays[-3:]) for kind in self.wanted])
        return Collocation(self.model, observed, wanted, self.tile)


def _solve_share(problem: Collocation, share: int, shares: int) -> list[Part]:
    tiles, show = problem.tiles[share::shares], parallel.progress.get()
    return [
        problem.solve(tile) for tile in (show(tiles, len(tiles), "Collocation") if show else tiles)
    ]


def _merge(problem: Collocation, *shares: list[Part]) -> tuple[Array, Array, Array, Array]:
    # Back in the order of the tiles, so that the sums do not depend on how they were shared out.
    count = len(shares)
    return problem.merge([shares[k % count][k // count] for k in range(len(problem.tiles))])


def _series(datasets: list[xr.Dataset]) -> tuple[bool, list[tuple[int, str, str]]]:
    """Whether the data are residuals, and each series as (dataset, kind, name)."""
    residual = any(lookup.first_of(d, name) for d in datasets for name, _, _ in _KINDS.values())
    series = []
    for place, dataset in enumerate(datasets):
        found = [
            (place, kind, name)
            for kind, (own, plain, _) in _KINDS.items()
            if (
                name := lookup.first_of(
                    dataset, *([own] if residual else plain[: 1 + (kind == "height")])
                )
            )
        ]
        if not residual and not found and (geoid := observed_geoid(dataset)):
            found = [(place, "height", geoid[0])]
        if not found:
            advice = (
                "Run .geoid.remove(model) on every data set"
                if residual
                else "Run .geoid.remove(model) on it"
            )
            raise InputError(
                f"Data set {place} has no {'residuals' if residual else 'observations'} to "
                f"collocate. {advice}."
            )
        series += found
    return residual, series


def _heights(dataset: xr.Dataset) -> xr.Variable | None:
    return lookup.read_optional(dataset, *lookup.HEIGHTS, "ellipsoidal_height")


def collocate(
    dataset: xr.Dataset,
    *others: Any,
    at: Any = None,
    covariance: xr.Dataset | None = None,
    quantities: Sequence[str] | str = ("residual_geoid",),
    parameters: str | Sequence[str | None] | None = None,
    tile: float | None = None,
) -> xr.Dataset:
    """Predict any quantity and its ``_error`` from any mix of observations.

    Every residual in every dataset is used: anomalies, disturbances, geoid heights and both
    deflections, each at its own ``height`` and with its own ``_error``. Without one, gravity
    takes the covariance's noise, geoid heights 2 cm and deflections 0.3 arc seconds. Points
    without heights lie at the mean height of those with them. Data that went through no
    `remove` are taken as they are, and the results then have plain names.

    Parameters
    ----------
    *others : Dataset
        Further data sets.
    at : Dataset, optional
    covariance : Dataset, optional
        From `covariance`, which is otherwise run on the first data set with gravity.
    quantities : list of str
        Of ``residual_geoid``, ``residual_anomaly``, ``residual_disturbance``,
        ``residual_deflection_north`` and ``residual_deflection_east``, or their plain names.
    parameters : "bias", "tilt", or one of them or None for each data set, optional
        Estimate an offset, or an offset and two slopes (for each 100 km), for each quantity of
        a data set. They come back as ``parameter_value`` and ``parameter_error``.
    tile : float, optional
        Side of the tiles, in metres. By default there are none up to 6,000 observations.

    Examples
    --------
    >>> stations = xgeoid.datasets.sample().stations
    >>> residuals = stations.head(400).geoid.remove("EGM2008-360")
    >>> result = residuals.geoid.collocate(at=stations.head(2), parameters="bias")
    >>> result.residual_geoid_error.attrs["units"], result.parameter.item()
    ('m', '0: residual_anomaly bias')
    """
    datasets = [dataset, *(lookup.as_dataset(other, "Each further data set") for other in others)]
    target, origin = target_of(dataset, at), positions.plane_origin(dataset)
    residual, series = _series(datasets)
    labels = provenance.inherited(datasets[series[0][0]], series[0][2]) if residual else {}
    for place, _, name in series if residual else ():
        own = provenance.inherited(datasets[place], name)
        for key in ("model_checksum", "max_degree", "ellipsoid", "tide_system", "w0"):
            provenance.same_convention(key, labels, own, "The residuals")
        if (own.get("reduction") == "residual terrain") != (
            labels.get("reduction") == "residual terrain"
        ):
            raise InputError(
                "Only some of the residuals are without the residual terrain. Reduce all alike."
            )
    if covariance is None:
        with_gravity = [
            datasets[place] for place, kind, _ in series if kind in ("anomaly", "disturbance")
        ]
        if not with_gravity:
            raise InputError(
                "Without gravity there is nothing to estimate a covariance from. Pass covariance=."
            )
        covariance = covariances.covariance(with_gravity[0])
    model, noise = covariances.model_of(covariance)
    choices = (
        [parameters] * len(datasets) if isinstance(parameters, str | None) else list(parameters)
    )
    if len(choices) != len(datasets):
        raise InputError(
            f"parameters has {len(choices)} entries for {len(datasets)} data sets. Give one for "
            "each."
        )
    terms = [_TERMS[choose("parameters", choices[place], _TERMS)] for place, _, _ in series]
    asked = [choose("quantities", name, _BY_NAME) for name in np.ravel(quantities)]
    names = {
        (
            _KINDS[_BY_NAME[n]][0]
            if residual
            else n
            if n in ("geoid_height", "height_anomaly")
            else _KINDS[_BY_NAME[n]][1][0]
        ): _BY_NAME[n]
        for n in asked
    }

    columns = []
    further: dict[Any, int] = {}
    for place, _, name in series:
        source = datasets[place]
        pair = positions.spread(positions.geographic(source, origin))
        sizes, height, error = (
            positions.sizes_of(*pair),
            _heights(source),
            lookup.read_optional(source, f"{name}_error"),
        )
        benchmarks = None if lookup.first_of(source, name) else observed_geoid(source)
        values = benchmarks.values if benchmarks else lookup.read(source, name)
        further |= {key: size for key, size in values.sizes.items() if key not in sizes}
        columns.append((sizes, *pair, _fixed(height, sizes), values, _fixed(error, sizes)))
    arrays = [
        v
        for sizes, x, y, h, values, e in columns
        for v in (x, y, h, values.set_dims(further | sizes), e)
    ]
    pair = positions.spread(positions.geographic(target, origin))
    shape = positions.sizes_of(*pair)
    arrays += [*pair, _fixed(_heights(target), shape)]
    setup = _Setup(
        model,
        tuple(kind for _, kind, _ in series),
        tuple(map(len, terms)),
        tuple(_KINDS[kind][2] or noise**0.5 for _, kind, _ in series),
        tuple(names.values()),
        tuple(
            _heights(d) is not None for d in (*(datasets[place] for place, _, _ in series), target)
        ),
        int(np.prod([*further.values()])),
        None if tile is None else positive("tile", tile, "metres"),
    )
    found = [
        f"{place}: {name} {term}"
        for (place, _, name), own in zip(series, terms, strict=True)
        for term in own
    ]
    count = sum(int(np.prod([*sizes.values()])) for sizes, *_ in columns)
    shares = -(-count // 600) if tile or count > prediction.ONE_SYSTEM else 1
    shapes = [
        (*further.values(), len(names), *shape.values()),
        (len(names), *shape.values()),
        (*further.values(), len(found)),
        (len(found),),
    ]
    values, errors, estimates, spreads = _run(setup, arrays, shares, shapes)

    results = {}
    for place, name in enumerate(names):
        results[name] = xr.Variable([*further, "quantity", *shape], values).isel(quantity=place)
        results[f"{name}_error"] = xr.Variable(list(shape), errors[place])
    result = provenance.onto(
        target.drop_dims("parameter", errors="ignore"),
        dataset,
        results,
        **labels,
        method="collocation",
    )
    result = without_sources(result)
    first = lookup.attributes(dataset, "residual_anomaly")
    if first.get("terrain_part") == "left in" and "residual_geoid" in names:
        result = with_sources(result, dataset)
    if found:
        estimated = {
            "parameter_value": ([*further, "parameter"], estimates),
            "parameter_error": ("parameter", spreads),
        }
        result = result.assign(estimated).assign_coords(parameter=found)
    return result


def _fixed(variable: xr.Variable | None, sizes: dict[Any, int]) -> xr.Variable:
    """Heights or errors on the points, NaN if there are none. One system serves all steps."""
    if variable is not None and set(variable.dims) - set(sizes):
        raise InputError(
            "Heights and errors must not vary along further dimensions. Select one step."
        )
    return on_all(xr.Variable((), np.nan) if variable is None else variable, sizes)


def _run(
    setup: _Setup, arrays: list[xr.Variable], shares: int, shapes: list[tuple[int, ...]]
) -> list[Any]:
    """Solve now, or as one task for each share of the tiles."""
    if not lazy.is_lazy(*arrays):
        problem = setup(*(array.values for array in arrays))
        merged = _merge(problem, _solve_share(problem, 0, 1))
        return [array.reshape(shape) for array, shape in zip(merged, shapes, strict=True)]
    import dask.array

    plan = lazy.delayed(setup, *arrays)
    merging = lazy.delayed(
        _merge,
        plan,
        *(lazy.delayed(partial(_solve_share, share=k, shares=shares), plan) for k in range(shares)),
    )
    return [
        dask.array.from_delayed(lazy.delayed(itemgetter(k), merging).reshape(shape), shape, float)
        for k, shape in enumerate(shapes)
    ]
