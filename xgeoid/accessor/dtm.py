"""Turning the `dtm` argument into a relief, and running the terrain engine on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from xgeoid.accessor.inputs import density_field, is_field
from xgeoid.conventions import lazy, lookup, positions
from xgeoid.core import sphere
from xgeoid.core.constants import METRES_PER_DEGREE, ROCK_DENSITY, SEA_DENSITY, Array
from xgeoid.core.errors import InputError, warn
from xgeoid.core.gridding.regular import Mesh, sample
from xgeoid.core.terrain.engine import Relief, Stations, Terrain
from xgeoid.core.terrain.sheet import Layer, water_level


@dataclass(frozen=True)
class Materials:
    """What the terrain is made of. Each of the fields may be a grid or a DTM variable's name."""

    density: Any = ROCK_DENSITY
    water_density: float = SEA_DENSITY
    sea: Any = None
    water_surface: Any = None


@dataclass(frozen=True)
class Recipe:
    """How arrays become a relief: first each grid's heights, then the spots, then the fields."""

    meshes: tuple[Mesh, ...]
    has_spots: bool
    fields: dict[str, Mesh]
    geographic: bool
    density: float
    water_density: float
    dry: bool

    def __call__(self, *arrays: Array) -> Relief:
        rest = list(arrays)
        beds = [rest.pop(0) for _ in self.meshes]
        spots = [rest.pop(0).ravel() for _ in range(3 * self.has_spots)]
        fields = dict(zip(self.fields, rest, strict=True))
        layers = []
        for mesh, bed in zip(self.meshes, beds, strict=True):
            level, density = self._materials(fields, mesh.x, mesh.y[:, None], bed)
            layers.append(
                Layer(mesh, bed, water_level(bed, level) if level.ndim else level, density)
            )
        rows = None
        if spots:
            x, y, bed = (a[np.isfinite(sum(spots))] for a in spots)
            if not x.size:
                raise InputError("No spot height has both a position and a height. Check the dtm.")
            if self.geographic:
                x = Mesh(x[:1], y[:1], True).near(x)
            level, density = self._materials(fields, x, y, bed)
            rows = np.column_stack(
                np.broadcast_arrays(x, y, bed, np.where(np.isnan(level), bed, level), density)
            )
        return Relief(tuple(layers), rows, self.geographic, self.water_density)

    def _materials(
        self, fields: dict[str, Array], x: Array, y: Array, bed: Array
    ) -> tuple[Array, Array]:
        """The surface of the water, NaN where there can be none, and the density of the rock."""

        def field(name: str, method: str) -> Array:
            mesh = self.fields[name]
            if (
                mesh.shape == bed.shape
                and np.array_equal(mesh.x, x)
                and np.array_equal(mesh.y, y.ravel())
            ):
                return fields[name]
            return sample(mesh, fields[name], x, y, method)

        level, density = np.array(-1e9 if self.dry else 0.0, np.float32), np.array(self.density)
        if "sea" in fields:
            level = np.where(field("sea", "nearest") > 0, 0.0, np.nan)
        if "water_surface" in fields:
            surface = field("water_surface", "nearest")
            level = np.where(surface > bed, surface, level)
        if "density" in fields:
            density = field("density", "linear")
            if missing := np.isnan(density).sum():
                warn(
                    f"The density is missing at {missing} nodes. {ROCK_DENSITY:g} kg/m3 is used "
                    "there."
                )
            density = np.nan_to_num(density, nan=ROCK_DENSITY).astype(np.float32)
        return level, density


