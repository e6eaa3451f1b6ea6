import harmonica
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xgeoid
from tests.helpers import PLATE, on_grid, plane, points, somigliana

SYSTEMS = st.sampled_from(["tide_free", "zero_tide", "mean_tide"])
LATITUDES, HEIGHTS = st.floats(-90, 90), st.floats(-420, 8900)
KINDS = ["dynamic_height", "orthometric_height", "normal_height"]


def test_separation_in_parana(parana, egm2008):
    stations = parana.isel(station=parana.layer.isin(["IAG_USP", "IBGE"]))
    assert stations.sizes["station"] == 5874
    assert_allclose(
        stations.geoid.separation(method="model", model=egm2008).separation.mean(),
        0.0451,
        atol=0.001,
    )
    assert_allclose(
        stations.geoid.separation(method="bouguer").separation.mean(), 0.0443, atol=0.001
    )


def test_separation_formulas():
    station = points(latitude=-25.0, height=1300.0, free_air_anomaly=50.0, vertical_gradient=0.02)
    gamma, bouguer = somigliana(-25.0) - 0.1543 * 1300, 50 - PLATE * 2670 * 1300
    plain, gradient = -bouguer * 1300 / gamma, 1300**2 * 0.02 / (2 * gamma)
    for method, expected in (
        ("bouguer", plain),
        ("sjoberg", plain + gradient),
        ("mean-gravity", plain + gradient),
    ):
        assert_allclose(station.geoid.separation(method=method).separation, expected, atol=3e-4)
    lighter = station.assign(rock=("station", [2070.0])).geoid.separation(
        method="mean-gravity", density="rock", density_error=600
    )
    assert_allclose(
        [lighter.separation - plain - gradient, lighter.separation_error],
        [[-0.043], [0.043]],
        atol=6e-4,
    )  # Ferreira's 4.3 cm
    assert_allclose(
        points(latitude=-25.0, height=1300.0, bouguer_anomaly=bouguer)
        .geoid.separation()
        .separation,
        plain,
        atol=1e-5,
    )


def test_the_series_is_what_the_models_geoid_adds(model):
    at = points(longitude=[87.0, -30.0], latitude=[30.0, 0.0])
    plain, geoid = (
        at.geoid.synthesize(model, correction=c).model_geoid_height for c in (False, True)
    )
    result = at.geoid.separation(method="model", model=model).separation
    assert_allclose(result, plain - geoid, atol=1e-12)
    assert_allclose(result, [PLATE * 2670 * 5300**2 / 979_000, 0], atol=0.5)  # Tibet, and the sea


def test_separation_with_the_terrain_matches_the_simulated_truth(sample, model):
    stations, dtm, truth = sample
    expected = truth.height_anomaly - truth.geoid_height
    data = (
        stations.geoid.residual_terrain(dtm, model=model)
        .geoid.remove(model)
        .geoid.grid(truth[["height"]], method="kriging", variables=["residual_anomaly"])
    )
    data = data.geoid.restore(model, dtm)[["height", "free_air_anomaly"]]
    errors = [
        abs(data.geoid.separation(**options).separation - expected).max()
        for options in ({}, {"dtm": dtm}, {"dtm": dtm, "method": "continuation", "model": model})
    ]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.015


@pytest.mark.parametrize("method", ["bouguer", "sjoberg", "mean-gravity"])
def test_mean_gravity_agrees_with_an_integration_through_a_mountain(method):
    step = 100
    dtm = plane(lambda x, y: 500 + 1500 * np.exp(-(x**2 + y**2) / 2000**2), 9000, step)
    x, y = (a.ravel() for a in np.meshgrid(dtm.x, dtm.y))
    prisms = np.column_stack(
        [
            x - step / 2,
            x + step / 2,
            y - step / 2,
            y + step / 2,
            0 * x + 500,
            dtm.height.values.ravel(),
        ]
    )
    dtm = dtm.pad(x=300, y=300, constant_values=500.0).assign_coords(
        x=np.arange(-390, 391) * 100.0, y=np.arange(-390, 391) * 100.0
    )

    def anomaly(x, y, z):
        """The mountain on an endless plate of 500 m, whose roots cancel its pull above it."""
        return harmonica.prism_gravity(
            (x, y, z), prisms, np.full(len(prisms), 2670.0), "g_z"
        ) - 2 * PLATE * 2670 * np.maximum(500 - z, 0)

    nodes = dtm.sel(x=slice(-3000, 3000, 10), y=slice(-3000, 3000, 10))
    nodes["free_air_anomaly"] = (
        ("y", "x"),
        anomaly(*np.meshgrid(nodes.x, nodes.y), nodes.height.values),
    )
    depth = np.arange(2.5, 2000, 5)
    expected = -anomaly(0 * depth, 0 * depth, depth).mean() * 2000 / (somigliana(45.0) - 308.6)
    top = nodes.geoid.separation(method=method, dtm=dtm).separation.sel(x=0, y=0)
    assert abs(nodes.geoid.separation().separation.sel(x=0, y=0) - expected) > 0.05
    assert_allclose(top, expected, atol=0.004)


