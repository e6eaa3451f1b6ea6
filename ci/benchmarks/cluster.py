"""On a local dask cluster of single-threaded workers with 2 GB each."""

import resource

import dask.array
import numpy as np
import reference
import xarray as xr
from distributed import Client, LocalCluster

from benchmarks import agree, mirrored, scattered, timed, verdict


def _piece(tile, block_info=None):
    rows, columns = (
        mirrored(np.arange(*span), 1201) for span in block_info[None]["array-location"]
    )
    return tile[np.ix_(rows, columns)]


def _dtm(size):
    axis, tile = np.arange(size) / 1200, dask.delayed(reference.srtm().height.values)
    chunks = dask.array.core.normalize_chunks(2000, (size, size))
    heights = dask.array.map_blocks(_piece, tile, chunks=chunks, meta=np.empty((0, 0), np.float32))
    return xr.Dataset(
        {"height": (("latitude", "longitude"), heights)}, {"latitude": 30 + axis, "longitude": axis}
    )


def _peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _run(workers, job):
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, memory_limit="2GB", **local
        ) as cluster,
        Client(cluster) as client,
    ):
        before = client.run(lambda: __import__("warnings").simplefilter("ignore"))
        scattered(8, (0, 0.1, 30, 30.1)).chunk(1).geoid.terrain_correction(
            _dtm(200), radius=999
        ).compute()
        result, seconds = timed(job.compute)
        peaks = client.run(_peak)
        if set(peaks) != set(before):
            raise SystemExit("A worker was restarted.")
    return result, seconds, max(peaks.values())


def chunked_dtm():
    dtm, stations = _dtm(20_000), scattered(100_000, (0.1, 16.5, 30.1, 46.5))
    result, seconds, peak = _run(2, stations.geoid.terrain_correction(dtm).terrain_correction)
    inner = ((abs(stations.longitude - 3) < 0.3) & (abs(stations.latitude - 33) < 0.3)).values
    difference = agree(
        result[inner],
        stations.isel(station=inner)
        .geoid.terrain_correction(_dtm(7000).compute())
        .terrain_correction,
        0.01,
    )
    return (
        f"100,000 stations on 20,000 x 20,000 cells in {seconds:.0f} s; {peak:.2f} GB in the "
        f"fuller worker {verdict(peak < 1.86, '2 GB')}; within {difference:.4f} mGal of a loaded "
        "DTM"
    )


def workers():
    job = (
        scattered(200_000, (6.2, 6.8, 43.2, 43.8))
        .chunk(10_000)
        .geoid.terrain_correction(reference.srtm(), radius=30_000)
        .terrain_correction
    )
    (first, one, _), (second, two, _) = (_run(count, job) for count in (1, 2))
    agree(first, second, 0)
    return (
        f"one worker {one:.1f} s, two {two:.1f} s, {one / two:.2f}x "
        f"{verdict(one / two >= 1.6, '1.6x')}"
    )


CASES = [chunked_dtm, workers]
