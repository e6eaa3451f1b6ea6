import harmonica
import numpy as np
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import xgeoid
from tests.helpers import PLATE, RADIUS, G, hills, on_grid, plane, points, somigliana
from xgeoid.core.terrain.geodesics import vincenty

FLAT = {"curvature": False}
ORIGIN = {"x": 0.0, "y": 0.0}


def prism_sum(x, y, height, step, station, radius, density=2670.0, field="g_z", at=None):
    """harmonica's sum over the cells whose middles are in the radius, from the station's level."""
    near = np.hypot(x - station[0], y - station[1]) <= radius
    x, y, height, density, across = (
        np.broadcast_to(a, near.shape)[near] for a in (x, y, height, density, step[0])
    )
    limits = np.minimum(height, station[2]), np.maximum(height, station[2])
    prisms = np.column_stack(
        [x - across / 2, x + across / 2, y - step[1] / 2, y + step[1] / 2, *limits]
    )
    return float(
        harmonica.prism_gravity(
            at or station, prisms, density * np.sign(height - station[2]), field
        )
    )


def rough_case(count=6):
    dtm = plane(hills, 9000, 60).assign(
        density=lambda d: 2500 + 400 * np.sin(d.y / 900) * np.cos(d.x / 1300)
    )
    rng = np.random.default_rng(1)
    nodes = dtm.isel(
        x=xr.DataArray(rng.integers(120, 180, count)), y=xr.DataArray(rng.integers(120, 180, count))
    )
    return dtm, points(
        x=nodes.x + rng.uniform(-29, 29, count),
        y=nodes.y + rng.uniform(-29, 29, count),
        height=nodes.height,
    )


@pytest.mark.parametrize("tolerance", [0.01, 0.001])
@pytest.mark.parametrize("density", [2670.0, "density"])
def test_prisms_are_within_the_tolerance_of_harmonica(tolerance, density):
    dtm, stations = rough_case()
    result = stations.geoid.terrain_correction(
        dtm, radius=6000, surface="prisms", tolerance=tolerance, density=density, **FLAT
    )
    rock = dtm.density.values if density == "density" else density
    expected = [
        -prism_sum(*np.meshgrid(dtm.x, dtm.y), dtm.height.values, (60, 60), tuple(s), 6000, rock)
        for s in stations.to_dataframe().values
    ]
    assert min(expected) > 1
    assert_allclose(result.terrain_correction, expected, atol=tolerance, rtol=0)


def test_prisms_in_the_alps_match_harmonica(reference):
    dtm = xgeoid.open_grid(reference / "dtm" / "N43E006.hgt").fillna(0)
    rng, geod = np.random.default_rng(2), pyproj.Geod(ellps="GRS80")
    for i, j in zip(rng.integers(900, 1150, 5), rng.integers(400, 800, 5), strict=True):
        node = dtm.isel(latitude=i, longitude=j)
        result = node.geoid.terrain_correction(dtm, radius=30_000, surface="prisms", **FLAT)
        window = dtm.isel(
            latitude=slice(i - 330, i + 331), longitude=slice(max(j - 460, 0), j + 461)
        )
        longitude, latitude = np.meshgrid(window.longitude, window.latitude)
        azimuth, _, distance = geod.inv(
            0 * longitude + node.longitude.item(),
            0 * latitude + node.latitude.item(),
            longitude,
            latitude,
        )
        step = (
            geod.inv(longitude, latitude, longitude + 1 / 1200, latitude)[2],
            geod.inv(0, node.latitude, 0, node.latitude + 1 / 1200)[2],
        )
        x, y = distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))
        assert_allclose(
            result.terrain_correction,
            -prism_sum(x, y, window.height.values, step, (0, 0, node.height.item()), 30_000),
            atol=0.01,
        )