@given(
    latitude=LATITUDES,
    height=HEIGHTS,
    anomaly=st.floats(-300, 300),
    start=st.sampled_from(KINDS),
    through=st.sampled_from([*KINDS, "geopotential_number", "normal_orthometric_height"]),
)
def test_every_height_conversion_round_trips(latitude, height, anomaly, start, through):
    point = points(latitude=latitude, gravity=somigliana(latitude) - 0.3086 * height + anomaly)
    there = point.assign({start: ("station", [height])}).geoid.heights()
    assert_allclose(
        point.assign({through: there[through]}).geoid.heights()[start], height, atol=1e-8
    )


def test_heights_have_their_definitions():
    result = points(
        latitude=30.0,
        gravity=979_000.0,
        geopotential_number=20_000.0,
        geopotential_number_error=0.098,
    ).geoid.heights()
    assert_allclose(result.dynamic_height, 20_000 / 9.806199203)
    assert_allclose(
        result.orthometric_height * (9.79 + 4.24e-7 * result.orthometric_height), 20_000
    )
    ratio = 20_000 / (somigliana(30.0) * 1e-5) / 6378137
    assert_allclose(
        result.normal_height,
        6378137 * ratio * (1 + (1 + 0.0033528107 / 2 + 0.003449786) * ratio + ratio**2),
        atol=1e-4,
    )
    assert_allclose(result.normal_height_error, 0.01, rtol=2e-3)
    with pytest.raises(xgeoid.XGeoidError, match="which kind"):
        points(latitude=0.0, height=1.0).geoid.heights()


@pytest.mark.parametrize(
    "conventions",
    [
        {},
        {"w0": "IHRS", "tide_system": "zero_tide"},
        {"ellipsoid": "WGS84", "tide_system": "mean_tide"},
    ],
)
def test_ihrs_numbers_are_w0_less_the_potential(model, conventions):
    gnss = points(longitude=[87.0, 10.0], latitude=[28.0, 70.0], ellipsoidal_height=[5000.0, 100.0])
    result = gnss.geoid.synthesize(
        model, quantities="height_anomaly", **conventions
    ).geoid.heights()
    crust = gnss.assign(
        ellipsoidal_height=gnss.ellipsoidal_height
        + 0.6 * (0.099 - 0.297 * np.sin(np.radians(gnss.latitude)) ** 2)
    )
    potential = crust.geoid.synthesize(
        model, quantities="potential", tide_system="mean_tide"
    ).model_potential
    assert_allclose(result.geopotential_number, 62_636_853.4 - potential, atol=0.025)


@given(latitude=LATITUDES, source=SYSTEMS, target=SYSTEMS)
def test_h_is_big_h_plus_n_in_every_tide_system(latitude, source, target):
    point = points(
        latitude=latitude,
        ellipsoidal_height=150.0,
        height=100.0,
        geoid_height=50.0,
        gravity=980_000.0,
    )
    moved = point.geoid.to_tide_system(target, source=source)
    assert_allclose(moved.ellipsoidal_height, moved.height + moved.geoid_height, atol=1e-12, rtol=0)
    xr.testing.assert_allclose(moved.geoid.to_tide_system(source), point, atol=1e-9, rtol=0)


