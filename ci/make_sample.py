"""Make the simulated sample that ships with xgeoid: python ci/make_sample.py. Needs EGM2008.

NGA's correction series is close to -2 pi G rho H2 / gamma, which gives a smooth terrain that
agrees with EGM2008. Short waves are added to it, and their attraction to the model's field.
"""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage
from simulation import G, Masses, fractal, radii

import xgeoid
from xgeoid.conventions.provenance import add

PLATE = 2 * np.pi * G * 2670
SOURCE = "Simulated from EGM2008 (NGA, public domain) and random short-wave terrain"


def main():
    rng, model = np.random.default_rng(7), xgeoid.load_model("EGM2008")
    nodes = xgeoid.make_grid((7.5, 12.5, 44.8, 48.2), (1 / 60, 1 / 90))
    nodes = nodes.geoid.synthesize(model, quantities=["geoid_height", "separation"])
    longitude, latitude, geoid = (
        nodes.longitude.values,
        nodes.latitude.values,
        nodes.model_geoid_height.values,
    )
    smooth = ndimage.gaussian_filter(
        np.sqrt(np.maximum(nodes.model_separation.values, 0.002) * 9.81 / PLATE), 1
    )
    steps = np.array(radii(46.5))[::-1] / [90, 60]
    height = np.rint(smooth * (1 + 0.07 * fractal(rng, smooth.shape, steps, 6000, 16_000, 1.5)))
    masses = Masses(longitude, latitude, geoid + smooth, geoid + height, 2670, 2670)

    def truth(x, y):
        points = xr.Dataset(coords={"longitude": ("station", x), "latitude": ("station", y)})
        top = masses.surface(1, x, y)
        field = points.assign(ellipsoidal_height=("station", top)).geoid.synthesize(
            model, quantities=["geoid_height", "height_anomaly", "gravity"]
        )
        gamma, near = field.model_gravity.values * 1e-5, field.model_geoid_height.values
        # NGA's geoid is for the real terrain. This one's is the field continued to sea level,
        # less the bias of continuing it through the smooth terrain.
        continued = points.assign(ellipsoidal_height=("station", near)).geoid.synthesize(
            model, quantities="height_anomaly"
        )
        bias = PLATE * (masses.surface(0, x, y) - near) ** 2 / gamma
        below = continued.model_height_anomaly.values - bias
        # In a valley the model's field is continued into the smooth terrain's rock.
        buried = np.maximum(masses.surface(0, x, y) - top, 0)
        potential, pull = masses.field(x, y, top)
        level = below + masses.field(x, y, below)[0] / gamma
        values = {
            "height": (top - level).round(2),
            "gravity": (
                1e5 * gamma + pull - 2e5 * PLATE * buried - 0.874 * np.exp(-(top - level) / 8400)
            ).round(2),
            "geoid_height": level.round(4),
            "height_anomaly": (
                field.model_height_anomaly.values + (potential - PLATE * buried**2) / gamma
            ).round(4),
        }
        return add(points, {name: xr.Variable("station", value) for name, value in values.items()})

    stations = truth(rng.uniform(8.4, 11.6, 2000).round(4), rng.uniform(45.4, 47.6, 2000).round(4))
    benchmarks = truth(rng.uniform(9.2, 10.8, 100).round(4), rng.uniform(45.9, 47.1, 100).round(4))
    dtm = add(
        nodes.drop_vars(nodes.data_vars).drop_attrs(deep=False),
        {"height": xr.Variable(("latitude", "longitude"), height.astype(np.float32))},
    )
    groups = {
        "stations": stations[["height", "gravity"]],
        "dtm": dtm,
        "benchmarks": benchmarks.drop_vars("gravity").assign_attrs(
            ellipsoid="GRS80", tide_system="tide_free"
        ),
    }
    path = Path(__file__).parents[1] / "xgeoid" / "datasets" / "sample.nc"
    for place, (group, dataset) in enumerate(groups.items()):
        packing = {name: {"zlib": True, "complevel": 9} for name in dataset.data_vars}
        dataset.assign_attrs(source=SOURCE).to_netcdf(
            path, "a" if place else "w", group=group, encoding=packing
        )
    print(f"{path.name}: {path.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