def test_indirect_effect_matches_harmonica():
    dtm, stations = rough_case(2)
    result = stations.geoid.indirect_effect(dtm, radius=6000, surface="prisms", **FLAT)
    x, y = np.meshgrid(dtm.x, dtm.y)
    for (east, north, height), found in zip(
        stations.to_dataframe().values, result.indirect_effect.values, strict=True
    ):
        relief = prism_sum(
            x,
            y,
            dtm.height.values,
            (60, 60),
            (east, north, height),
            6000,
            field="potential",
            at=(east, north, 0),
        )
        # The same mass in a layer one centimetre thick.
        layer = prism_sum(
            x,
            y,
            0.01,
            (60, 60),
            (east, north, 0),
            6000,
            2670 * (dtm.height.values - height) * 100,
            "potential",
        )
        assert_allclose(found, (relief - layer - np.pi * G * 2670 * height**2) / 9.8062, atol=2e-4)
    assert_allclose(result.secondary_indirect_effect, 0.3086 * result.indirect_effect)


def test_indirect_effect_is_stable_at_a_cliff():
    edge = points(x=[-15.0, 15.0], y=0.0, height=[0, 1000.0])
    found = [
        edge.geoid.indirect_effect(
            plane(lambda x, y: 1000.0 * (x > 0), 3015, step), radius=3000, surface="prisms", **FLAT
        ).indirect_effect
        for step in (30, 10)
    ]
    assert_allclose(found[0], found[1], atol=1e-3)
    assert_allclose(
        found[0].mean(), -np.pi * G * 2670 * 1000**2 / 9.8062 / 2, atol=0.002
    )  # half a plate


def wedge(slope, radius):
    return (
        G
        * 2670
        * 1e5
        * radius
        * quad(lambda a: 1 - 1 / np.sqrt(1 + (slope * np.cos(a)) ** 2), 0, 2 * np.pi)[0]
    )


@pytest.mark.parametrize("placement", ["bend", "keep"])
def test_inclined_plane_with_the_station_between_nodes(placement):
    dtm, station = (
        plane(lambda x, y: 3000 + 0.3 * x + 0.4 * y, 5100, 30),
        points(x=11.0, y=-7.0, height=3000.5),
    )
    result = station.geoid.terrain_correction(dtm, radius=5000, placement=placement, **FLAT)
    assert_allclose(result.terrain_correction, wedge(0.5, 5000), atol=0.01)


def test_cone():
    dtm = plane(lambda x, y: 2000 - 0.4 * np.hypot(x, y), 3030, 10)
    result = points(**ORIGIN, height=2000.0).geoid.terrain_correction(dtm, radius=3000, **FLAT)
    assert_allclose(
        result.terrain_correction, PLATE * 2670 * 3000 * (1 - 1 / np.sqrt(1.16)), atol=0.03
    )


def test_ring_and_the_correction_by_distance():
    dtm = plane(
        lambda x, y: 500 + 300.0 * ((np.hypot(x, y) > 1000) & (np.hypot(x, y) < 2000)), 3030, 10
    )
    result = points(**ORIGIN, height=500.0).geoid.terrain_correction(
        dtm, radius=3000, rings=[900, 1500, 2100], surface="prisms", **FLAT
    )

    def ring(inner, outer):
        return PLATE * 2670 * (outer - inner + np.hypot(inner, 300) - np.hypot(outer, 300))

    assert_allclose(
        result.ring_correction.sel(ring=[900, 1500, 2100, 3000]).squeeze(),
        [0, ring(1000, 1500), ring(1500, 2000), 0],
        atol=0.01,
    )
    assert_allclose(result.terrain_correction, ring(1000, 2000), atol=0.01)
    assert "radius" in result.geoid.plot().get_xlabel()


@pytest.mark.parametrize("surface", ["triangles", "prisms"])
def test_spherical_shell(surface):
    """Seen from 1000 m above a globe, the missing shell is all of the correction."""
    globe = on_grid(np.arange(0.5, 360), np.linspace(-90, 90, 181), height=lambda x, y: 0.0)
    above = points(longitude=[10.3, 0.0], latitude=35.2, height=1000.0)
    result = above.geoid.terrain_correction(
        globe, radius=np.pi * RADIUS, placement="keep", surface=surface
    )
    assert_allclose(
        result.terrain_correction, 2 * PLATE * 2670 * 1000 * (1 - 1000 / RADIUS), rtol=1.5e-3
    )  # the globe is an ellipsoid


