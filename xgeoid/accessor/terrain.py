"""Terrain corrections and Helmert's indirect effect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor import tiles
from xgeoid.accessor.dtm import Dtm, Materials, placed, report
from xgeoid.accessor.inputs import density_label
from xgeoid.conventions import lazy, lookup, positions, provenance
from xgeoid.core import reductions
from xgeoid.core.constants import HAYFORD_RADIUS, ROCK_DENSITY, SEA_DENSITY, Array
from xgeoid.core.errors import InputError, choose, positive
from xgeoid.core.terrain.engine import PLACEMENTS, Relief, Settings, Terrain
from xgeoid.core.terrain.triangles import BED, DENSITY, LEVEL

_ALWAYS = (
    "terrain_correction",
    "bathymetric_correction",
    "terrain_coverage",
    "height_mismatch",
    "water_depth",
)


def check_radius(radius: Any) -> float:
    """A radius in metres."""
    if positive("radius", radius, "metres") < 1:
        raise InputError(f"radius={radius!r} is too small. It is in metres, not degrees.")
    return float(radius)


def is_sloping(surface: str) -> bool:
    """Whether `surface` asks for triangles."""
    return choose("surface", surface, ("triangles", "prisms")) == "triangles"


def station_heights(dataset: xr.Dataset, dtm: Any) -> xr.Variable | None:
    """The heights of the points; None if they are to be taken from the DTM."""
    if dtm is None or dtm is dataset:
        return None
    if lookup.first_of(dataset, "ellipsoidal_height") and not lookup.first_of(
        dataset, *lookup.HEIGHTS
    ):
        raise InputError(
            "The stations have only ellipsoidal heights, and a DTM has heights above sea level. "
            "Run .geoid.convert_height(model) first."
        )
    return lookup.read_optional(dataset, *lookup.HEIGHTS)


@dataclass(frozen=True)
class Correction:
    """The work on a batch of stations."""

    settings: Settings
    placement: str
    rings: tuple[float, ...] = ()

    @property
    def names(self) -> list[str]:
        indirect = ["indirect", "ground_density", "used_height"] * self.settings.at_sea_level
        return [*_ALWAYS, *indirect, *(f"ring_{k}" for k in range(len(self.rings)))]

    def __call__(self, terrain: Terrain, x: Array, y: Array, height: Array | None) -> list[Array]:
        placement = self.placement
        if placement == "own nodes":
            ground = terrain.sheets[0].ground(x, y)
            height, placement = np.maximum(ground[:, BED], ground[:, LEVEL]), "bend"
        stations = placed(terrain, x, y, height, placement)
        effects = terrain.effects(stations, self.settings)
        coverage = terrain.coverage(stations, self.settings.radius, effects.void_area)
        report(terrain, stations, coverage)
        total = -effects.gravity - effects.water_gravity
        coverage = np.where(stations.sheet < 0, 0.0, coverage)
        results = [total, -effects.water_gravity, coverage, stations.mismatch, stations.depth]
        if self.settings.at_sea_level:
            density = terrain.sheets[-1].ground(x, y)[:, DENSITY]
            results += [
                effects.sea_level - effects.condensed,
                np.nan_to_num(density, nan=ROCK_DENSITY),
                stations.height,
            ]
        within = [np.zeros(x.size)]
        for radius in self.rings[:-1]:
            inner = terrain.effects(
                stations, replace(self.settings, radius=radius, at_sea_level=False)
            )
            within.append(-inner.gravity - inner.water_gravity)
        return [*results, *np.diff([*within, total], axis=0)][: len(self.names)]


def _ring_radii(rings: Any, radius: float) -> tuple[float, ...]:
    if rings is None or rings is False:
        return ()
    inner = radius / 2.0 ** np.arange(1, 10) if rings is True else np.ravel(rings)
    radii = sorted({check_radius(r) for r in inner if rings is not True or r > 100} | {radius})
    if radii[-1] > radius:
        raise InputError(
            f"A ring reaches {radii[-1]:g} m, beyond radius={radius:g}. Raise the radius."
        )
    return tuple(radii)


def terrain_correction(
    dataset: xr.Dataset,
    dtm: Any = None,
    *,
    radius: float = HAYFORD_RADIUS,
    density: Any = ROCK_DENSITY,
    water_density: float = SEA_DENSITY,
    surface: str = "triangles",
    curvature: bool = True,
    tolerance: float = 0.01,
    placement: str = "bend",
    sea: Any = None,
    water_surface: Any = None,
    geodesic: str = "chord",
    rings: Sequence[float] | bool | None = None,
    indirect: bool = False,
) -> xr.Dataset:
    """Add ``terrain_correction``, in mGal: what a Bouguer plate overstates of the terrain's pull.

    Also adds ``bathymetric_correction`` (the part due to water), ``terrain_coverage`` (1 where
    the DTM covers the whole radius) and ``height_mismatch`` (station above DTM, m). Terrain
    that the DTM lacks counts as level with the station.

    Parameters
    ----------
    dtm : grid, spot heights, or a list of them, optional
        Heights above sea level. Finer grids take the place of coarser ones, and spot heights
        are triangulated with the nodes around them. Without it, the dataset is itself a DTM,
        and is corrected at its own nodes (at sea, on the water).
    radius : float
        In metres.
    density : float, grid, or name of a DTM variable
        Of the rock, in kg/m3.
    water_density : float
        Of the sea, and of whatever lies under `water_surface`.
    surface : {"triangles", "prisms"}
        Sloping triangles between the nodes, or a level prism around each.
    curvature : bool
        Follow the Earth's curvature. The correction can then be negative.
    tolerance : float
        Largest difference from the exact sum over all cells, in mGal.
    placement : {"bend", "drape", "keep"}
        For a station that is not at the DTM's height. "bend" leads the surface through it, in
        place of the nearest node. "drape" moves it onto the DTM. "keep" leaves it in the air or
        underground. Over water a station is never bent to; without a height it is draped.
    sea : grid, name of a DTM variable, or False, optional
        True where heights below zero are sea; by default they all are.
    water_surface : grid, or name of a DTM variable, optional
        Height of lakes or ice, where the DTM gives their bed.
    geodesic : {"chord", "vincenty"}
        How distances are found on a geographic DTM. Both agree within the tolerance.
    rings : list of float, or True, optional
        Outer radii in metres. Adds ``ring_correction``, each ring's share, along ``ring``.
    indirect : bool
        Add the results of `indirect_effect` from the same pass.

    Examples
    --------
    >>> stations, dtm, _ = xgeoid.datasets.sample()
    >>> near = stations.isel(station=slice(3)).geoid.terrain_correction(dtm, radius=10_000)
    >>> bool((near.terrain_correction > 0).all())
    True
    """
    materials = Materials(density, water_density, sea, water_surface)
    source = Dtm(dataset if dtm is None else dtm, materials)
    settings = Settings(
        check_radius(radius),
        positive("tolerance", tolerance, "mGal"),
        curvature,
        choose("geodesic", geodesic, ("chord", "vincenty")) == "vincenty",
        at_sea_level=indirect,
    )
    own = dtm is None or dtm is dataset
    placement = choose("placement", placement, PLACEMENTS)
    work = Correction(
        settings, "own nodes" if own else placement, _ring_radii(rings, settings.radius)
    )
    height, sloping = station_heights(dataset, dtm), is_sloping(surface)
    if tiles.is_too_large(source):
        results = tiles.run(source, dataset, height, sloping, work, work.names, own)
    else:
        results = source.run(dataset, height, partial(Terrain, sloping=sloping), work, work.names)

    if not own:
        del results["water_depth"]
    if indirect:
        latitude = positions.latitude_for_gravity(dataset)
        parts = (results.pop(name) for name in ("indirect", "used_height", "ground_density"))
        results["indirect_effect"] = lazy.apply(_indirect_effect, *parts, latitude)
        results["secondary_indirect_effect"] = 0.3086 * results["indirect_effect"]
    if work.rings:
        shares = [results.pop(f"ring_{k}") for k in range(len(work.rings))]
        results["ring_correction"] = xr.Variable.concat(shares, "ring")
        outer = {"units": "m", "long_name": "outer radius of the ring"}
        dataset = dataset.drop_dims("ring", errors="ignore").assign_coords(
            ring=("ring", list(work.rings), outer)
        )
    return provenance.onto(
        dataset,
        dataset,
        results,
        terrain_radius=settings.radius,
        density=density_label(density),
        water_density=float(water_density),
        surface="triangles" if sloping else "prisms",
        curvature=bool(curvature),
        tolerance=settings.tolerance,
        placement=work.placement,
    )


def _indirect_effect(relief: Array, height: Array, density: Array, latitude: Array) -> Array:
    plate = reductions.plate_indirect_effect(height, density, latitude)
    return plate + reductions.bruns(relief, latitude)


def indirect_effect(dataset: xr.Dataset, dtm: Any = None, **options: Any) -> xr.Dataset:
    """Add the indirect effects of Helmert's second condensation.

    ``indirect_effect`` (m) is the geoid less the cogeoid: the plate's -pi G rho H2 / gamma, plus
    the relief's potential at sea level less that of its condensed layer, by the closed kernel.
    ``secondary_indirect_effect`` (mGal) is 0.3086 mGal/m times that.

    Parameters
    ----------
    dtm : grid, spot heights, or a list of them, optional
    **options
        Those of `terrain_correction`.

    Examples
    --------
    >>> plateau = xgeoid.make_grid((0, 1, 0, 1), 0.1)
    >>> plateau["height"] = 0 * plateau.latitude + 0 * plateau.longitude + 3000
    >>> round(plateau.geoid.indirect_effect(radius=5000).indirect_effect.mean().item(), 3)
    -0.515
    """
    whole = terrain_correction(dataset, dtm, indirect=True, **options)
    names = ("indirect_effect", "secondary_indirect_effect", "terrain_coverage")
    return provenance.add(dataset, {name: whole.variables[name] for name in names})


def _ground(terrain: Terrain, x: Array, y: Array, height: Array | None) -> list[Array]:
    on_dtm = placed(terrain, x, y, None, "drape")
    if height is None:
        return [on_dtm.height]
    # A height under the water is the depth of the sea; the point itself is on its surface.
    return [
        np.where(
            np.isnan(height) | ((on_dtm.depth > 0) & (height < on_dtm.height)),
            on_dtm.height,
            height,
        )
    ]


def _bare(relief: Relief) -> Terrain:
    return Terrain(relief, True, bodies=False)


def surface_height(dataset: xr.Dataset, dtm: Dtm) -> xr.Variable:
    """The points' own heights above sea level, and the DTM's where they have none."""
    height = lookup.read_optional(dataset, *lookup.HEIGHTS)
    return dtm.run(dataset, height, _bare, _ground, ["height"])["height"]


def rock_equivalent(
    dataset: xr.Dataset,
    *,
    density: Any = ROCK_DENSITY,
    water_density: float = SEA_DENSITY,
    sea: Any = None,
    water_surface: Any = None,
) -> xr.Dataset:
    """Add ``rock_equivalent_height``, in m: a DTM with its water or ice pressed to rock.

    The parameters are those of `terrain_correction`. Use the result with ``sea=False``.

    Examples
    --------
    >>> sea = xgeoid.make_grid((0, 1, 0, 1), 0.5)
    >>> sea["height"] = 0 * sea.latitude + 0 * sea.longitude - 2670
    >>> round(sea.geoid.rock_equivalent().rock_equivalent_height.mean().item())
    -1640
    """
    source = Dtm(dataset, Materials(density, water_density, sea, water_surface))
    results = source.run(dataset, None, _pressed, _ground, ["rock_equivalent_height"])
    return provenance.add(
        dataset, results, density=density_label(density), water_density=water_density
    )


def _pressed(relief: Relief) -> Terrain:
    return _bare(relief.rock_equivalent())
