"""A simulated world whose geoid is known, and the surveys that an agency might have of it.

It is EGM2008, plus a rugged island with a shelf sea and a lake, plus the island's isostatic roots.
"""

import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage
from simulation import DEGREE, G, Masses, cartesian, coefficients, fractal, radii

import xgeoid

CACHE = Path(__file__).parents[1] / "build"
CENTRE = np.array([-20.0, -33.0])
STEP = 1 / 120  # degrees, between the nodes of the splines that are the true terrain
HALF_WIDTH = 2.25  # degrees, of the island and its shelf
HIGHEST = 4000.0  # m
LAKE = (0.1, -0.45)  # degrees from the centre
LAKE_RADIUS = 0.13  # degrees
LAKE_DEPTH = 400.0  # m
FLIGHT_LEVEL = 5500.0  # m above the ellipsoid
ROCK, SEA, FRESH_WATER = 2670, 1030, 1000  # kg/m3


class World(NamedTuple):
    """All is free of noise. Gravity lacks the air above it, as a gravimeter's does."""

    land: xr.Dataset
    ships: xr.Dataset
    altimetry: xr.Dataset
    flights: xr.Dataset
    fine_dtm: xr.Dataset  # these two have the lake's bed, and its `water_surface`
    wide_dtm: xr.Dataset
    truth: xr.Dataset
    island: xr.Dataset  # what the island adds to EGM2008's coefficients


def landscape(rng):
    """Axes, the heights of the land, the lake or the sea floor, and the lake's depth."""
    count = round(HALF_WIDTH / STEP)
    longitude, latitude = (middle + STEP * np.arange(-count, count + 1) for middle in CENTRE)
    shape, steps = (latitude.size, longitude.size), np.array(radii(CENTRE[1]))[::-1] * STEP
    x, y = np.meshgrid(longitude - CENTRE[0], latitude - CENTRE[1])
    inland = 0.5 + 0.5 * np.tanh((x + 0.35 + 0.2 * np.sin(2 * y)) / 0.35)
    rough = fractal(rng, shape, steps, 4000, 120_000, 1.45)
    rim = np.clip((HALF_WIDTH - np.maximum(abs(x), abs(y))) / 0.45, 0, 1)
    height = (-450 + 1450 * inland + (60 + 290 * inland) * rough) * np.sin(rim * np.pi / 2) ** 2
    from_lake = np.hypot(x - LAKE[0], y - LAKE[1]) / LAKE_RADIUS
    shore = np.sin(np.pi / 2 * np.clip(from_lake - 1.1, 0, 1)) ** 2
    height = height * shore + 500 * (1 - shore)
    height *= np.where(height > 0, 1 + (HIGHEST / height.max() - 1) * height / height.max(), 1)
    depth = LAKE_DEPTH * np.cos(np.pi / 2 * np.minimum(from_lake, 1)) ** 2
    return longitude, latitude, height, depth


def land_stations(rng, ground, smooth):
    """They favour valleys and roads, avoid the lake, and leave a gap of 50 km in the mountains."""
    x, y = rng.uniform(-2.1, 2.1, (2, 24_000))
    for _ in range(14):  # roads, with a station every kilometre
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.1, 100))
        start = rng.uniform(-1.2, 1.2, 2)
        x = np.append(x, start[0] + np.cumsum(np.cos(heading)) / 100)
        y = np.append(y, start[1] + np.cumsum(np.sin(heading)) / 100)
    chance = np.where(ground(x, y) < smooth(x, y), 0.6, 0.25)
    chance[24_000:] = 1
    kept = (rng.uniform(size=x.size) < chance) & (ground(x, y) > 0)
    kept &= np.hypot(x - 0.6, y - 0.4) * DEGREE > 25_000
    kept &= np.hypot(x - LAKE[0], y - LAKE[1]) > LAKE_RADIUS
    return x[kept], y[kept]


def lines(starts, ends, spacing):
    """Points along straight lines, and the number of each one's line."""
    parts = [
        np.linspace([*start, k], [*end, k], int(np.hypot(*np.subtract(end, start)) / spacing))
        for k, (start, end) in enumerate(zip(starts, ends, strict=True))
    ]
    return np.concatenate(parts).T