def test_curved_far_zones_match_tesseroids():
    latitude = 35.4  # where the ellipsoid's curvature is that of the mean sphere
    dtm = on_grid(
        np.arange(-2, 2.01, 0.04),
        latitude + np.arange(-1.6, 1.61, 0.04),
        height=lambda x, y: np.where(
            np.hypot(x, y - latitude) > 0.15, 2.5 * hills(1e4 * x, 1e4 * y), 400
        ),
    )
    result = points(longitude=0.0, latitude=latitude, height=400.0).geoid.terrain_correction(
        dtm, surface="prisms"
    )
    x, y = (a.ravel() for a in np.meshgrid(dtm.longitude, dtm.latitude))
    top = dtm.height.values.ravel()
    used = (pyproj.Geod(ellps="GRS80").inv(0 * x, 0 * x + latitude, x, y)[2] < 166_735) & (
        top > 400
    )
    tesseroids = np.column_stack(
        [x - 0.02, x + 0.02, y - 0.02, y + 0.02, 0 * top + RADIUS + 400, RADIUS + top]
    )[used]
    expected = -harmonica.tesseroid_gravity(
        (0, latitude, RADIUS + 400), tesseroids, np.full(used.sum(), 2670.0), "g_z"
    )
    flat = points(longitude=0.0, latitude=latitude, height=400.0).geoid.terrain_correction(
        dtm, surface="prisms", **FLAT
    )
    assert abs(flat.terrain_correction - expected) > 2
    assert_allclose(result.terrain_correction, expected, atol=0.05)


def cylinder(density, near, far, radius):
    return PLATE * density * (far - near + np.hypot(radius, near) - np.hypot(radius, far))


def test_flat_sea_floor_from_a_ship_and_from_the_air():
    floor, options = plane(lambda x, y: -3000.0, 21_000, 500), {"radius": 20_000, **FLAT}
    result = points(**ORIGIN, height=[0, 1000.0], free_air_anomaly=0.0).geoid.terrain_correction(
        floor, **options
    )
    water = [cylinder(1640, 0, 3000, 20_000), cylinder(1640, 1000, 4000, 20_000)]
    air = np.array([0, cylinder(2670, 0, 1000, 20_000)])
    assert_allclose(result.bathymetric_correction, water, atol=0.01)
    assert_allclose(result.terrain_correction, water + air, atol=0.01)
    assert_allclose(
        result.geoid.helmert().helmert_anomaly[0], 0, atol=0.01
    )  # the sea is not condensed
    own = (
        floor.assign(free_air_anomaly=0 * floor.height)
        .geoid.terrain_correction(**options)
        .geoid.bouguer()
        .sel(x=0, y=0)
    )
    assert_allclose(
        [own.complete_bouguer_anomaly, own.bouguer_anomaly],
        [water[0], PLATE * 1640 * 3000],
        atol=0.01,
    )


def test_triangles_are_split_at_the_shore():
    """A plane is the same on any grid, so only an unsplit shore would make a coarse one differ."""
    station = points(x=150.0, y=40.0, height=0.2 * 280)
    coarse, fine = (
        station.geoid.terrain_correction(
            plane(lambda x, y: 0.2 * (x + 130), 4000, step), radius=3000, **FLAT
        )
        for step in (400, 10)
    )
    assert coarse.bathymetric_correction > 0.5
    xr.testing.assert_allclose(coarse, fine, atol=0.01)


