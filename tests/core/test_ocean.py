import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose

from tests.helpers import RADIUS, somigliana
from xgeoid.core import ocean
from xgeoid.core.gridding.regular import Mesh


def test_the_weight_halves_at_the_half_width():
    axis = np.linspace(-2, 2, 81)
    spike = np.zeros((81, 81))
    spike[40, 40] = 1
    smooth = ocean.smooth(spike, Mesh(axis, axis, True), RADIUS * np.radians(0.25))
    assert_allclose(smooth[[40, 45, 45], [45, 40, 45]] / smooth[40, 40], [0.5, 0.5, 0.25], 1e-4)


def test_land_does_not_leak_into_the_sea():
    level = np.full((20, 30), 0.7)
    level[5:9, :12] = np.nan
    mesh = Mesh(np.arange(30.0), 40 + np.arange(20.0), True)
    assert_allclose(ocean.smooth(level, mesh, 300e3), level)


@pytest.mark.parametrize("latitude", [40.0, -25.0])
def test_currents_on_a_tilted_sea(latitude):
    steps = np.linspace(-0.3, 0.3, 7)
    mesh = Mesh(steps, latitude + steps, True)
    x, y = mesh.nodes()
    eastward, northward = ocean.geostrophic(0.2 * x + 0.5 * y, mesh, 5)
    geod = pyproj.Geod(ellps="GRS80")
    degree_east = 100 * geod.inv(0, latitude, 0.01, latitude)[2]
    degree_north = 100 * geod.inv(0, latitude - 0.005, 0, latitude + 0.005)[2]
    factor = somigliana(latitude) * 1e-5 / (2 * 7.292115e-5 * np.sin(np.radians(latitude)))
    assert_allclose(eastward[3], -factor * 0.5 / degree_north, rtol=1e-6)
    assert_allclose(northward[3], factor * 0.2 / degree_east, rtol=1e-6)


def test_a_wave_round_the_globe_has_its_slope_across_the_seam():
    mesh = Mesh(np.arange(0, 360, 2.0), np.array([0, 30.0]), True)
    x, _ = mesh.nodes()
    northward = ocean.geostrophic(np.sin(np.radians(5 * x)), mesh, 5)[1]
    ramp = ocean.geostrophic(np.radians(x), mesh, 5)[1][1, 90]
    assert np.isnan(northward[0]).all()
    # A difference over three nodes would be off by 0.025.
    assert_allclose(northward[1] / ramp, 5 * np.cos(np.radians(5 * mesh.x)), atol=2e-4)


def test_a_column_that_repeats_the_first_makes_no_seam():
    longitude, latitude = np.meshgrid(np.arange(0, 361, 5.0), np.arange(20, 61, 5.0))
    wave = np.sin(np.radians(longitude))
    smooth = ocean.smooth_curvilinear(wave, longitude, latitude, 1e6)
    np.testing.assert_allclose(smooth[:, [0, -1]], 0, atol=1e-6)
    _, northward = ocean.geostrophic_curvilinear(wave**3, longitude, latitude, 5.0)
    half_way = northward[:, 36]
    np.testing.assert_allclose(northward[:, 0], -half_way, atol=1e-12)
