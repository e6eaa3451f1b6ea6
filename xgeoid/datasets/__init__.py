"""Example data: a simulated survey that ships with xgeoid, and a real one that is fetched."""

from importlib import resources
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from xgeoid.conventions import provenance
from xgeoid.conventions.positions import make_grid
from xgeoid.datasets import registry

__all__ = ["Bushveld", "Sample", "bushveld", "sample"]


class Sample(NamedTuple):
    """A simulated survey, its terrain, and benchmarks at which its geoid is known."""

    stations: xr.Dataset
    dtm: xr.Dataset
    benchmarks: xr.Dataset


class Bushveld(NamedTuple):
    """The Bushveld survey, its terrain, and the official geoid of the area."""

    stations: xr.Dataset
    dtm: xr.Dataset
    geoid: xr.Dataset


def sample() -> Sample:
    """A small simulated survey. It needs no network.

    The field is EGM2008 to degree 2190 plus the attraction of simulated short-wave terrain. The
    stations have ``gravity`` and ``height``; the benchmarks have the true ``geoid_height`` and
    ``height_anomaly``, tide-free on GRS80.

    Examples
    --------
    >>> stations, dtm, benchmarks = xgeoid.datasets.sample()
    >>> stations.attrs["source"].startswith("Simulated")
    True
    """
    with resources.as_file(resources.files(__name__) / "sample.nc") as path:
        return Sample(
            *(xr.load_dataset(path, group=group, engine="netcdf4") for group in Sample._fields)
        )


def _labelled(dims: Any, source: str, coordinates: dict[str, Any], **values: Any) -> xr.Dataset:
    dataset = xr.Dataset(
        coords={k: provenance.label(xr.Variable(*v), k) for k, v in coordinates.items()},
        attrs={"source": source},
    )
    return provenance.add(
        dataset, {name: xr.Variable(dims, array) for name, array in values.items()}
    )


def bushveld() -> Bushveld:
    """3,859 absolute gravity stations in South Africa, with ETOPO1 and SAGEOID10.

    The three files (0.9 MB) are taken from ``XGEOID_DATA_DIR``, or fetched. SAGEOID10 is made
    from EGM2008 and the same gravity, so it is a comparison and no independent truth.

    Examples
    --------
    >>> stations, dtm, official = xgeoid.datasets.bushveld()  # doctest: +SKIP
    """
    paths = {
        key: registry.fetch(f"The Bushveld {key} file", (source,))[0]
        for key, source in registry.BUSHVELD.items()
    }
    relief = xr.load_dataset(paths["dtm"], engine="netcdf4")["bedrock"]
    axes = {str(key): (key, relief[key].values) for key in relief.dims}
    dtm = _labelled(
        relief.dims,
        "ETOPO1, NOAA; packaged by Fatiando a Terra, CC BY 4.0",
        axes,
        height=relief.values,
    )

    table = pd.read_csv(paths["stations"])
    table = table[
        table.longitude.between(*axes["longitude"][1][[0, -1]])
        & table.latitude.between(*axes["latitude"][1][[0, -1]])
    ]
    stations = _labelled(
        "station",
        "Geological Survey of South Africa, through NOAA NCEI; packaged by Fatiando a Terra, CC BY "
        "4.0",
        {key: ("station", table[key].to_numpy(copy=True)) for key in ("longitude", "latitude")},
        height=table.height_sea_level_m.to_numpy(copy=True),
        gravity=table.gravity_mgal.to_numpy(copy=True),
    )

    # PROJ reads its own grids, so this needs no raster library. These are the file's own nodes.
    nodes = make_grid((25, 32, -27, -23), 1 / 24)
    longitude, latitude = np.meshgrid(nodes.longitude, nodes.latitude)
    shift = pyproj.Transformer.from_pipeline(
        f'+proj=vgridshift +multiplier=1 +grids="{paths["geoid"].resolve()}"'
    )
    heights = shift.transform(longitude, latitude, 0 * latitude)[2]
    official = provenance.add(
        nodes, {"geoid_height": xr.Variable(("latitude", "longitude"), heights)}
    )
    return Bushveld(stations, dtm, official.assign_attrs(source="SAGEOID10, CD:NGI, CC BY 4.0"))