def test_lakes_ice_and_land_below_sea_level():
    options = {"radius": 5000, **FLAT}
    bed = plane(lambda x, y: 500.0, 6000, 200).assign(ice=lambda d: d.height + 1500)
    on_ice = points(**ORIGIN, height=2000.0).geoid.terrain_correction(
        bed, water_surface="ice", water_density=917, **options
    )
    assert_allclose(on_ice.terrain_correction, cylinder(2670 - 917, 0, 1500, 5000), atol=0.01)
    assert_allclose(
        bed.geoid.rock_equivalent(water_surface="ice", water_density=917).rock_equivalent_height,
        500 + 1500 * 917 / 2670,
        atol=1e-3,
    )

    basin, station = plane(lambda x, y: -400.0, 6000, 200), points(**ORIGIN, height=-400.0)
    with pytest.warns(xgeoid.XGeoidWarning, match="under water"):
        assert station.geoid.terrain_correction(basin, **options).terrain_correction > 10
    for sea in (False, basin.height > 0):
        assert_allclose(
            station.geoid.terrain_correction(basin, sea=sea, **options).terrain_correction,
            0,
            atol=1e-6,
        )
    half = station.geoid.terrain_correction(
        basin, sea=(basin.x > 1100) & (basin.y < 1e9), surface="prisms", **options
    )
    x, y = np.meshgrid(basin.x, basin.y)
    assert_allclose(
        half.terrain_correction,
        -prism_sum(x, y, np.where(x > 1100, 0, -400), (200, 200), (0, 0, -400), 5000, 1030),
        atol=0.01,
    )


@pytest.mark.parametrize("surface", ["triangles", "prisms"])
def test_nested_dtms_leave_no_gap_and_count_nothing_twice(surface):
    """From the air, every square metre of a plain counts."""
    layers = [
        plane(lambda x, y: 100.0, width, step)
        for width, step in ((9000, 450), (730, 20), (2310, 110))
    ]
    layers[1] = layers[1].assign_coords(x=layers[1].x + 333)
    layers[1]["height"][30:40, 30:40] = np.nan
    result = points(x=[0, 1100.0], y=0.0, height=600.0).geoid.terrain_correction(
        layers, radius=6000, placement="keep", surface=surface, **FLAT
    )
    assert_allclose(result.terrain_correction, cylinder(2670, 0, 500, 6000), atol=0.02)
    assert (result.terrain_coverage == 1).all()


def test_nested_dtms_use_the_fine_one_near_the_station():
    dtm, stations = rough_case()
    dtm = dtm[["height"]]
    whole = stations.geoid.terrain_correction(dtm, radius=6000).terrain_correction
    coarse = dtm.thin(x=4, y=4)
    nested = stations.geoid.terrain_correction(
        [dtm.sel(x=slice(-3500, 3500), y=slice(-3500, 3500)), coarse], radius=6000
    )
    assert (
        abs(stations.geoid.terrain_correction(coarse, radius=6000).terrain_correction - whole).max()
        > 0.5
    )
    assert_allclose(nested.terrain_correction, whole, atol=0.03)


def test_spot_heights_alone_and_within_a_grid():
    x, y = np.random.default_rng(4).uniform(-4000, 4000, (2, 3000))
    spots, station = points(x=x, y=y, height=3000 + 0.5 * x), points(x=11.0, y=-7.0, height=3005.5)
    for dtm in (
        spots,
        [
            plane(lambda x, y: 3000 + 0.5 * x, 4000, 250),
            spots.where(np.hypot(spots.x, spots.y) < 900, drop=True),
        ],
    ):
        result = station.geoid.terrain_correction(dtm, radius=3000, **FLAT)
        assert_allclose(result.terrain_correction, wedge(0.5, 3000), atol=0.02)
        assert result.terrain_coverage == 1
    # A cone that the grid does not see.
    radius, turn = np.meshgrid(
        np.linspace(20, 420, 21), np.linspace(0, 2 * np.pi, 72, endpoint=False)
    )
    cone = points(
        x=(radius * np.cos(turn + radius)).ravel() + 500,
        y=(radius * np.sin(turn + radius)).ravel() + 500,
        height=np.maximum(300 - radius / 2, 100).ravel(),
    )
    top = points(x=500.0, y=500.0, height=300.0).geoid.terrain_correction(
        [cone, plane(lambda x, y: 100.0, 5000, 1000)], radius=3000, **FLAT
    )
    expected = 400 * (1 - 1 / np.sqrt(1.25)) + 2600 + np.hypot(400, 200) - np.hypot(3000, 200)
    assert_allclose(top.terrain_correction, PLATE * 2670 * expected, atol=0.03)