class Dtm:
    """One DTM, or a list of nested grids and of spot heights."""

    def __init__(self, dtm: Any, materials: Materials | None = None) -> None:
        items = dtm if isinstance(dtm, list | tuple) else [dtm]
        if not items:
            raise InputError("dtm is an empty list. Give at least one grid.")
        self.parts = [lookup.as_dataset(item, "dtm", "height") for item in items]
        self.materials = materials or Materials()
        self.grids = [positions.grid_of(part) for part in self.parts]
        lead = next((k for k, grid in enumerate(self.grids) if grid), 0)
        grid = self.grids[lead]
        self.lead = self.parts[lead]
        self.geographic = (
            grid.mesh.geographic if grid else bool(positions.geographic_keys(self.lead))
        )
        self.crs = positions.crs_of(self.lead)
        for other in self.grids:
            self._check_frame(other, "The DTMs")
        if grid and not self.geographic and self.crs is not None:
            _check_scale(self.crs, grid.mesh)

    def _check_frame(self, grid: positions.Grid | None, what: str) -> None:
        if grid and (
            grid.mesh.geographic != self.geographic
            or (not self.geographic and None not in (grid.crs, self.crs) and grid.crs != self.crs)
        ):
            raise InputError(f"{what} must share one projection. Resample with .geoid.sample(at).")

    def heights(self, part: xr.Dataset) -> xr.Variable:
        """A part's heights, as float32 to halve the memory of a large grid."""
        key = lookup.sole_variable(part, "height", "The dtm")
        return lookup.convert(part.variables[key], "height", key, np.float32)

    def positions_of(self, dataset: xr.Dataset) -> positions.Pair:
        return positions.in_frame(dataset, self.geographic, self.crs)

    @property
    def further_dims(self) -> list[Any]:
        """Dimensions of the heights beyond their positions, such as time."""
        key = lookup.sole_variable(self.lead, "height", "The dtm")
        spatial = positions.sizes_of(*self.positions_of(self.lead))
        return [d for d in self.lead.variables[key].dims if d not in spatial]

    def ingredients(self) -> tuple[Recipe, list[xr.Variable]]:
        """The recipe of the relief, and the variables to call it with."""
        gridded = [(g, self.heights(p)) for g, p in zip(self.grids, self.parts, strict=True) if g]
        gridded.sort(key=lambda item: np.prod(item[0].mesh.steps))
        arrays = [grid.arrange(height) for grid, height in gridded]
        spots = [
            [_flat(v, height) for v in (*self.positions_of(part), height)]
            for grid, part in zip(self.grids, self.parts, strict=True)
            if not grid
            for height in [self.heights(part)]
        ]
        arrays += [xr.Variable.concat(column, "spot") for column in zip(*spots, strict=True)]
        materials, fields = self.materials, {}
        for name in ("density", "sea", "water_surface"):
            if is_field(given := getattr(materials, name)):
                source, values = self._field(name, given)
                grid = positions.require_grid(source, name)
                self._check_frame(grid, f"The DTM and {name}")
                fields[name] = grid.mesh
                arrays.append(grid.arrange(values))
            elif name != "density" and given is not None and not (name == "sea" and given is False):
                raise InputError(f"{name} must be a grid, or the name of a variable of the DTM.")
        water = materials.water_density
        recipe = Recipe(
            tuple(grid.mesh for grid, _ in gridded),
            bool(spots),
            fields,
            self.geographic,
            ROCK_DENSITY if "density" in fields else lookup.density_value(materials.density),
            water and lookup.density_value(water, "water_density"),
            materials.sea is False,
        )
        return recipe, arrays

    def _field(self, name: str, given: Any) -> tuple[xr.Dataset, xr.Variable]:
        if name == "density":
            return density_field(given, self.lead)
        key: Any
        if isinstance(given, str):
            source, key = lookup.with_choices(self.lead, {name: given}), given
        else:
            source = lookup.as_dataset(given, name)
            key = lookup.sole_variable(source, "height", name)
        variable = source.variables[key]
        return source, variable.astype(np.float32) if name == "sea" else lookup.convert(
            variable, "height", key
        )

    def run(
        self,
        dataset: xr.Dataset,
        height: xr.Variable | None,
        prepare: Callable[[Relief], Any],
        compute: Callable[[Any, Array, Array, Array | None], Sequence[Array]],
        names: Sequence[str],
    ) -> dict[str, xr.Variable]:
        """Prepare the relief once, and compute flat arrays at the dataset's points."""
        pieces = lazy.chunks_of(dataset)
        places = [lazy.chunked(v, pieces) for v in self.positions_of(dataset)[::-1]]
        further = self.further_dims

        def of_one(lead: xr.Dataset) -> dict[str, xr.Variable]:
            parts = [lead if part is self.lead else part for part in self.parts]
            recipe, arrays = (Dtm(parts, self.materials) if further else self).ingredients()
            given = [] if height is None else [height]
            prepared = lazy.shared(
                partial(_prepare, prepare, recipe), *arrays, lazy=lazy.is_lazy(*places, *given)
            )
            values = lazy.apply(
                partial(_compute, compute), prepared, *places, *given, outputs=len(names)
            )
            return dict(zip(names, values, strict=True))

        return lazy.over(of_one, self.lead, further)


def _flat(variable: xr.Variable, like: xr.Variable) -> xr.Variable:
    return xr.Variable("spot", variable.set_dims(dict(like.sizes)).data.reshape(-1).astype(float))


