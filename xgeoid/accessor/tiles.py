"""Terrain corrections from a dask-backed DTM that does not fit in memory.

The DTM is read twice. First each tile is reduced to the upper levels of the tree, which are
small enough to share. Then each tile that has stations is read with a halo; the halo's own
tree gives the near field, and the shared one all the rest.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor.dtm import Dtm, Recipe
from xgeoid.conventions import lazy, positions
from xgeoid.core.constants import Array
from xgeoid.core.errors import quiet, warn
from xgeoid.core.gridding.regular import Mesh
from xgeoid.core.terrain import tiled

IN_MEMORY = 2**24  # nodes of a lazy DTM that one task may load
TILE = 2048  # cells; a multiple of the far field's blocks


def is_too_large(source: Dtm) -> bool:
    """Whether the DTM is one lazy grid, too large to load, with its fields on its own nodes."""
    grid = source.grids[0]
    if (
        len(source.parts) > 1
        or grid is None
        or not lazy.is_lazy(source.lead)
        or source.further_dims
    ):
        return False
    fields = source.ingredients()[0].fields.values()
    aligned = all(
        np.array_equal(f.x, grid.mesh.x) and np.array_equal(f.y, grid.mesh.y) for f in fields
    )
    return aligned and not grid.mesh.periodic and math.prod(grid.mesh.shape) > IN_MEMORY


@dataclass(frozen=True)
class _Layout:
    recipe: Recipe
    sloping: bool

    @property
    def mesh(self) -> Mesh:
        return self.recipe.meshes[0]

    def nodes(self, tile: tuple[int, ...], size: int, halo: int) -> tuple[slice, slice]:
        rows, columns = (
            slice(max(k * size - halo, 0), min((k + 1) * size + halo + self.sloping, count))
            for k, count in zip(tile, self.mesh.shape, strict=True)
        )
        return rows, columns

    def relief(self, window: tuple[slice, slice], arrays: Sequence[Array]) -> Any:
        mesh = self.mesh.window(*window)
        return replace(self.recipe, meshes=(mesh,), fields=dict.fromkeys(self.recipe.fields, mesh))(
            *arrays
        )


def _summarise(
    layout: _Layout, window: tuple[slice, slice], inner: tuple[slice, ...], *arrays: Array
) -> Any:
    return tiled.summary(layout.relief(window, arrays), layout.sloping, inner)


def _join(layout: _Layout, columns: int, *summaries: Any) -> Any:
    rows = [summaries[first : first + columns] for first in range(0, len(summaries), columns)]
    return tiled.far_field(
        layout.mesh,
        layout.sloping,
        rows,
        layout.recipe.water_density,
        None if "density" in layout.recipe.fields else layout.recipe.density,
    )


def _sort(
    layout: _Layout, size: int, counts: tuple[int, ...], x: Array, y: Array, *height: Array
) -> dict[Any, Any]:
    """For each tile: its stations' indices and coordinates."""
    columns = [array.ravel() for array in np.broadcast_arrays(x, y, *height)]
    inside = np.flatnonzero(layout.mesh.contains(columns[0], columns[1]))
    if lost := np.isfinite(columns[0] + columns[1]).sum() - inside.size:
        warn(f"Of {columns[0].size} points, {lost} lie off the DTM and are NaN.")
    places = layout.mesh.index(columns[0][inside], columns[1][inside])
    row, column = (
        np.clip(place // size, 0, count - 1).astype(int)
        for place, count in zip(places, counts, strict=True)
    )
    order = np.lexsort((column, row))
    groups = (
        np.split(order, np.flatnonzero(np.diff((row * counts[1] + column)[order])) + 1)
        if order.size
        else []
    )
    return {
        (row[g[0]], column[g[0]]): (inside[g], *(c[inside[g]] for c in columns)) for g in groups
    }


def _at_stations(
    layout: _Layout, work: Callable[..., Any], window: Any, far: Any, stations: Any, *arrays: Array
) -> Any:
    if stations is None:
        return None
    index, x, y, *height = stations
    terrain = tiled.Window(layout.relief(window, arrays), layout.sloping, far, layout.mesh, window)
    return index, np.array(work(terrain, x, y, height[0] if height else None))


def _at_nodes(
    layout: _Layout, work: Callable[..., Any], window: Any, own: Any, far: Any, *arrays: Array
) -> Array:
    x, y = layout.mesh.window(*own).nodes()
    return _at_stations(layout, work, window, far, (None, x.ravel(), y.ravel()), *arrays)[
        1
    ].reshape(-1, *x.shape)


def _collect(shape: tuple[int, ...], *parts: Any) -> Array:
    results = np.full((shape[0], int(np.prod(shape[1:]))), np.nan)
    for index, values in filter(None, parts):
        results[:, index] = values
    return results.reshape(shape)


def _get(tile: Any, groups: dict[Any, Any]) -> Any:
    return groups.get(tile)


def run(
    source: Dtm,
    dataset: xr.Dataset,
    height: xr.Variable | None,
    sloping: bool,
    work: Callable[..., Any],
    names: Sequence[str],
    own: bool,
) -> dict[str, xr.Variable]:
    """As `Dtm.run`, as a graph with two tasks for each tile."""
    import dask.array

    (recipe, arrays), grid = source.ingredients(), source.grids[0]
    assert grid is not None
    layout, size = _Layout(recipe, sloping), TILE
    counts = tuple(-(-(count - sloping) // size) for count in grid.mesh.shape)
    tiles = list(product(*map(range, counts)))

    def cut(window: tuple[slice, slice]) -> list[xr.Variable]:
        return [array[window] for array in arrays]

    summaries = []
    for tile in tiles:
        # A rim of one block lets the shore be found across the seams.
        window = layout.nodes(tile, size, tiled.BLOCK)
        first = [
            (k * size - part.start) // tiled.BLOCK for k, part in zip(tile, window, strict=True)
        ]
        inner = tuple(slice(start, start + size // tiled.BLOCK) for start in first)
        summaries.append(lazy.delayed(partial(_summarise, layout, window, inner), *cut(window)))
    far = lazy.delayed(partial(_join, layout, counts[1]), *summaries)
    windows = {tile: layout.nodes(tile, size, tiled.HALO) for tile in tiles}

    if own:
        blocks = np.empty(counts, object)
        for tile, window in windows.items():
            nodes = tuple(
                slice(k * size, (k + 1) * size if k + 1 < n else count)
                for k, n, count in zip(tile, counts, grid.mesh.shape, strict=True)
            )
            task = lazy.delayed(partial(_at_nodes, layout, work, window, nodes), far, *cut(window))
            blocks[tile] = dask.array.from_delayed(
                task, (len(names), *(part.stop - part.start for part in nodes)), float
            )
        whole = dask.array.block(blocks.tolist())
        return {
            name: grid.restore(xr.Variable(grid.dims, whole[k]), dataset)
            for k, name in enumerate(names)
        }

    given = [*source.positions_of(dataset), *([] if height is None else [height])]
    sizes = positions.sizes_of(*given[::-1])
    groups = lazy.delayed(partial(_sort, layout, size, counts), *(v.set_dims(sizes) for v in given))
    if not lazy.is_lazy(*given):  # tiles without stations then need not be read again
        with quiet():
            wanted = _sort(layout, size, counts, *(v.set_dims(sizes).values for v in given))
        windows = {tile: window for tile, window in windows.items() if tile in wanted}
    parts = [
        lazy.delayed(
            partial(_at_stations, layout, work, window),
            far,
            lazy.delayed(partial(_get, tile), groups),
            *cut(window),
        )
        for tile, window in windows.items()
    ]
    shape = (len(names), *sizes.values())
    whole = dask.array.from_delayed(lazy.delayed(partial(_collect, shape), *parts), shape, float)
    return {name: xr.Variable(list(sizes), whole[k]) for k, name in enumerate(names)}
