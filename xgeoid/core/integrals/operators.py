"""Whole integrals: from gravity at sources, on a grid or not, to a quantity at targets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from xgeoid.core import sphere
from xgeoid.core.constants import ARCSECOND, MEAN_RADIUS, Array
from xgeoid.core.ellipsoids import surface_gravity
from xgeoid.core.errors import InputError, warn
from xgeoid.core.gridding import blocks, interpolation, regions, tessellation
from xgeoid.core.gridding.regular import Mesh, sample
from xgeoid.core.integrals import grids, kernels
from xgeoid.core.integrals.cells import CellIntegral
from xgeoid.core.spectra import Spectra
from xgeoid.core.terrain.filters import fill_voids


@dataclass(frozen=True)
class Request:
    """An integral. Degrees that are None follow from the extent of the data."""

    quantity: str  # "geoid", "deflections" or "gradient"
    method: str
    kernel: str
    degrees: tuple[int, int] | None
    cap: float | None
    hotine: bool
    spectra: Spectra
    satellite_degree: int
    outline: Any = "hull"
    reach: float | None = None
    spacing: float | None = None


def by_pattern(values: Array) -> Iterator[tuple[Array, Array]]:
    """Group the rows of (field, source) by which sources they have: (rows, known sources)."""
    groups: dict[bytes, list[int]] = {}
    for row, field in enumerate(values):
        groups.setdefault(np.packbits(np.isfinite(field)).tobytes(), []).append(row)
    for rows in groups.values():
        yield np.array(rows), np.isfinite(values[rows[0]])


class LastResult:
    """Remembers what was built for one pattern of sources, since time steps mostly share it."""

    def __init__(self) -> None:
        self.last: tuple[bytes, Any] = b"", None

    def __getstate__(self) -> dict[str, Any]:
        return {"last": (b"", None)}

    def __call__(self, known: Array, build: Callable[[], Any]) -> Any:
        key, last = np.packbits(known).tobytes(), self.last
        if last[0] != key:
            last = self.last = key, build()
        return last[1]


def extent_of(longitude: Array, latitude: Array) -> float:
    """The shorter side of the box around points, in degrees of arc."""
    west, east, south, north = sphere.bounds(longitude, latitude)
    return float(min((east - west) * np.cos(np.radians((south + north) / 2)), north - south))


def report_cells(cells: tessellation.Tessellation) -> list[str]:
    """What the user should know of cells that reach far."""
    lost = 1 - cells.used_areas.sum() / cells.areas.sum()
    findings = []
    if lost > 0.005:
        findings.append(
            f"{(cells.distance > cells.reach).sum()} cells lie over gaps, up to "
            f"{cells.distance.max() / 1000:.0f} km from a station. They are limited to "
            f"{cells.reach / 1000:.0f} km (reach=), which leaves {lost:.1%} of the region without "
            "data"
        )
    elif min(cells.reach, cells.distance.max()) > 100_000:
        findings.append(
            "cells carry a station's value up to "
            f"{min(cells.reach, cells.distance.max()) / 1000:.0f} km (reach=)"
        )
    return findings


class Integral:
    """Sources and targets are flat arrays; sources on a `mesh` run row by row."""

    def __init__(
        self,
        request: Request,
        mesh: Mesh | None,
        longitude: Array,
        latitude: Array,
        x: Array,
        y: Array,
    ) -> None:
        self.request, self.mesh = request, mesh
        self.longitude, self.latitude = (
            a.ravel() for a in (mesh.nodes() if mesh else (longitude, latitude))
        )
        self.x, self.y = x.ravel(), y.ravel()
        self.located = np.isfinite(self.longitude + self.latitude)
        if not self.located.any():
            raise InputError("No station has a position. Check longitude and latitude.")
        self.degrees = request.degrees or kernels.default_degrees(
            extent_of(self.longitude, self.latitude),
            request.spectra.max_degree,
            request.satellite_degree,
        )
        kernel = kernels.make_kernel(
            request.kernel, self.degrees, request.cap, request.hotine, request.spectra
        )
        self.table, self.cells = kernel.table, LastResult()

    def __call__(self, values: Array) -> list[Array]:
        """From (field, source) to each output's (field, target), and last the coverage."""
        values = np.where(self.located, values, np.nan)
        outputs = 3 if self.request.quantity == "deflections" else 2
        results = np.full((outputs, len(values), self.x.size), np.nan)
        for rows, known in by_pattern(values):
            if known.any():
                by_cells = self.request.method in tessellation.SCHEMES
                parts, findings = (self._by_cells if by_cells else self._by_grid)(
                    values[rows], known
                )
                results[:, rows] = np.broadcast_arrays(*parts)
                if bare := (np.isfinite(self.x + self.y) & ~parts[-1]).sum():
                    findings.append(
                        f"{bare} of {self.x.size} points lie outside the data (see data_coverage)"
                    )
            else:
                results[-1, rows], findings = 0, ["there are no values, so the result is NaN"]
            if findings:
                warn(f"In the integral, {'; '.join(findings)}.")
        return list(results)

    def _to_height(self, integral: Array) -> Array:
        return integral * MEAN_RADIUS / (4 * np.pi * surface_gravity(self.y))

    def _by_cells(self, values: Array, known: Array) -> tuple[list[Array], list[str]]:
        request, targets = self.request, sphere.unit_vectors(self.x, self.y)
        placed = np.isfinite(targets).all(axis=1)

        def build() -> tuple[tessellation.Tessellation, CellIntegral]:
            outline = request.outline
            if self.mesh and isinstance(outline, str):
                (x, y), (across, along) = (self.mesh.x, self.mesh.y), np.array(self.mesh.steps) / 2
                outline = regions.from_box(
                    x[0] - across,
                    x[-1] + across + 1e-9,
                    max(y[0] - along, -90),
                    min(y[-1] + along, 90),
                )
            points = sphere.unit_vectors(self.longitude[known], self.latitude[known])
            cells = tessellation.tessellate(points, request.method, outline, request.reach)
            if not cells.used.sizes.any():
                raise InputError(
                    "No cell lies in the region and within reach. Check region=, raise reach=, or "
                    "use 'voronoi'."
                )
            return cells, CellIntegral(cells.used)

        cells, integral = self.cells(known, build)
        total, covered = np.full((len(values), placed.size), np.nan), np.zeros(placed.size, bool)
        if placed.any():
            total[:, placed] = integral(
                self.table, cells.means @ values[:, known].T, targets[placed]
            ).T
            covered[placed] = cells.covers(targets[placed])
        return [self._to_height(total), covered], report_cells(cells)

    def _by_grid(self, values: Array, known: Array) -> tuple[list[Array], list[str]]:
        request, mesh, findings = self.request, self.mesh, []
        if mesh is None:
            longitude, latitude = self.longitude[known], self.latitude[known]
            mesh = blocks.mesh_around(longitude, latitude, request.spacing)
            mean = None if request.quantity == "gradient" else 0.0
            fields = np.array(
                [blocks.krige_onto(mesh, longitude, latitude, v[known], mean=mean) for v in values]
            )
            points, targets = (
                sphere.unit_vectors(longitude, latitude),
                sphere.unit_vectors(self.x, self.y),
            )
            covered = interpolation.in_reach(points, targets, request.reach) & mesh.contains(
                self.x, self.y
            )
        else:
            fields, present = values.reshape(-1, *mesh.shape), known.reshape(mesh.shape)
            covered = sample(mesh, present.astype(float), self.x, self.y, "nearest") > 0
            if not present.all():
                filler = (
                    "take their nearest value"
                    if request.quantity == "gradient"
                    else "count as zero"
                )
                findings.append(f"{(~present).sum()} void cells {filler}")
                fields = (
                    np.array([fill_voids(f) for f in fields])
                    if request.quantity == "gradient"
                    else np.nan_to_num(fields)
                )

        row = mesh.index(self.x, self.y)[0][mesh.contains(self.x, self.y)]
        between = np.clip(np.unique(np.floor(row[row % 1 != 0])) - 1, 0, max(mesh.y.size - 4, 0))
        wanted = np.union1d(
            row[row % 1 == 0], between[:, None] + np.arange(min(4, mesh.y.size))
        ).astype(int)

        def integrate(kind: int, fields: Array) -> Array:
            return grids.integrate(
                mesh, fields, self.table, kind, wanted, request.method == "direct"
            )

        def at_targets(planes: Array) -> Array:
            return sample(mesh, planes[:, None], self.x, self.y, "cubic")

        if request.quantity == "geoid":
            parts = [self._to_height(at_targets(integrate(grids.VALUE, fields)))]
        elif request.quantity == "deflections":
            scale = 4 * np.pi * surface_gravity(self.y) * ARCSECOND
            parts = [
                at_targets(integrate(kind, fields)) / scale for kind in (grids.NORTH, grids.EAST)
            ]
        else:
            sums = integrate(
                grids.INVERSE_CUBE, np.concatenate([fields, np.ones((1, *mesh.shape))])
            )
            gradient = ((sums[:-1] - fields * sums[-1]) / (2 * np.pi) - 2 * fields) / MEAN_RADIUS
            parts = [np.where(covered, at_targets(gradient), np.nan)]
        return [*parts, covered], findings
