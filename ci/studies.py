"""The comparisons on real data that the manual quotes: python ci/studies.py [name ...]

The names are auvergne, bushveld, parana and everest. Needs the reference data.
"""

import sys
import warnings
from itertools import combinations

import numpy as np
import reference
import xarray as xr

import xgeoid


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def auvergne():
    (anomalies, correction, dtm, marks), model = reference.auvergne(), xgeoid.load_model("EGM2008")

    def figures(surface):
        return "{:.2f} / {:.2f}".format(*100 * surface.geoid.validate(marks).misfit_std.values[1:])

    alone = dtm.geoid.sample(marks.drop_vars("height_anomaly")).geoid.synthesize(
        model, quantities="height_anomaly"
    )
    print("Standard deviation at 75 benchmarks, cm: mean removed / 4-parameter fit")
    print(f"EGM2008 alone: {figures(alone)}")
    settings = [
        {},
        {"method": "collocation"},
        {"terrain": "helmert"},
        {"cap": 1.0},
        {"kernel": "sjoberg", "cap": 1.0},
    ]
    settings += [{"degree": taper} for taper in ((30, 60), (90, 180), (120, 240), (220, 260))]
    for setting in settings:
        results = (
            data.geoid.solve(dtm, model, at=marks, verbose=False, **setting)
            for data in (anomalies, xr.merge([anomalies, correction]))
        )
        print(
            "{}: anomalies alone {}; with tc.xyz {}".format(
                setting or "defaults", *map(figures, results)
            ),
            flush=True,
        )


def bushveld():
    (stations, dtm, official), model = xgeoid.datasets.bushveld(), xgeoid.load_model("EGM2008")
    grid = xgeoid.make_grid(region=(26, 31, -26, -24), spacing=1 / 30)
    official = official.geoid.sample(grid).geoid_height
    helmert = (
        stations.geoid.free_air().geoid.terrain_correction(dtm).geoid.helmert().geoid.remove(model)
    )
    geoids = {
        "EGM2008": grid.geoid.synthesize(model).model_geoid_height,
        "solve": stations.geoid.solve(dtm, model, at=grid).geoid_height,
        "collocation": stations.geoid.solve(dtm, model, at=grid, method="collocation").geoid_height,
        "chain": helmert.geoid.stokes(at=grid, method="voronoi")
        .geoid.restore(model, dtm)
        .geoid_height,
    }
    for name, geoid in geoids.items():
        gap = 100 * (official - geoid)
        print(
            f"SAGEOID10 less {name}: mean {gap.mean().item():.1f}, std {gap.std().item():.1f} cm; "
            f"against solve, std {100 * (geoid - geoids['solve']).std().item():.1f} cm"
        )

    parts = {
        method: helmert.geoid.stokes(at=grid, method=method)
        for method in ("voronoi", "delaunay", "direct", "fft")
    }
    for first, second in combinations(parts, 2):
        print(
            f"{first} less {second}: "
            f"{100 * rms(parts[first].residual_geoid - parts[second].residual_geoid):.2g} cm rms"
        )

    residuals, withheld = (
        stations.geoid.remove(model),
        np.arange(stations.sizes["station"]) % 10 == 0,
    )
    known, at = residuals.isel(station=~withheld), residuals.isel(station=withheld)
    linear = (
        known.geoid.grid(at, variables="residual_anomaly").residual_anomaly - at.residual_anomaly
    )
    collocated = (
        known.geoid.collocate(at=at, quantities="residual_anomaly").residual_anomaly
        - at.residual_anomaly
    )
    print(
        f"Withheld tenth: linear {rms(linear):.2f}, collocation "
        f"{rms(collocated.where(linear.notnull())):.2f} mGal rms"
    )


def parana():
    everyone, model = reference.parana(), xgeoid.load_model("EGM2008")
    stations = everyone.isel(station=everyone.layer.isin(["IAG_USP", "IBGE"]))
    density = xgeoid.open_grid(
        reference.path("parana/MDL_PR_900m_recortado.tif"), "density", units="g/cm3"
    )
    print("Separation at 5,874 stations, m: mean, std, min, max")
    cases = {name: {"method": name} for name in ("bouguer", "sjoberg", "mean-gravity")}
    cases = {"model": {"method": "model", "model": model}, **cases}
    cases |= {
        f"mean-gravity, {name} density": {"method": "mean-gravity", "density": given}
        for name, given in (("mapped", density), ("estimated", "estimate"))
    }
    for name, options in cases.items():
        values = stations.geoid.separation(**options).separation.values
        print(
            f"{name}: {values.mean():.4f} {values.std():.4f} {values.min():.4f} {values.max():.4f}"
        )
    marks = xgeoid.open_stations(reference.path("parana/Pontos_RN_GPS.txt"))
    surfaces = {"EGM2008": marks.geoid.synthesize(model, quantities="height_anomaly")}
    surfaces |= {
        method: everyone.geoid.solve(None, model, at=marks, method=method)
        for method in ("fft", "voronoi", "collocation")
    }
    for name, surface in surfaces.items():
        print(
            f"32 benchmarks, {name}: "
            f"{100 * surface.geoid.validate(marks).misfit_std.values[1]:.1f} cm"
        )


def everest():
    table = np.loadtxt(reference.path("dtm/everest_testoutput.txt"))
    stations = xr.Dataset(
        {
            name: ("station", table[:, k])
            for k, name in enumerate(("longitude", "latitude", "height"))
        }
    )
    dtm = xgeoid.open_grid(reference.path("dtm/everest_testDEM15s.grd"))
    options = {"surface": "prisms", "curvature": False, "rings": [1000, 5000]}
    rings = (
        stations.geoid.terrain_correction(dtm, **options)
        .ring_correction.transpose("station", "ring")
        .values
    )
    shares = np.linalg.lstsq(rings, table[:, 5], rcond=None)[0]
    print(
        f"Means, mGal: reference {table[:, 5].mean():.1f}; flat prisms "
        f"{rings.sum(axis=1).mean():.1f}; defaults "
        f"{stations.geoid.terrain_correction(dtm).terrain_correction.mean().item():.1f}"
    )
    print(
        f"The reference holds {shares.round(2)} of the rings to 1, 5 and 167 km, leaving "
        f"{rms(rings @ shares - table[:, 5]):.1f} mGal rms"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", xgeoid.XGeoidWarning)
    STUDIES = {study.__name__: study for study in (auvergne, bushveld, parana, everest)}
    for name in sys.argv[1:] or STUDIES:
        STUDIES[name]()
