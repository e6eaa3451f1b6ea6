"""On a local dask cluster of single-threaded workers with 2 GB each, or 3 for a continent."""

import resource

import dask.array
import numpy as np
import reference
import xarray as xr
from distributed import Client, LocalCluster
from scipy import ndimage

import xgeoid
from benchmarks import agree, mirrored, scattered, timed, verdict


def _dtm(size):
    axis, tile = np.arange(size) / 1200, dask.delayed(reference.srtm().height.values)
    chunks = dask.array.core.normalize_chunks(2000, (size, size))
    heights = dask.array.map_blocks(_folded, tile, chunks=chunks, meta=np.empty((0, 0), np.float32))
    return xr.Dataset(
        {"height": (("latitude", "longitude"), heights)}, {"latitude": 30 + axis, "longitude": axis}
    )


def _peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _run(workers, job, memory="2GB"):
    """What a function gives on a cluster, its time, and the peak of the fuller worker."""
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, memory_limit=memory, **local
        ) as cluster,
        Client(cluster) as client,
    ):
        before = client.run(lambda: __import__("warnings").simplefilter("ignore"))
        scattered(8, (0, 0.1, 30, 30.1)).chunk(1).geoid.terrain_correction(
            _dtm(200), radius=999
        ).compute()
        result, seconds = timed(job)
        peaks = client.run(_peak)
        if set(peaks) != set(before):
            raise SystemExit("A worker was restarted.")
    return result, seconds, max(peaks.values())


def chunked_dtm():
    dtm, stations = _dtm(20_000), scattered(100_000, (0.1, 16.5, 30.1, 46.5))
    result, seconds, peak = _run(
        2, stations.geoid.terrain_correction(dtm).terrain_correction.compute
    )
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
    (first, one, _), (second, two, _) = (_run(count, job.compute) for count in (1, 2))
    agree(first, second, 0)
    return (
        f"one worker {one:.1f} s, two {two:.1f} s, {one / two:.2f}x "
        f"{verdict(one / two >= 1.6, '1.6x')}"
    )


def _folded(tile, block_info=None):
    spans = zip(block_info[None]["array-location"], tile.shape, strict=True)
    return tile[np.ix_(*(mirrored(np.arange(*span), size) for span, size in spans))]


def _simulated(count, side):
    """Stations over so many degrees each way, a 15" DTM around them, and a 1' grid.

    The terrain is Parana's, folded over and over. The anomalies are the model's, with a plate for
    the height above the mean around each station, and with noise.
    """
    model, region = xgeoid.load_model("EGM2008"), (10, 10 + side, 10, 10 + side)
    tile = xgeoid.open_grid(reference.path("parana/dtm_15s.nc")).height.values.astype(np.float32)
    axis = 8 + np.arange(round(240 * (side + 4)) + 1) / 240
    chunks = dask.array.core.normalize_chunks(1024, (axis.size, axis.size))
    heights = dask.array.map_blocks(
        _folded, dask.delayed(tile), chunks=chunks, meta=np.empty((0, 0), np.float32)
    )
    dtm = xr.Dataset(
        {"height": (("latitude", "longitude"), heights)}, {"latitude": axis, "longitude": axis}
    )
    whole = dtm.compute()
    stations = scattered(count, region).geoid.fill_heights(whole)
    smooth = whole.copy(data={"height": ndimage.uniform_filter(whole.height.values, 21)})
    above = stations.height - scattered(count, region).geoid.fill_heights(smooth).height
    field = stations.geoid.synthesize(model, quantities="gravity_anomaly").model_gravity_anomaly
    noise = np.random.default_rng(1).normal(0, 1, count)
    stations["free_air_anomaly"] = ("station", field.values + 0.11 * above.values + noise)
    return stations, dtm, model, xgeoid.make_grid(region, 1 / 60)


def _solved(count, side):
    stations, dtm, model, at = _simulated(count, side)
    return _run(2, lambda: stations.geoid.solve(dtm, model, at=at).compute(), "3GB")


def continent():
    tenth, small, _ = _solved(100_000, 6.3)
    stations, dtm, model, at = _simulated(100_000, 6.3)
    eager = stations.geoid.solve(dtm.compute(), model, at=at, verbose=False)
    difference = agree(tenth.geoid_height, eager.geoid_height, 1e-4)
    result, large, peak = _solved(1_000_000, 20)
    agree(result.geoid_height.isnull().sum(), 0, 0)
    return (
        f"a million stations over 20 x 20 degrees in {large:.0f} s, a tenth in {small:.0f} s, "
        f"{large / small:.1f} times {verdict(large <= 12 * small, '12')}; {peak:.2f} GB in the "
        f"fuller worker {verdict(peak < 2.79, '3 GB')}; the tenth is within "
        f"{1000 * difference:.4f} mm of the eager result"
    )


CASES = [chunked_dtm, workers, continent]