def test_tide_conversions_have_their_published_sizes_and_agree_with_the_model(model):
    at = points(longitude=0.0, latitude=[0.0, 90.0], ellipsoidal_height=0.0)
    free = (
        at.geoid.synthesize(model, quantities=["geoid_height", "gravity"])
        .rename(model_gravity="gravity")
        .drop_vars("ellipsoidal_height")
    )
    mean = free.geoid.to_tide_system("mean_tide")
    assert_allclose(mean.model_geoid_height - free.model_geoid_height, [0.129, -0.256], atol=0.002)
    assert_allclose(
        mean.gravity - free.geoid.to_tide_system("zero_tide").gravity, [-0.0304, 0.0608], atol=1e-6
    )
    direct = (
        at.geoid.synthesize(model, quantities="gravity", tide_system="mean_tide").model_gravity
        - at.geoid.synthesize(model, quantities="gravity", tide_system="zero_tide").model_gravity
    )
    assert_allclose(direct, [-0.0304, 0.0608], atol=3e-4)
    zero = model.geoid.to_tide_system("zero_tide")
    assert_allclose(zero.cosine[2, 0] - model.cosine[2, 0], -4.2007e-9)
    assert_allclose(
        at.geoid.synthesize(model.geoid.to_tide_system("mean_tide")).model_geoid_height,
        mean.model_geoid_height,
        atol=0.002,
    )


def test_an_unknown_tide_system_is_refused(model):
    for data, options in (
        (points(latitude=0.0, height=1.0), {}),
        (points(latitude=0.0, height=1.0), {"source": "neap"}),
        (model.assign_attrs(tide_system="unknown"), {}),
    ):
        with pytest.raises(xgeoid.XGeoidError, match="source"):
            data.geoid.to_tide_system("zero_tide", **options)


@given(
    latitude=LATITUDES,
    longitude=st.floats(-180, 360),
    height=HEIGHTS,
    kind=st.sampled_from(["orthometric", "normal"]),
)
def test_convert_height_round_trips_through_a_model(model, latitude, longitude, height, kind):
    physical = points(
        longitude=longitude, latitude=latitude, ellipsoidal_height=height
    ).geoid.convert_height(model, kind=kind)
    assert_allclose(
        physical.drop_vars("ellipsoidal_height").geoid.convert_height(model).ellipsoidal_height,
        height,
        atol=1e-5,
    )


def test_convert_height_through_a_grid():
    geoid = on_grid([0, 2.0], [0, 2.0], geoid_height=lambda x, y: 40 + x).assign_attrs(
        tide_system="tide_free"
    )
    dtm = on_grid([0.5, 1.0], [0.0, 1.0], z=lambda x, y: 100.0)
    assert_allclose(dtm.geoid.convert_height(geoid).ellipsoidal_height, [[140.5, 141]] * 2)
    assert_allclose(
        dtm.assign_attrs(tide_system="mean_tide").geoid.convert_height(geoid).ellipsoidal_height[0],
        [140.6287, 141.1287],
        atol=1e-4,
    )
    with pytest.warns(xgeoid.XGeoidWarning, match="1 of 2 points lie off"):
        assert_allclose(
            points(longitude=[1, 9.0], latitude=1.0, ellipsoidal_height=50.0)
            .geoid.convert_height(geoid)
            .height,
            [9, np.nan],
        )
    with pytest.raises(xgeoid.XGeoidError, match="need height_anomaly"):
        dtm.rename(z="normal_height").geoid.convert_height(geoid)


def loop_in_a_field(model, seed):
    """A closed line over a mountain, levelled in steps so short that gravity is linear on each."""
    turn = np.linspace(0, 2 * np.pi, 2001)
    phase = np.random.default_rng(seed).uniform(-0.5, 0.5)
    line = points(
        longitude=86 + 0.5 * np.cos(turn),
        latitude=28 + 0.5 * np.sin(turn),
        ellipsoidal_height=2500 + 2000 * np.cos(turn + phase),
    )
    line = line.geoid.synthesize(model, quantities=["potential", "gravity"], max_degree=120)
    potential, gravity = line.model_potential.values, line.model_gravity.values
    steps = -np.diff(potential) / ((gravity[1:] + gravity[:-1]) / 2e5)
    return line.rename(model_gravity="gravity").assign(
        height_difference=("station", np.append(np.nan, steps))
    )


