"""The real data that benchmarks and studies read, from XGEOID_REFERENCE_DATA."""

import os
from pathlib import Path

import xgeoid


def path(name):
    if "XGEOID_REFERENCE_DATA" not in os.environ:
        raise SystemExit("Set XGEOID_REFERENCE_DATA to the folder of reference data.")
    return Path(os.environ["XGEOID_REFERENCE_DATA"]) / name


def auvergne():
    """Anomalies, their terrain correction, the DTM and the benchmarks."""
    files = {
        "anomaly.xyz": "free_air_anomaly",
        "tc.xyz": "terrain_correction",
        "elevation_43N-49N.xyz": "height",
    }
    grids = [
        xgeoid.open_grid(path(f"auvergne/{file}"), name, columns=["latitude", "longitude", "value"])
        for file, name in files.items()
    ]
    return *grids, xgeoid.open_stations(
        path("auvergne/gnss.dat"), columns=["latitude", "longitude", "height_anomaly"]
    )


def auvergne_nodes():
    return xgeoid.make_grid((1.51, 4.49, 45.01, 46.99), 0.02)


def srtm():
    return xgeoid.open_grid(path("dtm/N43E006.hgt")).fillna(0).clip(0)


def parana():
    return xgeoid.open_stations(path("parana/dados_brutos.csv"), columns={"height": "h"})