def test_placement_of_a_station_off_its_cell():
    plain, station = plane(lambda x, y: 100.0, 3000, 50), points(**ORIGIN, height=120.0)

    def correction(placement):
        return station.geoid.terrain_correction(
            plain, radius=2000, placement=placement, surface="prisms", **FLAT
        )

    pillar = harmonica.prism_gravity((0, 0, 120), [-25, 25, -25, 25, 100, 120], 2670, "g_z")
    expected = [cylinder(2670, 0, 20, 2000), cylinder(2670, 0, 20, 2000) - pillar, 0]
    assert_allclose(
        [correction(p).terrain_correction.item() for p in ("keep", "bend", "drape")],
        expected,
        atol=0.002,
    )
    assert correction("bend").height_mismatch == 20


def test_coverage_is_reported_with_one_warning():
    dtm = plane(lambda x, y: 100.0, 3000, 50)
    dtm["height"].loc[{"x": slice(-2100, -1901), "y": slice(0, 199)}] = -32768
    stations = points(x=[0, 3025, -2000, 9000.0], y=[0, 0, -500, 0.0], height=100.0)
    with pytest.warns(xgeoid.XGeoidWarning) as said:
        result = stations.geoid.terrain_correction(
            dtm.where(dtm.height > 0), radius=1000, surface="prisms"
        )
    assert [str(w.message)[:60] for w in said] == [
        "Of 4 points, 1 lie off the DTM and are NaN; 2 have voids or "
    ]
    assert_allclose(result.terrain_coverage, [1, 0.5, 1 - 200**2 / np.pi / 1e6, 0], atol=1e-3)
    assert np.isnan(result.terrain_correction[3])


@given(start=st.floats(-89, 89), azimuth=st.floats(0, 360), distance=st.floats(0.01, 1.5e7))
def test_vincenty_matches_pyproj(start, azimuth, distance):
    longitude, latitude, _ = pyproj.Geod(ellps="GRS80").fwd(0, start, azimuth, distance)
    found = vincenty(*np.radians([start, latitude, longitude]))
    assert_allclose(
        found,
        distance * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]),
        atol=1e-4,
        rtol=0,
    )


@pytest.mark.parametrize("longitude, latitude", [(10, 0), (180, 45), (-179.9, 85), (0, -85)])
@pytest.mark.parametrize("curvature", [True, False])
def test_chords_agree_with_vincenty(longitude, latitude, curvature):
    across = np.linspace(-1.8, 1.8, 241) / np.cos(np.radians(latitude))
    dtm = on_grid(
        longitude + across,
        latitude + np.linspace(-1.6, 1.6, 241),
        height=lambda x, y: 3 * hills(2e4 * (x - longitude) / across[-1], 1e4 * y),
    )
    station, options = dtm.isel(longitude=120, latitude=120), {"curvature": curvature}
    fast, slow = (
        station.geoid.terrain_correction(dtm, geodesic=way, **options).terrain_correction
        for way in ("chord", "vincenty")
    )
    assert fast != slow
    assert_allclose(fast, slow, atol=0.005)


def test_a_projected_dtm_gives_the_same_as_a_geographic_one():
    to_utm = pyproj.Transformer.from_crs(4326, 32735, always_xy=True).transform
    east, north = to_utm(28, -25)
    projected = plane(lambda x, y: hills(x / 4, y / 4), 6000, 30)
    projected = projected.assign_coords(x=projected.x + east, y=projected.y + north).assign_attrs(
        crs="EPSG:32735"
    )
    geographic = on_grid(
        np.linspace(27.94, 28.06, 401),
        np.linspace(-25.06, -24.94, 401),
        height=lambda x, y: hills(*(np.array(to_utm(x, y)).T - [east, north]).T / 4),
    )
    station = points(longitude=28.0, latitude=-25.0, height=hills(0, 0))
    first, second = (
        station.geoid.terrain_correction(dtm, radius=5000).terrain_correction
        for dtm in (projected, geographic)
    )
    assert_allclose(first, second, atol=0.01)
    with pytest.raises(xgeoid.XGeoidError, match="stretches"):
        station.geoid.terrain_correction(projected.assign_attrs(crs="EPSG:3857"))


