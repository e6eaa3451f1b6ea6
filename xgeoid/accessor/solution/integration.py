"""The second half of `solve`: from a smooth residual to the residual geoid at the terrain."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor import integrals
from xgeoid.accessor.collocation import collocate
from xgeoid.accessor.covariance import covariance
from xgeoid.accessor.dtm import Dtm
from xgeoid.accessor.inputs import sampled
from xgeoid.accessor.terrain import surface_height
from xgeoid.conventions import lookup, positions, provenance
from xgeoid.core.constants import Array
from xgeoid.core.errors import quiet
from xgeoid.core.gridding import blocks
from xgeoid.core.gridding.regular import Mesh
from xgeoid.core.gridding.tessellation import SCHEMES
from xgeoid.core.terrain.filters import fill_voids

_MOST_COLLOCATED = 20_000  # more observations than this are averaged first


@dataclass(frozen=True)
class Integration:
    """Residuals at stations, the grid that they go on, and the points to compute at."""

    stations: xr.Dataset
    mesh: Mesh
    target: xr.Dataset
    method: str
    kernel: dict[str, Any]

    def _columns(self) -> list[Array]:
        return [
            self.stations[name].values for name in ("longitude", "latitude", "residual_anomaly")
        ]

    @property
    def _labels(self) -> dict[str, Any]:
        return provenance.inherited(self.stations, "residual_anomaly")

    def _stokes(self, mesh: Mesh, values: Array) -> xr.Variable:
        method = "direct" if self.method == "direct" else "fft"
        return integrals.stokes_of_grids(
            mesh, values, self._labels, self.target, method=method, **self.kernel
        )

    def by_stokes(self, on_nodes: bool, terrain: Dtm | None) -> dict[str, xr.Variable]:
        """The residual geoid, and the mean residual anomaly on each target's plumb line."""
        (longitude, latitude, residual), mesh = self._columns(), self.mesh
        values = np.full(mesh.shape, np.nan)
        if on_nodes:
            values.flat[blocks.cell_index(mesh, longitude, latitude)] = residual
        if np.isnan(values).any():
            errors = self.stations.get("residual_anomaly_error")
            kriged = blocks.krige_onto(
                mesh, longitude, latitude, residual, None if errors is None else errors.values, 0.0
            )
            values = np.where(np.isnan(values), kriged, values)
        smooth, terms = integrals.as_grid(mesh, values, self._labels), [values]
        if terrain is not None:
            # The residual lies on the terrain, not on one level. Molodensky's first-order term
            # carries it along its gradient to the level of each point of computation.
            gradient = integrals.vertical_gradient(smooth, cap=min(1.0, 60 * mesh.steps[1]))
            slope = gradient["vertical_gradient"].values
            height = surface_height(smooth, terrain).transpose("latitude", "longitude")
            terms += [slope, slope * fill_voids(height.values)]
        parts = self._stokes(mesh, np.array(terms))
        geoid = parts.isel(term=0)
        if self.method in SCHEMES:
            by_cells = integrals.stokes(
                self.stations, at=self.target, method=self.method, **self.kernel
            )
            geoid = lookup.read(by_cells, "residual_geoid")
        grid = positions.require_grid(smooth, "The residual")
        anomaly = sampled(grid, lookup.read(smooth, "residual_anomaly"), self.target)
        if terrain is not None:
            level = lookup.read(self.target, "height")
            geoid = geoid + level * parts.isel(term=1) - parts.isel(term=2)
            rise = sampled(grid, gradient.variables["vertical_gradient"], self.target)
            anomaly = anomaly - rise * level / 2
        return {"residual_geoid": geoid, "residual_anomaly": anomaly.fillna(0)}

    def by_collocation(self, model: xr.Dataset) -> dict[str, xr.Variable]:
        """As `by_stokes`, with the geoid's error too."""
        (longitude, latitude, _), cells = self._columns(), self.mesh
        while (
            np.unique(block := blocks.cell_index(cells, longitude, latitude)).size
            > _MOST_COLLOCATED
        ):
            cells = cells.coarsened(1.2)
        block = np.unique(block, return_inverse=True)[1]
        count = np.bincount(block)
        stations = self.stations.assign(longitude=("station", cells.near(longitude)))
        means = xr.Dataset(
            {
                k: ("station", np.bincount(block, v.values) / count, v.attrs)
                for k, v in stations.items()
            }
        )
        with quiet():  # a residual that is mostly ringing and noise need not be isotropic
            fitted = covariance(means, model=model)
        if "residual_anomaly_error" in means:
            # What the covariance cannot explain is noise too, be it in gravity or in the terrain.
            stated = means["residual_anomaly_error"] / np.sqrt(count)
            means["residual_anomaly_error"] = stated.clip(np.sqrt(fitted["noise_variance"].item()))
        wanted = ["residual_geoid", "residual_anomaly"]
        result = collocate(
            means, at=self.target, covariance=fitted, quantities=wanted, parameters="bias"
        )
        return {name: lookup.read(result, name) for name in (*wanted, "residual_geoid_error")}
