"""`solve` in a simulated world whose geoid is known: python ci/closed_loop.py [--spread]

The world is EGM2008, plus a rugged island with a shelf sea, plus the island's isostatic roots.
The stations favour valleys and roads, are sparse at sea, and leave a gap. The global model is
the world's own field cut at a degree, with errors added. Needs EGM2008.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage
from simulation import DEGREE, G, Masses, cartesian, coefficients, fractal, radii

import xgeoid

CACHE = Path(__file__).parents[1] / "build"
CENTRE = np.array([-20.0, -33.0])
STEP = 1 / 180


def landscape(rng):
    longitude, latitude = (middle + STEP * np.arange(-405, 406) for middle in CENTRE)
    shape, steps = (latitude.size, longitude.size), np.array(radii(CENTRE[1]))[::-1] * STEP
    x, y = np.meshgrid(longitude - CENTRE[0], latitude - CENTRE[1])
    inland = 0.5 + 0.5 * np.tanh((x + 0.35 + 0.2 * np.sin(2 * y)) / 0.35)
    rough = fractal(rng, shape, steps, 2500, 120_000, 1.45)
    height = -450 + 1450 * inland + (60 + 290 * inland) * rough
    rim = np.clip((2.25 - np.maximum(abs(x), abs(y))) / 0.45, 0, 1)
    return longitude, latitude, height * np.sin(rim * np.pi / 2) ** 2


def survey(rng, longitude, latitude, height):
    x, y = CENTRE[:, None] + rng.uniform(-1.5, 1.5, (2, 16_000))
    for _ in range(14):  # roads, with a station every kilometre
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.1, 150))
        start = CENTRE + rng.uniform(-1.2, 1.2, 2)
        x = np.append(x, start[0] + np.cumsum(np.cos(heading)) / 100)
        y = np.append(y, start[1] + np.cumsum(np.sin(heading)) / 100)
    index = [(y - latitude[0]) / STEP, (x - longitude[0]) / STEP]
    ground = ndimage.map_coordinates(height, index)
    valley = ground < ndimage.map_coordinates(ndimage.gaussian_filter(height, 8), index)
    chance = np.where(ground < 0, 0.15, np.where(valley, 0.65, 0.25))
    chance[16_000:] = ground[16_000:] > 0
    offsets = np.array([x, y]) - CENTRE[:, None]
    kept = (rng.uniform(size=x.size) < chance) & (np.abs(offsets).max(axis=0) < 1.5)
    kept &= np.hypot(offsets[0] - 0.4, offsets[1] - 0.3) * DEGREE > 15_000
    return x[kept], y[kept]


def with_coefficients(model, extra):
    model, size = model[["cosine", "sine"]].copy(deep=True), len(extra)
    model["cosine"].values[:size, :size] += extra.real
    model["sine"].values[:size, :size] += extra.imag
    return model.assign_attrs(name="simulated")


def synthesized(model, longitude, latitude, height, *quantities):
    names = "longitude", "latitude", "ellipsoidal_height"
    points = xr.Dataset(
        {k: ("n", v) for k, v in zip(names, (longitude, latitude, height), strict=True)}
    )
    result = points.geoid.synthesize(model, quantities=quantities)
    return [result[f"model_{name}"].values for name in quantities]


def build(seed):
    rng, egm = np.random.default_rng(seed), xgeoid.load_model("EGM2008")
    longitude, latitude, height = landscape(rng)
    dtm = xr.Dataset(
        {"height": (("latitude", "longitude"), height)},
        {"latitude": latitude, "longitude": longitude},
    )
    nodes = dtm.drop_vars("height")
    level = nodes.geoid.synthesize(egm)["model_geoid_height"].mean().item()
    mass = (
        height
        * np.where(height > 0, 2670, 1640)
        * np.prod(radii(latitude), axis=0)[:, None]
        * STEP**2
    )
    mass *= 1 + (2 * level + height) / 6.371e6
    flat = np.zeros(height.shape)
    roots = coefficients(longitude, latitude, level - 30_000, -mass, flat, flat, egm, 2159)
    whole = roots + coefficients(longitude, latitude, level, mass, flat, height, egm, 2159)
    # The island stands on the geoid that it raises itself.
    base = nodes.geoid.synthesize(with_coefficients(egm, whole), correction=False)[
        "model_geoid_height"
    ].values
    island, rest = (
        Masses(longitude, latitude, base, base + height, 2670, 1640),
        with_coefficients(egm, roots),
    )

    def truth(x, y):
        floor = island.surface(0, x, y)
        top, results = np.maximum(island.surface(1, x, y), floor), []
        for level in (floor, top):
            potential, pull = island.field(x, y, level)
            anomaly, gravity = synthesized(rest, x, y, level, "height_anomaly", "gravity")
            distance = np.linalg.norm(cartesian(x, y, level), axis=1)
            lost = G * mass.sum() / distance  # the roots' degree zero, which a synthesis leaves out
            results.append(anomaly + (potential - lost) / (gravity * 1e-5))
        air = 0.874 * np.exp(-(top - floor) / 8400)
        values = x, y, top - results[0], gravity + pull - 1e5 * lost / distance - air, *results
        names = "longitude", "latitude", "height", "gravity", "geoid_height", "height_anomaly"
        return xr.Dataset(
            {name: ("station", value) for name, value in zip(names, values, strict=True)}
        )

    stations = truth(*survey(rng, longitude, latitude, height))
    benchmarks = truth(*(CENTRE[:, None] + rng.uniform(-1, 1, (2, 800))))
    field = xr.Dataset({"real": (("n", "m"), whole.real), "imaginary": (("n", "m"), whole.imag)})
    return (
        stations.drop_vars(["geoid_height", "height_anomaly"]),
        dtm,
        benchmarks.drop_vars("gravity"),
        field,
    )


def world(seed):
    """Stations, DTM, true benchmarks and the island's coefficients; built once, in two minutes."""
    paths = [CACHE / f"world_{seed}_{part}.nc" for part in range(4)]
    if not all(path.exists() for path in paths):
        CACHE.mkdir(exist_ok=True)
        for dataset, path in zip(build(seed), paths, strict=True):
            dataset.to_netcdf(path)
    return [xr.load_dataset(path) for path in paths]