def test_everest_profile(reference):
    table = np.loadtxt(reference / "dtm" / "everest_testoutput.txt")
    stations = points(
        longitude=table[:, 0], latitude=table[:, 1], height=table[:, 2], free_air_anomaly=0.0
    )
    dtm = xgeoid.open_grid(reference / "dtm" / "everest_testDEM15s.grd")
    rings = stations.geoid.terrain_correction(
        dtm, surface="prisms", curvature=False, rings=[700, 6000]
    ).ring_correction
    # The reference agrees inside 0.7 km and beyond 6 km, and has a quarter of what lies between.
    shares, squares = np.linalg.lstsq(rings.transpose("station", "ring"), table[:, 5], rcond=None)[
        :2
    ]
    assert_allclose(shares, [1, 0.25, 1], atol=0.1)
    assert np.sqrt(squares / len(table)) < 2.5
    curvature = (
        stations.geoid.bouguer().bouguer_anomaly - stations.geoid.bouguer(cap=True).bouguer_anomaly
    )
    assert_allclose(curvature, table[:, 4], atol=0.01)


def test_nice_coast(reference):
    dtm = xgeoid.open_grid([reference / "dtm" / name for name in ("N43E006.hgt", "N43E007.hgt")])
    profile = points(longitude=7.27, latitude=np.linspace(43.55, 43.8, 26))
    result = profile.geoid.terrain_correction(dtm, radius=20_000, **FLAT).terrain_correction
    assert (result > -0.01).all()
    assert result[0] < 0.05 < 1 < result[-1]  # out at sea, and in the hills


def test_residual_terrain_of_a_short_wave_has_its_linear_field():
    size, wavenumber = 20.0, 2 * np.pi / 6000
    dtm = plane(
        lambda x, y: 800 + 300 * np.cos(2 * np.pi * x / 120_000) + size * np.cos(wavenumber * y),
        60_000,
        150,
    )
    y = np.array([0, 1500, 3000.0])
    result = points(x=0.0, y=y).geoid.residual_terrain(
        dtm,
        radius=50_000,
        tolerance=0.003,
        quantities=["gravity", "height_anomaly", "deflection_north", "deflection_east"],
    )
    pull, gamma = PLATE * 2670 * size, somigliana(45.0)
    assert_allclose(result.reference_height, 1100, atol=0.5)
    assert_allclose(
        result.residual_terrain_gravity, pull * np.cos(wavenumber * y), atol=0.04
    )  # with the harmonic correction
    assert_allclose(
        result.residual_terrain_height_anomaly,
        pull / wavenumber / gamma * np.cos(wavenumber * y),
        atol=1e-4,
    )
    assert_allclose(
        result.residual_terrain_deflection_north,
        pull / gamma * 206_265 * np.sin(wavenumber * y),
        atol=0.02,
    )
    assert_allclose(result.residual_terrain_deflection_east, 0, atol=0.01)


def test_reference_surface_is_cut_at_the_models_degree():
    def reference(wave_degree):
        dtm = on_grid(
            np.linspace(0, 6, 361),
            np.linspace(50, 56, 361),
            height=lambda x, y: 500 + 100 * np.cos(np.radians(y - 50) * wave_degree),
        )
        return (
            points(longitude=3.0, latitude=53.0)
            .geoid.residual_terrain(dtm, degree=720, quantities=["gravity"])
            .reference_height.item()
        )

    assert_allclose([reference(600), reference(840)], [600, 500], atol=1)