def with_coefficients(model, extra):
    model, size = model[["cosine", "sine"]].copy(deep=True), len(extra)
    model["cosine"].values[:size, :size] += extra.real
    model["sine"].values[:size, :size] += extra.imag
    return model.assign_attrs(name="simulated")


def table(**columns):
    return xr.Dataset({name: ("station", values) for name, values in columns.items()})


class Field:
    """The true field, summed from the masses without xgeoid's terrain engine."""

    def __init__(self, longitude, latitude, height, depth):
        egm = xgeoid.load_model("EGM2008")
        nodes = xr.Dataset(coords={"latitude": latitude, "longitude": longitude})
        level = nodes.geoid.synthesize(egm)["model_geoid_height"].mean().item()
        area = np.prod(radii(latitude), axis=0)[:, None] * STEP**2
        area = area * (1 + (2 * level + height) / 6.371e6)
        mass = height * np.where(height > 0, ROCK, ROCK - SEA) * area
        lacking = depth * (FRESH_WATER - ROCK) * area
        flat = np.zeros(height.shape)
        rows, columns = (np.flatnonzero(depth.any(axis=axis)) for axis in (1, 0))
        rows, columns = slice(rows[0] - 12, rows[-1] + 13), slice(columns[0] - 12, columns[-1] + 13)
        axes = longitude[columns], latitude[rows]
        top, bed = height[rows, columns], (height - depth)[rows, columns]
        roots = coefficients(longitude, latitude, level - 30_000, -mass, flat, flat, egm, 2159)
        self.island = roots + coefficients(
            longitude, latitude, level, mass, flat, height, egm, 2159
        )
        self.island += coefficients(*axes, level, lacking[rows, columns], bed, top, egm, 2159)
        # The island stands on the geoid that it raises itself.
        whole = with_coefficients(egm, self.island)
        base = nodes.geoid.synthesize(whole, correction=False)["model_geoid_height"].values
        self.land = Masses(longitude, latitude, base, base + height, ROCK, ROCK - SEA)
        under = base[rows, columns]
        contrast = FRESH_WATER - ROCK
        self.lake = Masses(*axes, under + bed, under + top, contrast, -contrast)
        self.rest = with_coefficients(egm, roots)
        self.mass = mass.sum() + lacking.sum()

    def at(self, x, y, height):
        """The height anomaly and gravity at ellipsoidal heights."""
        points = table(longitude=x, latitude=y, ellipsoidal_height=height)
        rest = points.geoid.synthesize(self.rest, quantities=["height_anomaly", "gravity"])
        gravity = rest["model_gravity"].values
        potential, pull = self.land.field(x, y, height) + self.lake.field(x, y, height)
        distance = np.linalg.norm(cartesian(x, y, height), axis=1)
        lost = G * self.mass / distance  # degree zero, which the roots' synthesis leaves out
        anomaly = rest["model_height_anomaly"].values + (potential - lost) / (gravity * 1e-5)
        return anomaly, gravity + pull - 1e5 * lost / distance

    def on_land(self, x, y):
        """Stations on the ground, or on the sea within the island's grid."""
        floor = self.land.surface(0, x, y)
        top = np.maximum(self.land.surface(1, x, y), floor)
        geoid, _ = self.at(x, y, floor)
        anomaly, gravity = self.at(x, y, top)
        stations = table(longitude=x, latitude=y, height=top - geoid, gravity=gravity - air(top))
        return stations.assign(table(geoid_height=geoid, height_anomaly=anomaly))

    def at_sea(self, x, y):
        """Stations at sea level."""
        points = table(longitude=x, latitude=y, height=0 * x)
        inside = np.maximum(abs(x - CENTRE[0]), abs(y - CENTRE[1])) < HALF_WIDTH
        level = points.geoid.synthesize(self.rest, correction=False)["model_geoid_height"].values
        level = np.where(inside, self.land.surface(0, x, y), level)
        geoid, gravity = self.at(x, y, level)
        # The point was a little off the geoid, and gravity falls by 0.3086 mGal in a metre.
        return points.assign(gravity=("station", gravity - 0.3086 * (geoid - level) - air(0)))


def air(height):
    return 0.874 * np.exp(-height / 8400)


