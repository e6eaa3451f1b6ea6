"""Small readers that several topics share."""

import contextlib
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.conventions import lazy, lookup, positions
from xgeoid.conventions.variables import VARIABLES, describe
from xgeoid.core.constants import ROCK_DENSITY, Array
from xgeoid.core.errors import InputError, warn
from xgeoid.core.gridding import regular

# Attributes that do not hold for values taken elsewhere.
_OF_THE_SOURCE = ("grid_mapping", "coordinates", "actual_range", "_FillValue", "missing_value")


def height_of(dataset: xr.Dataset) -> xr.Variable:
    """Height above sea level, of whichever kind the dataset has."""
    remedy = ""
    if lookup.first_of(dataset, "ellipsoidal_height"):
        remedy = "An ellipsoidal height will not do: turn it into one with .geoid.convert_height."
    return lookup.read(dataset, *lookup.HEIGHTS, remedy=remedy)


def combined(*errors: xr.Variable | None) -> xr.Variable | None:
    """The root of the sum of the squares of those errors that there are."""
    squares = [error**2 for error in errors if error is not None]
    return sum(squares[1:], squares[0]) ** 0.5 if squares else None


def target_of(dataset: xr.Dataset, at: Any) -> xr.Dataset:
    """The dataset that a result lies on."""
    return dataset if at is None else lookup.as_dataset(at, "at")


def spatial_dims(dataset: xr.Dataset) -> dict[Hashable, int]:
    """The dimensions that positions vary along."""
    return positions.sizes_of(*positions.spread(positions.native(dataset)))


def sampled(
    grid: positions.Grid, values: xr.Variable, at: xr.Dataset, method: str = "linear"
) -> xr.Variable:
    """A grid's variable at another dataset's positions, lazily. NaN off the grid."""
    x, y = (lazy.chunked(v, lazy.chunks_of(at)) for v in grid.positions_of(at))
    return lazy.apply(
        _sample, y, x, grid.arrange(values), grid.mesh, method, core=[(), (), grid.dims, (), ()]
    )


def _sample(y: Array, x: Array, values: Array, mesh: regular.Mesh, method: str) -> Array:
    return regular.sample(mesh, values, x, y, method)


def _filled_density(values: Array) -> Array:
    missing = np.isnan(values)
    if missing.any():
        warn(
            f"The density is missing at {missing.sum()} points. {ROCK_DENSITY:g} kg/m3 is used "
            "there."
        )
    return np.where(missing, ROCK_DENSITY, values)


def density_field(density: Any, own: xr.Dataset) -> tuple[xr.Dataset, xr.Variable]:
    """A density that varies: the dataset that it lies on, and its values."""
    if isinstance(density, str):
        return own, lookup.read(lookup.with_choices(own, {"density": density}), "density")
    source = lookup.as_dataset(density, "density", "density")
    key = lookup.sole_variable(source, "density", "density")
    return source, lookup.convert(source.variables[key], "density", key)


def is_field(value: Any) -> bool:
    """Whether an argument is a variable's name or a grid, and not a number."""
    return isinstance(value, str | xr.Dataset | xr.DataArray)


def density_at(dataset: xr.Dataset, density: Any) -> xr.Variable:
    """A number, a variable's name, or a grid, as the density at the dataset's points."""
    if not is_field(density):
        return xr.Variable((), lookup.density_value(density))
    source, values = density_field(density, dataset)
    grid = (
        None
        if source is dataset or not positions.has_positions(source)
        else positions.grid_of(source)
    )
    if grid is not None:
        values = sampled(grid, values, dataset)
    elif any(dataset.sizes.get(key) != size for key, size in values.sizes.items()):
        raise InputError("density must be a number, a grid, or lie on the dataset's own points.")
    return lazy.apply(_filled_density, values)


def density_label(density: Any) -> Any:
    """How a density is recorded."""
    return "variable" if is_field(density) else float(density)


def _count_missing(result: Array, known: Array, message: str) -> Array:
    lost = np.isnan(result) & np.isfinite(known)
    if lost.any():
        warn(message.format(count=lost.sum(), total=lost.size))
    return result


def warn_if_lost(result: xr.Variable, known: xr.Variable, message: str) -> xr.Variable:
    """Pass a result on, with one warning if it is NaN where `known` is not."""
    return lazy.apply(_count_missing, result, known, message)


def fields_of(dataset: xr.Dataset, names: Any = None) -> dict[str, xr.Variable]:
    """The numeric variables that vary with position, in our units where we know them."""
    spatial = set(spatial_dims(dataset))
    roles: dict[Any, str] = {}
    for name in VARIABLES:
        with contextlib.suppress(InputError):  # an ambiguous one is just a number here
            roles.setdefault(lookup.find(dataset, name), name)
    if names is None:
        names = [
            key
            for key, variable in dataset.data_vars.items()
            if variable.dtype.kind in "fiu"
            and spatial <= set(variable.dims)
            and roles.get(key) not in ("longitude", "latitude", "x", "y")
        ]
    fields = {}
    for key in [names] if isinstance(names, str) else names:
        variable = lookup.with_choices(dataset, {"variables": key}).variables[key]
        attrs = {k: dataset.attrs[k] for k in ("ellipsoid", "tide_system") if k in dataset.attrs}
        attrs |= {k: v for k, v in variable.attrs.items() if k not in _OF_THE_SOURCE}
        if key in roles:
            variable, attrs = (
                lookup.convert(variable, roles[key], key),
                attrs | describe(roles[key]).attributes,
            )
        fields[key] = xr.Variable(variable.dims, variable.data.astype(float), attrs)
    if not fields:
        raise InputError("No numeric variable varies with position. Check the dataset.")
    return fields


def across(
    operator: Callable[..., Any],
    source: positions.Pair,
    targets: positions.Pair,
    values: Sequence[xr.Variable],
    dimensions: Sequence[Hashable],
    outputs: int,
) -> tuple[Any, list[xr.Variable]]:
    """Build an operator from two sets of positions, and apply it to values on the first.

    It turns (field, source) arrays into a list of (field, target) arrays. Returns the
    operator, or None if it is lazy, and its results.
    """
    targets = positions.spread(targets)
    built = lazy.shared(operator, *source, *targets, lazy=lazy.is_lazy(*values))
    shape = positions.sizes_of(*targets)
    results = lazy.apply(
        partial(_flatly, len(dimensions), (*shape.values(),)),
        built,
        *values,
        core=[(), *[dimensions] * len(values)],
        onto=shape,
        outputs=outputs,
    )
    return None if isinstance(built, xr.Variable) else built, results


def _flatly(depth: int, shape: tuple[int, ...], operator: Any, *values: Array) -> list[Array]:
    arrays = np.broadcast_arrays(*values)
    lead = arrays[0].shape[: arrays[0].ndim - depth]
    results = operator(*(array.reshape(int(np.prod(lead)), -1) for array in arrays))
    return [result.reshape(lead + shape) for result in results]


def on_all(variable: xr.Variable, sizes: dict[Hashable, int]) -> xr.Variable:
    """A variable broadcast to these dimensions, beside its own."""
    return variable.set_dims({k: v for k, v in variable.sizes.items() if k not in sizes} | sizes)
