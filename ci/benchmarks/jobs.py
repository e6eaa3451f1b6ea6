"""One timed job, by whichever xgeoid is on the path: python -m benchmarks.jobs NAME OUTPUT.npz

It uses only calls that every release has.
"""

import sys
import warnings

import numpy as np
import reference

import xgeoid
from benchmarks import timed
from benchmarks.scale import collocation_over


def _solved(data, dtm, at):
    model = xgeoid.load_model("EGM2008")
    stations, small_dtm, marks = xgeoid.datasets.sample()
    stations.geoid.solve(small_dtm, "EGM2008-360", at=marks, verbose=False)  # loads the kernels
    result, seconds = timed(lambda: data.geoid.solve(dtm, model, at=at, verbose=False))
    return seconds, result.geoid_height


def parana():
    dtm = xgeoid.open_grid(reference.path("parana/dtm_15s.nc"))
    return _solved(reference.parana(), dtm, xgeoid.make_grid((-54.6, -48, -26.7, -22.5), 1 / 60))


def auvergne():
    anomalies, _, dtm, _ = reference.auvergne()
    return _solved(anomalies, dtm, reference.auvergne_nodes())


def collocation():
    collocation_over((-60, -51, -21, -12), 0.08)
    return collocation_over((-60, -45, -21, -7), 0.25)[:2]


def tenfold_collocation():
    return collocation_over((-78, -30, -37, 8), 2.5)[:2]


if __name__ == "__main__":
    warnings.simplefilter("ignore", xgeoid.XGeoidWarning)
    seconds, geoid = globals()[sys.argv[1]]()
    np.savez(sys.argv[2], seconds=seconds, geoid=geoid.values)