@pytest.mark.parametrize(
    "method, top, bottom, density",
    [
        ("airy", 30e3, 30e3 + 4450, 600),
        ("vening-meinesz", 30e3, 30e3 + 4450, 600),
        ("pratt", 0, 100e3, 26.7),
    ],
)
def test_isostasy_under_a_plateau_is_a_cylinder(method, top, bottom, density):
    station = points(**ORIGIN, height=1000.0, free_air_anomaly=0.0)
    result = station.geoid.isostatic(
        plane(lambda x, y: 1000.0, 110e3, 2000), method=method, radius=100e3, **FLAT
    )
    roots = cylinder(density, top + 1000, bottom + 1000, 100e3)
    assert_allclose(
        [result.isostatic_correction, result.isostatic_anomaly],
        [[roots], [roots - cylinder(2670, 0, 1000, 100e3)]],
        atol=0.01,
    )

    def potential(near, far):
        return 2 * np.pi * G * quad(lambda z: np.hypot(100e3, z) - z, near, far)[0]

    assert_allclose(
        result.isostatic_indirect_effect,
        (2670 * potential(0, 1000) - density * potential(top, bottom)) / 9.8062,
        atol=0.002,
    )


def test_regional_compensation_follows_the_plates_response():
    wavenumber = 2 * np.pi / 200e3
    dtm = plane(lambda x, y: 50 * np.cos(wavenumber * x), 800e3, 5000)
    station, options = (
        points(**ORIGIN, height=50.0, free_air_anomaly=0.0),
        {"radius": 790e3, "sea": False, **FLAT},
    )
    local, regional = (
        station.geoid.isostatic(dtm, method=m, **options).isostatic_correction
        for m in ("airy", "vening-meinesz")
    )
    assert_allclose(local, PLATE * 2670 * 50 * np.exp(-wavenumber * 30e3), rtol=0.015)
    assert_allclose(regional / local, 1 / (1 + (wavenumber * 30e3) ** 4), rtol=0.01)


def test_rudzki_matches_harmonica():
    dtm, stations = rough_case(1)
    result = stations.assign(free_air_anomaly=0.0).geoid.rudzki(
        dtm, radius=6000, surface="prisms", **FLAT
    )
    (east, north, height), (x, y) = stations.to_dataframe().values[0], np.meshgrid(dtm.x, dtm.y)
    terrain = prism_sum(
        x, y, dtm.height.values, (60, 60), (east, north, 0), 6000, at=(east, north, height)
    )
    mirror = -prism_sum(x, y, -dtm.height.values, (60, 60), (east, north, 0), 6000)
    assert_allclose(result.rudzki_anomaly, mirror - terrain, atol=0.02)


def test_a_known_density_is_recovered():
    dtm, rng = plane(hills, 9000, 150), np.random.default_rng(5)
    nodes = dtm.isel(
        x=xr.DataArray(rng.integers(40, 80, 150)), y=xr.DataArray(rng.integers(40, 80, 150))
    )
    stations = points(x=nodes.x, y=nodes.y, height=nodes.height)
    relief = [
        prism_sum(*np.meshgrid(dtm.x, dtm.y), dtm.height.values, (150, 150), tuple(s), 5000, 2350)
        for s in stations.to_dataframe().values
    ]
    stations["free_air_anomaly"] = (
        PLATE * 2350 * stations.height + relief + stations.x / 500 + rng.normal(0, 0.3, 150)
    )
    stations = stations.geoid.terrain_correction(dtm, radius=5000, surface="prisms", **FLAT)
    whole, windows = stations.geoid.estimate_density(), stations.geoid.estimate_density(window=2500)
    assert abs(whole.density - 2350) < 3 * whole.density_error < 30
    assert (abs(windows.density - 2350) < 5 * windows.density_error).all()
    with pytest.warns(xgeoid.XGeoidWarning, match="too little relief"):
        assert np.isnan(
            stations.drop_vars("terrain_correction")
            .assign(height=stations.height / 100)
            .geoid.estimate_density()
            .density
        )
