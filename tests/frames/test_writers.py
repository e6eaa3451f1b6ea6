"""Every writer's file lies in the same place with the same meaning, for us and for GDAL or PROJ."""

import warnings

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
from numpy.testing import assert_allclose

import xgeoid
from tests.frames.scene import FRAMES, PLAIN, STATIONS, Frame, geoid, terrain
from tests.helpers import points

EVERY = {"WGS84": PLAIN, **FRAMES}
AT = points(longitude=STATIONS["longitude"], latitude=STATIONS["latitude"]).assign_attrs(
    crs="EPSG:4326"
)
pytestmark = pytest.mark.filterwarnings("ignore:The best transformation .* needs a PROJ grid")


def plane(longitude, latitude):
    """Heights that tell a shift of a decimetre."""
    return 20 * geoid(longitude, latitude) + 1000 * (longitude - 7) - 200


def as_gdal_reads(path):
    """WGS84 positions, values in metres upward, and the CRS."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path) as file:
            crs = pyproj.CRS(file.crs.to_wkt())
            rows, columns = np.indices(file.shape).reshape(2, -1)
            x, y = np.array(rasterio.transform.xy(file.transform, rows, columns))
            values = file.read(1).ravel() * file.scales[0] + file.offsets[0]
            unit = {"ft": 0.3048, "US_survey_foot": 1200 / 3937}.get(file.units[0], 1)
            sign = -1 if file.tags(1).get("positive") == "down" else 1
    horizontal = crs.sub_crs_list[0] if crs.is_compound else crs
    back = pyproj.Transformer.from_crs(horizontal, 4326, always_xy=True)
    return *back.transform(x, y), sign * unit * values, crs


@pytest.mark.parametrize("frame", EVERY)
@pytest.mark.parametrize("extension", ["nc", "tif"])
def test_a_dtm(frame, extension, tmp_path):
    path, dtm = tmp_path / f"dtm.{extension}", EVERY[frame].grid(plane, count=21)
    if frame == "rotated pole" and extension == "tif":
        with pytest.raises(xgeoid.XGeoidError, match="cannot hold this grid"):
            dtm.geoid.write(path)
        return
    dtm.geoid.write(path)
    again = xgeoid.open_grid(path).geoid.sample(AT, method="cubic")
    assert_allclose(again.height, plane(AT.longitude, AT.latitude), atol=1e-3)
    longitude, latitude, values, crs = as_gdal_reads(path)
    assert_allclose(values, plane(longitude, latitude), atol=1e-3)
    if crs.is_compound:  # then its unit must be that of the values
        assert crs.axis_info[2].unit_name == "metre" or extension == "nc"


@pytest.mark.parametrize("frame", EVERY)
@pytest.mark.parametrize("extension", ["gtx", "isg", "gri"])
def test_a_geoid_in_a_format_without_a_full_crs(frame, extension, tmp_path):
    """It is right, or says how to make it so: by crs= on reading, or by another format."""
    path, surface = tmp_path / f"geoid.{extension}", EVERY[frame].grid(geoid, "geoid_height", 21)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            surface.geoid.write(path)
        except xgeoid.XGeoidError as error:
            assert "Use ." in str(error) and frame != "WGS84" and not path.exists()
            return
    needs_crs = any("Open the file with crs=" in str(warning.message) for warning in said)
    assert needs_crs == (frame != "WGS84" and extension != "isg")
    again = xgeoid.open_grid(
        path, "geoid_height", crs=EVERY[frame].horizontal if needs_crs else None
    )
    assert_allclose(
        again.geoid.sample(AT).geoid_height, geoid(AT.longitude, AT.latitude), atol=1e-3
    )


@pytest.mark.parametrize("frame", ["WGS84", "CH1903+ degrees"])
@pytest.mark.parametrize("extension", ["tif", "gtx"])
@pytest.mark.filterwarnings("ignore:.gtx cannot state the CRS")
def test_proj_applies_a_geoid(frame, extension, tmp_path):
    path = tmp_path / f"geoid.{extension}"
    EVERY[frame].grid(geoid, "geoid_height", 21).geoid.write(path)
    shift = pyproj.Transformer.from_pipeline(f"+proj=vgridshift +multiplier=1 +grids={path}")
    x, y = EVERY[frame].project(STATIONS["longitude"], STATIONS["latitude"])
    assert_allclose(shift.transform(x, y, 0 * x)[2], geoid(AT.longitude, AT.latitude), atol=1e-3)


@pytest.mark.parametrize("frame", EVERY)
@pytest.mark.parametrize("extension", ["nc", "csv", "dat"])
def test_stations(frame, extension, tmp_path):
    path, stations = tmp_path / f"stations.{extension}", EVERY[frame].stations()
    stations.geoid.write(path, variable="gravity" if extension == "dat" else None)
    options = {"format": "gravsoft", "columns": ["gravity"]} if extension == "dat" else {}
    again, plain = xgeoid.open_stations(path, **options), PLAIN.stations()
    for method, name in (("free_air", "free_air_anomaly"), ("disturbance", "gravity_disturbance")):
        if extension != "dat" or method == "free_air":
            found, wanted = (getattr(d.geoid, method)()[name] for d in (again, plain))
            assert_allclose(found, wanted, atol=1e-3)
    assert_allclose(again.geoid.bounds(), plain.geoid.bounds(), atol=1e-6)
    if extension == "csv":
        table = pd.read_csv(path)
        axes = [table[c] for c in table if c.split(" ")[0] in ("x", "y", "rlon", "rlat")]
        axes = axes or [table[c] for c in table if c.split(" ")[0] in ("longitude", "latitude")]
        crs = table["crs"][0] if "crs" in table else "EPSG:4326"
        found = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*axes)
        assert_allclose(found, [STATIONS["longitude"], STATIONS["latitude"]], atol=1e-7)


@pytest.mark.parametrize("extension", ["nc", "csv"])
def test_the_references_of_heights_survive(extension, tmp_path):
    marks = points(longitude=10.0, latitude=[60.0, 61.0], ellipsoidal_height=140.0, height=100.0)
    marks["ellipsoidal_height"].attrs = {"tide_system": "tide_free", "ellipsoid": "TOPEX"}
    marks["height"].attrs = {"tide_system": "mean_tide", "vertical_crs": "EPSG:5714"}
    marks.geoid.write(tmp_path / f"marks.{extension}")
    again = xgeoid.open_stations(tmp_path / f"marks.{extension}")
    for name in ("ellipsoidal_height", "height"):
        assert marks[name].attrs.items() <= again[name].attrs.items()


@pytest.mark.parametrize("extension", ["nc", "tif"])
@pytest.mark.parametrize(
    ("code", "made", "third_axis"),
    [
        ("EPSG:4326+5714", "ellipsoidal_height", "Ellipsoidal height"),
        ("EPSG:4979", "height", None),
        ("EPSG:32632+5714", "ellipsoidal_height", None),
    ],
)
def test_a_converted_dem_has_a_crs_that_is_true_of_it(code, made, third_axis, extension, tmp_path):
    path, frame = tmp_path / f"dem.{extension}", Frame(code)
    surface = PLAIN.grid(geoid, "geoid_height", 5, 20_000)
    converted = frame.grid(count=11).geoid.convert_height(surface)
    converted.geoid.write(path, variable=made)
    longitude, latitude, values, crs = as_gdal_reads(path)
    sign = 1 if made == "ellipsoidal_height" else -1
    assert_allclose(
        values, terrain(longitude, latitude) + sign * geoid(longitude, latitude), atol=1e-3
    )
    assert not crs.is_compound
    if extension == "tif":
        assert [axis.name for axis in crs.axis_info[2:]] == ([third_axis] if third_axis else [])
    back = xgeoid.open_grid(path).geoid.convert_height(surface)
    original = "height" if made == "ellipsoidal_height" else "ellipsoidal_height"
    assert_allclose(back[original].values, converted[original].values, atol=1e-3)