def _check_scale(crs: pyproj.CRS, mesh: Mesh) -> None:
    """Refuse a projection whose metres are not those on the ground."""
    projection, unit = pyproj.Proj(crs), crs.axis_info[0].unit_conversion_factor
    factors = projection.get_factors(
        *projection(mesh.x.mean() / unit, mesh.y.mean() / unit, inverse=True)
    )
    scale = max(factors.meridional_scale, factors.parallel_scale, key=lambda k: abs(k - 1))
    if np.isfinite(scale) and abs(scale - 1) > 0.035:
        raise InputError(
            f"The DTM's projection stretches distances by {scale:.2f}. "
            "Reproject it to longitude and latitude, or to UTM."
        )


def _prepare(prepare: Callable[[Relief], Any], recipe: Recipe, *arrays: Array) -> Any:
    return prepare(recipe(*arrays))


def _compute(compute: Callable[..., Sequence[Array]], prepared: Any, *arrays: Array) -> list[Array]:
    y, x, *height = np.broadcast_arrays(*arrays)
    results = compute(prepared, x.ravel(), y.ravel(), height[0].ravel() if height else None)
    return [result.reshape(x.shape) for result in results]


def placed(terrain: Terrain, x: Array, y: Array, height: Array | None, placement: str) -> Stations:
    """Place stations on the terrain, or refuse if they all miss it."""
    stations = terrain.place(x, y, height, placement)
    if (stations.sheet < 0).all() and not lazy.in_task():
        west, east, south, north = terrain.sheets[-1].box
        swapped = any(sheet.mesh.contains(y, x).any() for sheet in terrain.sheets)
        raise InputError(
            f"None of the {x.size} points lies on the DTM, which spans {west:g} to {east:g} and "
            f"{south:g} to {north:g}. "
            + (
                "Latitude and longitude seem to be swapped."
                if swapped
                else "Give a DTM that covers them."
            )
        )
    return stations


def report(terrain: Terrain, stations: Stations, coverage: Array | None = None) -> None:
    """One warning for all that is doubtful about the stations on this terrain."""
    located = np.isfinite(stations.x + stations.y)
    cell = max(terrain.sheets[0].mesh.metres())
    findings = {
        "lie off the DTM and are NaN": (located & (stations.sheet < 0)).sum(),
        "have voids or the DTM's edge within the radius (see terrain_coverage)": (
            0 if coverage is None else (coverage < 1).sum()
        ),
        "are far off the DTM (see height_mismatch; for an aircraft, pass placement='keep')": (
            stations.bend & (np.abs(stations.mismatch) > 150 + cell / 3)
        ).sum(),
        "lie under water (if that is land below sea level, pass sea=False or a mask)": (
            (stations.depth > 0) & (stations.mismatch < -5)
        ).sum(),
    }
    found = [f"{count} {finding}" for finding, count in findings.items() if count]
    if terrain.stray_spots:
        found.append(f"{terrain.stray_spots} spot heights off the grids are not used")
    if found:
        warn(f"Of {stations.x.size} points, {'; '.join(found)}.")


def cropped(dtm: Any, datasets: list[xr.Dataset], margin: float) -> Any:
    """Geographic grids cut to `margin` metres around some points, and loaded."""
    if isinstance(dtm, list | tuple):
        return [cropped(part, datasets, margin) for part in dtm]
    dtm = lookup.as_dataset(dtm, "dtm", "height")
    grid = positions.grid_of(dtm)
    if grid is not None and grid.mesh.geographic:
        pairs = [positions.geographic(dataset) for dataset in datasets]
        west, east, south, north = sphere.bounds(
            *(np.concatenate([p[k].values.ravel() for p in pairs]) for k in (0, 1))
        )
        along = margin / METRES_PER_DEGREE + 2 * max(grid.mesh.steps)
        across = along / np.cos(np.radians(min(max(-south, north) + along, 89.9)))
        rows = grid.rows[(grid.mesh.y >= south - along) & (grid.mesh.y <= north + along)]
        columns = grid.columns[
            np.abs(sphere.wrap(grid.mesh.x - (west + east) / 2)) <= (east - west) / 2 + across
        ]
        if min(rows.size, columns.size) > 1:  # otherwise the points miss it, which is said later
            dtm = dtm.isel({grid.dims[0]: np.sort(rows), grid.dims[1]: np.sort(columns)})
    return dtm.compute()