@given(seed=st.integers(0, 5))
def test_a_loop_closes_in_geopotential_numbers_but_not_in_raw_differences(model, seed):
    line = loop_in_a_field(model, seed)
    result = line.geoid.levelling_corrections(start_height=4000.0)
    assert abs(result.levelled_height[-1] - 4000) > 0.1
    numbers = line.assign(
        geopotential_number=4000 * 9.806199203 + line.model_potential[0] - line.model_potential
    ).geoid.heights()
    assert_allclose(
        result.levelled_height + result.dynamic_correction, numbers.dynamic_height, atol=1e-5
    )
    for kind in ("orthometric", "normal"):
        own = line.geoid.levelling_corrections(start_height=numbers[f"{kind}_height"][0].item())
        assert_allclose(
            own.levelled_height + own[f"{kind}_correction"], numbers[f"{kind}_height"], atol=1e-5
        )


def test_normal_orthometric_and_lunisolar_corrections():
    latitude = np.linspace(0, -30, 61)
    line = points(
        longitude=-50.0, latitude=latitude, gravity=somigliana(latitude), height_difference=0.0
    )
    result = line.geoid.levelling_corrections(start_height=1000.0)
    assert_allclose(
        result.normal_orthometric_correction[-1],
        1000 * (somigliana(0) / somigliana(30) - 1),
        atol=0.002,
    )
    assert_allclose(result.lunisolar_correction[-1], -0.7 * 0.297 * 0.25, atol=1e-6)
    # Over the 18.6 years of the Moon's node, the tide of the moment averages to the permanent one.
    ends = points(
        longitude=-50.0,
        latitude=np.tile([0.0, -30.0], 40_000),
        gravity=978_000.0,
        height_difference=0.0,
    )
    ends["time"] = "station", pd.date_range("2000-01-01", "2018-08-13", periods=80_000)
    southward = ends.geoid.levelling_corrections().lunisolar_correction.diff("station")[::2]
    assert southward.std() > 0.05
    assert_allclose(southward.mean(), result.lunisolar_correction[-1], rtol=0.015)


def network(side=7, seed=0):
    rng, index = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    numbers, gravity = rng.uniform(0, 9000, side * side), rng.uniform(979_000, 979_500, side * side)
    start, end = np.append(index[:, :-1], index[:-1]), np.append(index[:, 1:], index[1:])
    length, scale = rng.uniform(500, 4000, start.size), (gravity[start] + gravity[end]) / 2e5
    observed = (numbers[end] - numbers[start]) / scale + rng.normal(
        0, 1e-3 * np.sqrt(length / 1000)
    )
    marks = points(id=[f"B{k}" for k in index.ravel()], latitude=40.0, gravity=gravity)
    return (
        marks,
        pd.DataFrame(
            {
                "start": marks.id.values[start],
                "end": marks.id.values[end],
                "height_difference": observed,
                "length": length,
            }
        ),
        numbers,
        (start, end, scale),
    )


@given(seed=st.integers(0, 20), side=st.integers(2, 9))
def test_adjustment_matches_dense_least_squares(seed, side):
    marks, sections, numbers, (start, end, scale) = network(side, seed)
    known, error = np.full((2, numbers.size), np.nan)
    known[[0, -1]], error[-1] = numbers[[0, -1]], 0.02
    result = marks.assign(
        geopotential_number=("station", known), geopotential_number_error=("station", error)
    ).geoid.adjust_levelling(sections)
    unit, sigma = (
        np.eye(numbers.size),
        np.append(1e-3 * np.sqrt(sections.length / 1000) * scale, 0.02),
    )
    design = np.vstack([unit[end] - unit[start], unit[-1]]) / sigma[:, None]
    observed = (
        np.append(sections.height_difference * scale, numbers[-1]) / sigma
        - design[:, 0] * numbers[0]
    )
    covariance = np.linalg.inv(design[:, 1:].T @ design[:, 1:])
    solution = covariance @ design[:, 1:].T @ observed
    assert_allclose(result.geopotential_number, [numbers[0], *solution], atol=1e-7, rtol=0)
    assert_allclose(
        result.geopotential_number_error, [0, *np.sqrt(covariance.diagonal())], rtol=1e-8
    )
    redundancy = 1 - np.diag(design[:, 1:] @ covariance @ design[:, 1:].T)
    assert_allclose(
        result.normalised_residual,
        ((design[:, 1:] @ solution - observed) / np.sqrt(redundancy))[:-1],
        atol=1e-4,
    )


