"""The first half of `solve`: from observations to a smooth residual at stations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor.covariance import screen
from xgeoid.accessor.dtm import Dtm, Materials
from xgeoid.accessor.inputs import density_label, on_all, spatial_dims
from xgeoid.accessor.observations import at_terrain
from xgeoid.accessor.reductions import free_air, helmert, land_terrain_correction
from xgeoid.accessor.removal import remove
from xgeoid.accessor.residual_terrain import (
    GRAVITY_TOLERANCE,
    residual_terrain,
    terrain_degree,
)
from xgeoid.accessor.terrain import terrain_correction
from xgeoid.conventions import lookup, positions, provenance
from xgeoid.core.constants import HAYFORD_RADIUS
from xgeoid.core.errors import InputError, quiet, warn
from xgeoid.core.gridding import blocks


@dataclass(frozen=True)
class Reduction:
    """What is taken from the data, and later restored."""

    dtm: Any
    model: xr.Dataset
    scheme: str
    materials: dict[str, Any]
    conventions: dict[str, Any]

    @property
    def terrain(self) -> Dtm | None:
        return None if self.dtm is None else Dtm(self.dtm, Materials(**self.materials))

    @property
    def degree(self) -> int:
        return terrain_degree(self.model.attrs["max_degree"])

    def residuals(self, dataset: xr.Dataset) -> xr.Dataset:
        """The data less the model and the terrain: a field smooth enough to interpolate."""
        data, terrain = self._anomalies(dataset), self.terrain
        if terrain is None:
            return remove(data, self.model, **self.conventions)
        provenance.same_convention(
            "density",
            lookup.attributes(data, "terrain_correction"),
            {"density": density_label(self.materials["density"])},
            "The data's terrain_correction and solve",
        )
        if self.scheme == "helmert":
            if "terrain_correction" not in data:
                data = self._corrected(data, {})
            return remove(helmert(data), self.model, terrain, **self.conventions)

        options: dict[str, Any] = {"quantities": ["gravity"], "tolerance": GRAVITY_TOLERANCE}
        data = residual_terrain(data, self.dtm, degree=self.degree, **options | self.materials)
        if "terrain_correction" in data:
            # A correction from a finer DTM holds relief that this one lacks.
            ours = self._corrected(data, data["terrain_correction"].attrs)
            finer = land_terrain_correction(data) - land_terrain_correction(ours)
            effect = lookup.read(data, "residual_terrain_gravity") - finer.fillna(0)
            data = provenance.replace(data, "residual_terrain_gravity", effect)
        return remove(data, self.model, **self.conventions)

    def _anomalies(self, dataset: xr.Dataset) -> xr.Dataset:
        """Positions, heights and free-air anomalies, without the dataset's other variables."""
        data, _ = at_terrain(dataset, self.terrain)
        source = lookup.require(dataset, "free_air_anomaly", "gravity")
        corrections = "terrain_correction", "bathymetric_correction"
        for name in (source, f"{source}_error", "height_error", *corrections):
            if lookup.first_of(dataset, name):
                labels = provenance.resting_on(dataset, name)
                data = provenance.add(data, {name: lookup.read(dataset, name)}, **labels)
        if source == "free_air_anomaly":
            return data
        remedy = "Gravity needs the stations' own heights above sea level."
        lacking = lookup.read(dataset, *lookup.HEIGHTS, remedy=remedy).isnull()
        if self.dtm is not None and (lacking & lookup.read(dataset, "gravity").notnull()).any():
            warn(
                "Some stations lack a height and take the DTM's. Each metre of its error is 0.3 "
                "mGal."
            )
        return free_air(data)

    def _corrected(self, data: xr.Dataset, like: dict[Any, Any]) -> xr.Dataset:
        """A terrain correction made like a given one, or in the classical, flat way."""
        with quiet():  # beyond the DTM, the model holds the terrain
            return terrain_correction(
                data,
                self.dtm,
                radius=like.get("terrain_radius", HAYFORD_RADIUS),
                curvature=like.get("curvature") == "true",
                tolerance=GRAVITY_TOLERANCE,
                **self.materials,
            )


def usable_stations(
    data: xr.Dataset, screening: bool, terrain_reduced: bool
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The residuals as a table without gaps, blunders or a mean; and what was taken out."""
    sizes = spatial_dims(data)

    def flat(variable: xr.Variable) -> xr.Variable:
        return xr.Variable("station", on_all(variable, sizes).values.ravel())

    longitude, latitude = positions.geographic(data)
    stations = xr.Dataset({"longitude": flat(longitude), "latitude": flat(latitude)})
    stations["residual_anomaly"] = flat(lookup.read(data, "residual_anomaly"))
    usable, blunders = np.isfinite(stations.to_array().values).all(axis=0), np.zeros(1, bool)
    for name, options in (
        ("height", lookup.HEIGHTS),
        ("residual_anomaly_error", ["residual_anomaly_error"]),
    ):
        if lookup.first_of(data, *options):
            stations[name] = flat(lookup.read(data, *options))
    if screening:
        flags = screen(
            data,
            variable="residual_anomaly" if terrain_reduced else None,
            threshold=8,
            min_misfit=15,
        )
        blunders = flat(flags.variables["outlier"]).values
    if blunders.any():
        warn(
            f"{blunders.sum()} of {usable.sum()} stations are gross outliers and are left out. "
            "See .geoid.screen; screen=False keeps them."
        )
    stations = stations.isel(station=usable & ~blunders)
    count = stations.sizes["station"]
    if count < 10:
        raise InputError(f"A geoid needs ten or more stations with values, not {count}. Add some.")

    # No survey can tell its own mean from an error of its datum, so the model decides it.
    bias = blocks.area_mean(
        *(stations[k].values for k in ("longitude", "latitude", "residual_anomaly"))
    )
    if abs(bias) > 8:
        warn(
            f"The data lie {bias:+.1f} mGal off the model on average. That is taken out, but check "
            "their datum and normal gravity (see .geoid.to_gravity_datum)."
        )
    centred = {"residual_anomaly": stations.variables["residual_anomaly"] - bias}
    stations = provenance.add(stations, centred, **provenance.inherited(data, "residual_anomaly"))
    return stations, {"stations": count, "outliers": int(blunders.sum()), "bias": round(bias, 3)}
