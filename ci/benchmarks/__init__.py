"""What the benchmark cases share."""

import time

import numpy as np
import xarray as xr


def timed(work, repeats=1):
    """The result, and the shortest time in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


def verdict(met, target):
    return f"(target {target}: {'met' if met else 'MISSED'})"


def agree(ours, theirs, tolerance):
    """The largest difference, which must be within the tolerance."""
    difference = float(np.abs(np.asarray(ours) - np.asarray(theirs)).max())
    if not difference <= tolerance:
        raise SystemExit(f"The answers differ by {difference:g}, more than {tolerance:g}.")
    return difference


def scattered(count, region, seed=0, **ranges):
    """Stations spread evenly over a region, with further variables spread over their ranges."""
    rng, ranges = (
        np.random.default_rng(seed),
        {"longitude": region[:2], "latitude": region[2:], **ranges},
    )
    return xr.Dataset(
        {name: ("station", rng.uniform(*limits, count)) for name, limits in ranges.items()}
    )


def mirrored(index, size):
    """Indices that fold back and forth over an axis, to make a large DTM from a small one."""
    return size - 1 - np.abs(index % (2 * size - 2) - size + 1)