def test_a_blunder_and_a_part_without_a_datum_are_named():
    marks, sections, numbers, _ = network()
    sections.loc[17, "height_difference"] += 0.05
    with pytest.warns(xgeoid.XGeoidWarning, match="1 sections are flagged"):
        result = marks.geoid.adjust_levelling(sections, fixed={"B0": numbers[0]})
    assert np.flatnonzero(result.blunder).tolist() == [17]
    assert result.orthometric_height.notnull().all()
    cut = sections[sections.start.isin(["B47", "B48"]) == sections.end.isin(["B47", "B48"])]
    with pytest.raises(xgeoid.XGeoidError, match="no datum: B47, B48"):
        marks.geoid.adjust_levelling(cut, fixed={"B0": 0})


def test_sad69_to_sirgas2000_is_santos_table_2_2():
    def cartesian(data, crs):
        shape = pyproj.CRS(crs).ellipsoid
        step = pyproj.Transformer.from_pipeline(
            f"+proj=cart +a={shape.semi_major_metre} +b={shape.semi_minor_metre}"
        )
        return np.ravel(step.transform(data.longitude, data.latitude, data.ellipsoidal_height))

    old = points(
        longitude=310.0, latitude=-25.0, ellipsoidal_height=900.0, height=895.0, geoid_height=5.0
    )
    for options in ({}, {"helmert": (-67.35, 3.88, -38.22)}):
        new = old.geoid.to_datum("SIRGAS2000", source="SAD69", **options)
        assert_allclose(
            cartesian(new, 4674) - cartesian(old, 4618), [-67.35, 3.88, -38.22], atol=0.005
        )
        assert_allclose([new.height, new.ellipsoidal_height - new.geoid_height], 895)
    back = new.geoid.to_datum("SAD69")
    assert_allclose([back.longitude, back.latitude], [[310], [-25]], atol=1e-8, rtol=0)
    assert abs(old.geoid.to_datum(source="Corrego Alegre").longitude - 310) > 1e-4


def test_a_ballpark_transformation_is_refused():
    with pytest.raises(xgeoid.XGeoidError, match="ballpark"):
        points(longitude=-50.0, latitude=-25.0).geoid.to_datum(
            "SIRGAS2000", source="+proj=longlat +ellps=intl"
        )


def test_a_grid_becomes_curvilinear_on_another_datum():
    grid = on_grid([-50.0, -49.0], [-25.0, -24.0, -23.0], height=lambda x, y: y)
    moved = grid.geoid.to_datum(source="SAD69")
    assert moved.longitude.dims == moved.height.dims
    assert_allclose(moved.latitude, moved.height, atol=1e-3)


@given(latitude=LATITUDES, longitude=st.floats(-179, 179), height=HEIGHTS)
def test_geocentric_coordinates(latitude, longitude, height):
    result = points(
        longitude=longitude, latitude=latitude, ellipsoidal_height=height
    ).geoid.geocentric()
    prime = 6378137 / np.sqrt(1 - 0.0066943800229 * np.sin(np.radians(latitude)) ** 2)
    assert_allclose(
        result.geocentric_z,
        (prime * (1 - 0.0066943800229) + height) * np.sin(np.radians(latitude)),
        atol=1e-5,
    )
    back = result[["geocentric_x", "geocentric_y", "geocentric_z"]].geoid.geocentric()
    assert_allclose([back.latitude, back.ellipsoidal_height], [[latitude], [height]], atol=1e-5)


def test_old_surveys_come_to_grs80_and_igsn71():
    latitude = np.array([0, 30, 60.0])
    old, squared = (
        points(latitude=latitude, free_air_anomaly=0.0),
        np.sin(np.radians(latitude)) ** 2,
    )
    # Moritz's conversion formulas.
    assert_allclose(
        old.geoid.to_normal_field(source="GRS67").free_air_anomaly,
        -(0.8316 + 0.0782 * squared - 0.0007 * squared**2),
        atol=1e-3,
    )
    assert_allclose(
        old.geoid.to_normal_field(source="1930").free_air_anomaly, 16.3 - 13.7 * squared, atol=0.06
    )
    with pytest.raises(xgeoid.XGeoidError, match="source="):
        old.geoid.to_normal_field()
    shifted = old.geoid.to_gravity_datum(source="Woollard")
    assert_allclose(shifted.free_air_anomaly, -15)
    with pytest.raises(xgeoid.XGeoidError, match="twice"):
        shifted.geoid.to_gravity_datum(source="Potsdam")