def model_errors(rng, knee):
    """Coefficients of 0.01 mGal2 a degree, as in EGM2008, that die out under degree `knee`."""
    n = np.arange(2160)[:, None]
    variance = 0.01 * (n / knee) ** 6 / (1 + (n / knee) ** 6) / (2 * n + 1)
    sigma = np.sqrt(variance) / (9.8e5 * np.maximum(n - 1, 1)) * (6_371_830 / 6_378_136) ** n
    errors = np.tril(rng.normal(size=(2160, 2160)) + 1j * rng.normal(size=(2160, 2160))) * sigma
    errors[:, 0] = errors[:, 0].real
    return errors


def cases(seed):
    """Name, stations, model, DTM and truth."""
    stations, dtm, truth, field = world(seed)
    rng, egm = np.random.default_rng(seed + 1000), xgeoid.load_model("EGM2008")
    island = field["real"].values + 1j * field["imaginary"].values
    # Errors only where a survey of this size can see them.
    sound = with_coefficients(
        egm, island + model_errors(rng, 120) * (np.arange(2160)[:, None] > 240)
    )
    yield "no noise", stations, sound, dtm, truth
    yield "no noise, degree 360", stations, xgeoid.load_model(sound, max_degree=360), dtm, truth
    # Each campaign has its own offset, which is what spoils the long waves of land gravity.
    campaign = np.floor((stations.longitude.values - CENTRE[0]) / 0.5 + 3) * 6 + np.floor(
        (stations.latitude.values - CENTRE[1]) / 0.5 + 3
    )
    noise = rng.normal(0, 1, campaign.size) + rng.normal(0, 0.3, 36)[campaign.astype(int)] + 2
    noisy = stations.assign(gravity=stations.gravity + noise)
    yield "noise", noisy, with_coefficients(egm, island + model_errors(rng, 120)), dtm, truth


def chain(stations, dtm, model, at):
    reduced = stations.geoid.free_air().geoid.terrain_correction(dtm).geoid.helmert()
    return (
        reduced.geoid.remove(model).geoid.stokes(at=at, method="voronoi").geoid.restore(model, dtm)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--spread", action="store_true", help="vary the kernel, not the method")
    options = parser.parse_args()
    warnings.simplefilter("ignore", xgeoid.XGeoidWarning)
    settings = [
        {},
        {"method": "collocation"},
        {"method": "voronoi"},
        {"terrain": "helmert"},
        "chain",
        "model",
    ]
    if options.spread:
        settings = [{"degree": (high // 2, high)} for high in (20, 60, 120, 180, 240, 360)]
        settings += [{"cap": cap} for cap in (0.5, 1.0, 2.0)]
    print("Standard deviation (mean) of the error, cm: height anomaly, geoid height")
    for seed in options.seeds:
        for name, stations, model, dtm, truth in cases(seed):
            print(
                f"\nSeed {seed}, {name}: {stations.sizes['station']} stations, heights to "
                f"{dtm.height.max().item():.0f} m"
            )
            at = truth[["longitude", "latitude", "height"]]
            for setting in settings:
                if setting == "chain":
                    result = chain(stations, dtm, model, at)
                elif setting == "model":
                    result = at.assign(residual_geoid=0 * at.height).geoid.restore(model, dtm)
                else:
                    result = stations.geoid.solve(dtm, model, at=at, verbose=False, **setting)
                errors = [
                    100 * (result[key] - truth[key]) for key in ("height_anomaly", "geoid_height")
                ]
                figures = "".join(
                    f"{e.std().item():7.2f} ({e.mean().item():+5.1f})" for e in errors
                )
                stated = (
                    f"   stated {100 * result.geoid_height_error.mean().item():.2f}"
                    if "geoid_height_error" in result
                    else ""
                )
                print(f"  {setting or 'defaults'!s:<28}{figures}{stated}", flush=True)


if __name__ == "__main__":
    main()
