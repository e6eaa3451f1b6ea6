import harmonica
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import PLATE, plane, points, somigliana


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
        np.sqrt(np.mean((data.geoid.separation(**options).separation - expected).values ** 2))
        for options in ({}, {"dtm": dtm}, {"dtm": dtm, "method": "continuation", "model": model})
    ]
    # Both leave out the residual's gradient: 13 mGal in waves of 30 km, under 2,200 m of rock.
    neglected = 13 * 2 * np.pi / 30_000 * 2200**2 / (2 * 980_000)
    assert max(errors[1:]) < neglected < errors[0] / 2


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