def dtms(longitude, latitude, height, depth):
    """A fine DTM of the middle, and means over wide cells out to the open sea."""

    def grid(x, y, top, depth):
        dims = "latitude", "longitude"
        surface = np.where(depth > 0.5, top, np.nan)
        variables = {"height": (dims, top - depth), "water_surface": (dims, surface)}
        return xr.Dataset(variables, {"latitude": y, "longitude": x})

    index = np.arange(30, longitude.size - 30, 0.5)
    places = np.meshgrid(index, index, indexing="ij")
    axes = (axis[0] + STEP * index for axis in (longitude, latitude))
    fine = grid(*axes, *(ndimage.map_coordinates(a, places) for a in (height, depth)))
    means = [np.pad(ndimage.uniform_filter(a, 3)[::3, ::3], 130) for a in (height, depth)]
    offsets = 3 * STEP * (np.arange(len(means[0])) - len(means[0]) // 2)
    return fine, grid(CENTRE[0] + offsets, CENTRE[1] + offsets, *means)


def build(seed):
    rng = np.random.default_rng(seed)
    longitude, latitude, height, depth = landscape(rng)
    field = Field(longitude, latitude, height, depth)

    def sampler(values):
        return lambda x, y: ndimage.map_coordinates(
            values, [(y + HALF_WIDTH) / STEP, (x + HALF_WIDTH) / STEP]
        )

    ground = sampler(height)
    x, y = land_stations(rng, ground, sampler(ndimage.gaussian_filter(height, 6)))
    land = field.on_land(x + CENTRE[0], y + CENTRE[1])[
        ["longitude", "latitude", "height", "gravity"]
    ]

    across = np.linspace(-1.9, 1.9, 14)
    ends = [(0.0, north + rng.uniform(-0.5, 0.5)) for north in across] + [(-1.0, 2.0), (-1.7, 2.0)]
    starts = [(-2.2, north) for north in across] + [(-1.0, -2.0), (-1.5, -2.0)]
    x, y, track = lines(starts, ends, 0.03)
    afloat = ground(x, y) < -20
    ships = field.at_sea(x[afloat] + CENTRE[0], y[afloat] + CENTRE[1])
    ships["line"] = ("station", [f"ship {k:.0f}" for k in track[afloat] // 4])

    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-3.5, 3.51, 0.1)] * 2))
    offshore = sampler(ndimage.maximum_filter(height, 13))(x, y) <= 1e-6
    altimetry = field.at_sea(x[offshore] + CENTRE[0], y[offshore] + CENTRE[1])

    across = np.arange(-1.0, 1.01, 0.1)
    starts = [(-0.9, north) for north in across] + [(-0.4, -1.0), (0.9, -1.0)]
    ends = [(1.3, north) for north in across] + [(-0.4, 1.0), (0.9, 1.0)]
    x, y, line = lines(starts, ends, 0.04)
    x, y, level = x + CENTRE[0], y + CENTRE[1], FLIGHT_LEVEL + 30 * np.sin(3 * line)
    gravity = field.at(x, y, level)[1] - air(level)
    flights = table(longitude=x, latitude=y, ellipsoidal_height=level, gravity=gravity)
    flights["line"] = ("station", [f"flight {k:.0f}" for k in line])

    truth = field.on_land(*(CENTRE[:, None] + rng.uniform(-1.2, 1.2, (2, 500)))).drop_vars(
        "gravity"
    )
    parts = {"real": field.island.real, "imaginary": field.island.imag}
    island = xr.Dataset({name: (("n", "m"), part) for name, part in parts.items()})
    return World(
        land, ships, altimetry, flights, *dtms(longitude, latitude, height, depth), truth, island
    )


def world(seed):
    """The world of a seed. It is built once, in about a minute, and then kept."""
    sources = (
        Path(__file__).with_name(name).read_bytes() for name in ("world.py", "simulation.py")
    )
    edition = hashlib.sha256(b"".join(sources)).hexdigest()[:8]
    paths = [CACHE / f"world_{edition}_{seed}_{part}.nc" for part in World._fields]
    if not all(path.exists() for path in paths):
        CACHE.mkdir(exist_ok=True)
        for dataset, path in zip(build(seed), paths, strict=True):
            dataset.to_netcdf(path)
    return World(*map(xr.load_dataset, paths))
