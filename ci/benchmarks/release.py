"""The same work by this code and by the last release, which git gives."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import timed, verdict

RELEASE = "06e46fd"
ITS_PINS = ["boule<0.7"]  # later ones refuse the way in which it makes an ellipsoid
ROUNDS = 3
PROJECT = Path(__file__).parents[2]
ONE_HEIGHT = (
    "import xarray, xgeoid; "
    "point = xarray.Dataset({'longitude': 10.5, 'latitude': 45.2}); "
    "print(xgeoid.geoid_height(10.5, 45.2) if hasattr(xgeoid, 'geoid_height') "
    "else point.geoid.synthesize('EGM2008').model_geoid_height.item())"
)
WITHOUT_DASK = "import sys; sys.modules['dask'] = None; "  # xarray imports it, if it can


class Version:
    """One xgeoid, with compiled code of its own."""

    def __init__(self, source, scratch):
        scratch.mkdir()
        self.scratch = scratch
        self.geoid = None  # of the last job
        self.environment = os.environ | {
            "PYTHONPATH": os.pathsep.join([str(source), str(PROJECT / "ci")]),
            "NUMBA_CACHE_DIR": str(scratch / "numba"),
            "PYTHONPYCACHEPREFIX": str(scratch.parent / "bytecode"),
            "PYTHONDONTWRITEBYTECODE": "",
        }

    def seconds(self, *words):
        options = {"cwd": self.scratch, "env": self.environment, "stdout": subprocess.DEVNULL}
        command = [sys.executable, "-W", "ignore", *words]
        return timed(lambda: subprocess.run(command, check=True, **options))[1]

    def cold_demo(self):
        shutil.rmtree(self.scratch / "numba", ignore_errors=True)
        return self.seconds("-m", "xgeoid", "demo", "--overwrite")

    def job(self, name):
        self.seconds("-m", "benchmarks.jobs", name, "job.npz")
        with np.load(self.scratch / "job.npz") as result:
            self.geoid = result["geoid"]
            return float(result["seconds"])


@contextmanager
def versions():
    """This code, and the release."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "xgeoid"], cwd=PROJECT)
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        folder = Path(name)
        files.extractall(folder / "source", filter="data")
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        subprocess.run([*install, "--target", folder / "source", *ITS_PINS], check=True)
        yield Version(PROJECT, folder / "ours"), Version(folder / "source", folder / "release")


def _in_turns(*runs, rounds=ROUNDS):
    """The least of each run's times. They take turns, since a shared machine's speed drifts."""
    return np.min([[run() for run in runs] for _ in range(rounds)], axis=0)


def _jobs_in_turns(both, name):
    seconds = _in_turns(*(partial(version.job, name) for version in both))
    return *seconds, *(version.geoid for version in both)


def _ratio(ours, theirs, target):
    met = verdict(theirs >= target * ours, f"{target}x")
    return f"{ours:.1f} s against {theirs:.1f} s, {theirs / ours:.2f}x {met}"


def _side_by_side(name, target):
    with versions() as both:
        ours, theirs, geoid, earlier = _jobs_in_turns(both, name)
    # The method has been mended too, so this difference is not what the speed costs.
    spread = 1000 * np.std(geoid - earlier)
    return f"{_ratio(ours, theirs, target)}; the geoids differ by {spread:.1f} mm (std)"


def parana():
    return _side_by_side("parana", 3)


def auvergne():
    return _side_by_side("auvergne", 3)


def demo():
    with versions() as both:
        for version in both:
            version.seconds("-c", "import matplotlib.figure, xgeoid.namespace")  # for the bytecode
        ours, theirs = _in_turns(*(version.cold_demo for version in both))
        again = both[0].seconds("-m", "xgeoid", "demo", "-f")
    return f"with nothing compiled, {_ratio(ours, theirs, 2)}; then {again:.1f} s"


def one_height():
    with versions() as both:
        runs = [partial(version.seconds, "-c", ONE_HEIGHT) for version in both]
        for words in (
            ("-c", WITHOUT_DASK + ONE_HEIGHT),
            ("-m", "xgeoid", "height", "10.5", "45.2"),
            ("-c", "import xarray"),
        ):
            runs.append(partial(both[0].seconds, *words))
        ours, theirs, without_dask, command, importing = _in_turns(*runs, rounds=10)
    ways = {"in Python": ours, "if dask is not installed": without_dask, "by the command": command}
    ratios = ", ".join(
        f"{seconds:.2f} s and {seconds / importing:.2f} times {way} "
        f"{verdict(seconds <= 2.5 * importing, '2.5')}"
        for way, seconds in ways.items()
    )
    return f"against {theirs:.2f} s, and the import of xarray: {ratios}"


def collocation():
    with versions() as both:
        small, earlier, geoid, their_geoid = _jobs_in_turns(both, "collocation")
        large = both[0].job("tenfold_collocation")
    return (
        f"9,000 observations in {_ratio(small, earlier, 2)}, within "
        f"{1000 * np.abs(geoid - their_geoid).max():.2f} mm; ten times the area in {large:.0f} s, "
        f"{large / small:.1f} times as long {verdict(large <= 12 * small, '12')}"
    )


CASES = [parana, auvergne, demo, one_height, collocation]
