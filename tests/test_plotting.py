import sys

import matplotlib.pyplot as plt
import numpy as np
import pyproj
import pytest
import xarray as xr
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import xgeoid
from xgeoid import InputError, XGeoidWarning

GRID = xgeoid.make_grid((10, 12, 45, 46), 0.1)
EAST = GRID.longitude - 10 + 0 * GRID.latitude  # from 0 to 2
GEOID = GRID.assign(geoid_height=(40 + EAST).drop_attrs(deep=False)).assign_attrs(
    ellipsoid="GRS80", tide_system="tide_free"
)
RAMP = np.linspace(0, 1, 101)


def stations(**values):
    places = {"longitude": ("n", 10 + RAMP), "latitude": ("n", 45 + np.sin(40 * RAMP))}
    return xr.Dataset({name: ("n", own) for name, own in values.items()}, places)


def contours_of(ax):
    return [list(own.levels) for own in ax.collections if isinstance(own, ContourSet)]


def coastlines_of(ax):
    return [line.get_xydata() for line in ax.lines if line.get_gid() == "coastlines"]


def test_titles_are_words_with_units():
    assert GEOID.geoid.plot().get_title() == "Geoid height (m)\nGRS80, tide-free"
    assert stations(eastward_velocity=RAMP).geoid.plot().get_title().endswith("velocity (m/s)")
    assert GEOID.geoid.plot(title="From $1 to $2").get_title() == r"From \$1 to \$2"
    stale = stations(difference=RAMP)
    stale.difference.attrs = {"long_name": "geoid height", "units": "m"}
    assert stale.geoid.plot().get_title() == "Difference (m)"


@pytest.mark.parametrize(
    "name, values, cmap, limits",
    [
        ("residual_anomaly", 4 * RAMP - 1, "RdBu_r", (-3, 3)),
        ("difference", 4 * RAMP - 1, "RdBu_r", (-3, 3)),
        ("misfit", RAMP - 2, "viridis", (-2, -1)),  # an offset leaves nothing to diverge
        ("bouguer_anomaly", 200 * RAMP - 190, "viridis", (-190, 10)),
        ("geoid_height", 4 * RAMP - 1, "viridis", (-1, 3)),
    ],
)
def test_only_differences_diverge(name, values, cmap, limits):
    drawn = stations(**{name: values}).geoid.plot().collections[0]
    assert drawn.get_cmap().name == cmap
    assert_allclose(drawn.get_clim(), limits)
    assert drawn.colorbar.extend == "neither"


@pytest.mark.parametrize(
    "style, limits, arrows",
    [
        ({}, (0, 0.98), "max"),
        ({"robust": False}, (0, 500), "neither"),
        ({"vmin": 0.5}, (0.5, 0.98), "both"),
        ({"vmin": 0.5, "vmax": 600}, (0.5, 600), "min"),
        ({"center": 1}, (0, 2), "max"),
        ({"extend": "both"}, (0, 0.98), "both"),
        ({"norm": LogNorm()}, (0.01, 500), "min"),
        ({"norm": "log", "vmax": 10}, (0.01, 10), "both"),
        ({"levels": [0.2, 0.5, 900]}, (0.2, 900), "min"),
    ],
)
def test_a_spike_does_not_hide_the_signal_and_arrows_mark_what_is_clipped(style, limits, arrows):
    drawn = stations(height=np.append(RAMP[:-1], 500)).geoid.plot(**style).collections[0]
    assert_allclose(drawn.get_clim(), limits)
    assert drawn.colorbar.extend == arrows


def test_xarrays_keywords_mean_what_they_do_there():
    for style in (
        {"levels": [40.5, 41, 41.2, 41.5], "colors": list("rgbck"), "extend": "both"},
        {"levels": 4, "vmin": 40.3, "vmax": 41.8, "colors": list("rgbck"), "extend": "both"},
    ):
        ours = GEOID.geoid.plot(**style).collections[0]
        theirs = GEOID.geoid_height.plot(ax=Figure().subplots(), **style)
        heights = np.linspace(40.01, 41.99, 30)
        assert_allclose(ours.to_rgba(heights), theirs.to_rgba(heights))
    assert len(GEOID.geoid.plot(add_colorbar=False).figure.axes) == 1
    assert GEOID.geoid.plot(cbar_kwargs={"label": "N"}).figure.axes[1].get_ylabel() == "N"


def test_levels_give_steps_of_colour_and_the_contours_follow_them():
    ax = GEOID.geoid.plot(levels=[40, 40.5, 41, 42], colors=["red", "lime", "blue"])
    assert_allclose(ax.collections[0].to_rgba(np.array([40.4, 40.6, 42]))[:, :3], np.eye(3))
    assert contours_of(ax) == [[40.5, 41]]
    assert contours_of(GEOID.geoid.plot(levels=4)) == [[40.5, 41, 41.5]]


def test_a_geoid_has_contours_and_other_fields_on_request():
    assert_allclose(contours_of(GEOID.geoid.plot()), [np.arange(40.2, 41.9, 0.2)])
    assert not contours_of(GEOID.geoid.plot(contours=False))
    assert not contours_of(GEOID.rename(geoid_height="height").geoid.plot())
    assert contours_of(stations(height=RAMP).geoid.plot(contours=[0.5])) == [[0.5]]


@pytest.mark.parametrize(
    "options, words",
    [
        ({"levels": [3, 1]}, "rising"),
        ({"levels": 5, "norm": "log"}, "one of them"),
        ({"contours": "many"}, "a count"),
        ({"extend": "up"}, "'both'"),
        ({"hillshade": True}, "evenly spaced grid"),
    ],
)
def test_a_bad_option_is_named_and_leaves_no_figure(options, words):
    with pytest.raises(InputError, match=words):
        stations(height=RAMP).geoid.plot(**options)
    assert not plt.get_fignums()


@pytest.mark.parametrize("value", [3.0, np.nan])
def test_a_flat_or_empty_field_is_drawn(value):
    flat = GEOID.assign(geoid_height=GEOID.geoid_height * 0 + value)
    flat.geoid.plot(levels=5).figure.canvas.draw()


def test_slopes_that_face_south_east_lie_in_shadow():
    ridge = GRID.assign(height=(1000 - 900 * abs(EAST - 1)).drop_attrs(deep=False))
    raster = ridge["height"].rename("band_data")
    for data, hillshade in ((ridge, True), (GEOID, ridge), (GEOID, raster)):
        ax = data.geoid.plot(hillshade=hillshade)
        veil = ax.images[0].get_array()
        western, eastern = veil[len(veil) // 2, [len(veil) // 4, -len(veil) // 4]]
        assert (western[0], eastern[0]) == (1, 0)  # white and black
        assert eastern[3] > 0.2
        assert_allclose(ax.get_xlim(), (9.95, 12.05))


def test_a_projected_grid_is_labelled_in_kilometres():
    grid = xgeoid.make_grid((400e3, 500e3, 7200e3, 7260e3), 10e3, crs="EPSG:32722")
    ax = grid.assign(height=(grid.y / 1e4 + 0 * grid.x).drop_attrs(deep=False)).geoid.plot()
    ax.figure.canvas.draw()
    assert ax.get_ylabel() == "northing (km)"
    assert "7220" in [tick.get_text() for tick in ax.get_yticklabels()]
    assert not ax.yaxis.get_offset_text().get_text()


def test_a_curvilinear_grid_is_a_mesh_even_across_the_date_line():
    row, column = np.mgrid[:5, :6]
    longitude = (178.0 + column + 0.5 * row + 180) % 360 - 180
    places = {"longitude": (("j", "i"), longitude), "latitude": (("j", "i"), 1.0 * row)}
    ax = xr.Dataset({"height": (("j", "i"), 1.0 * column)}, places).geoid.plot()
    mesh = ax.collections[0]
    assert isinstance(mesh, QuadMesh)
    assert_allclose(mesh.get_array().filled(np.nan), column)
    assert_allclose(mesh.get_coordinates()[1, 1], (178.75, 0.5), atol=0.01)
    assert ax.xaxis.get_major_formatter()(184, 0) == "\N{MINUS SIGN}176"


def test_a_spectrum_is_drawn_on_a_log_axis(model):
    spectrum = model.geoid.spectrum()
    ax = spectrum.geoid.plot(color="red")
    signal, error = ax.lines
    assert (ax.get_yscale(), ax.get_ylabel()) == ("log", "degree variance (m²)")
    assert (signal.get_xdata()[0], error.get_color()) == (2, "red")
    assert_allclose(signal.get_ydata()[0] ** 0.5, 17.9, atol=0.1)  # 6378 km times |C22, S22|
    series = spectrum.degree_variance.expand_dims(time=3)
    assert len(series.geoid.plot().lines) == 3


@pytest.fixture
def natural_earth(tmp_path, monkeypatch):
    """cartopy's empty folder, and the downloads that it is asked for, which all fail."""
    cartopy = pytest.importorskip("cartopy")
    monkeypatch.setitem(cartopy.config, "data_dir", tmp_path)
    monkeypatch.setitem(cartopy.config, "pre_existing_data_dir", tmp_path)
    asked = []

    def refuse(scale, *_):
        asked.append(scale)
        raise OSError("no route")

    monkeypatch.setattr("cartopy.io.shapereader.natural_earth", refuse)
    folder = tmp_path / "shapefiles" / "natural_earth" / "physical"
    folder.mkdir(parents=True)
    return folder / "ne_10m_coastline.shp", asked


def test_coastlines_and_data_land_where_proj_puts_them(natural_earth):
    import shapefile

    coast = [(10.5, 45.2), (10.6, 45.8)]
    with shapefile.Writer(natural_earth[0]) as file:
        file.field("name", "C")
        file.line([coast])
        file.record("a coast")
    ax = GEOID.geoid.plot()
    assert_allclose(coastlines_of(ax)[0][1:3], coast)
    assert_allclose(ax.get_xlim(), (9.95, 12.05))
    assert not coastlines_of(GEOID.geoid.plot(coastlines=False))
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True)
    ax = GEOID.geoid.plot(projection="EPSG:32632")
    assert_allclose(coastlines_of(ax)[0][1], to_utm.transform(*coast[0]))
    assert_allclose(ax.collections[0].get_coordinates()[0, 0], to_utm.transform(9.95, 44.95))


@pytest.mark.parametrize("crs, unit", [(4807, 0.9), (2154, 1.0)])  # grads from Paris; metres
def test_coastlines_are_drawn_in_the_frame_of_the_data(natural_earth, crs, unit):
    import shapefile

    coast = [(3.0, 45.2), (3.1, 45.8)]
    with shapefile.Writer(natural_earth[0]) as file:
        file.field("name", "C")
        file.line([coast])
        file.record("a coast")
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*np.transpose(coast))
    data = xr.Dataset({"height": ("n", [1.0, 2.0])}, {"x": ("n", x), "y": ("n", y)})
    (line,) = coastlines_of(data.assign_attrs(crs=f"EPSG:{crs}").geoid.plot())
    assert_allclose(line[np.isfinite(line[:, 0])], unit * np.transpose([x, y]))


def test_missing_coastlines_do_not_break_a_map(natural_earth, monkeypatch):
    path, asked = natural_earth
    with pytest.warns(XGeoidWarning, match="XGEOID_OFFLINE"):
        GEOID.geoid.plot(coastlines=True)
    monkeypatch.delenv("XGEOID_OFFLINE")
    assert not coastlines_of(GEOID.geoid.plot())
    assert not asked
    with pytest.warns(XGeoidWarning, match="no route"):
        GEOID.geoid.plot(coastlines=True)
    assert asked == ["10m"]
    path.write_bytes(b"damaged")
    with pytest.warns(XGeoidWarning, match="cannot be read"):
        GEOID.geoid.plot(coastlines=True)


def test_a_global_grid_fills_cartopy_axes_without_a_gap(natural_earth):
    from cartopy import crs

    world = xgeoid.make_grid((0, 350, -90, 90), 10)
    world["height"] = (world.latitude + 0 * world.longitude).drop_attrs(deep=False)
    ax = plt.subplots(subplot_kw={"projection": crs.Robinson(150)})[1]
    assert world.geoid.plot(ax=ax, transform=crs.PlateCarree()) is ax
    assert ax.collections[0].get_array().count() == world.height.size
    assert isinstance(world.geoid.plot(projection="mollweide").projection, crs.Mollweide)
    with pytest.raises(InputError, match="Robinson"):
        world.geoid.plot(projection="Robinsn")
    with pytest.raises(InputError, match="Leave ax= out"):
        world.geoid.plot(ax=ax, projection="Robinson")


def test_without_cartopy_only_projections_are_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "cartopy", None)
    monkeypatch.setitem(sys.modules, "cartopy.crs", None)
    GEOID.geoid.plot()
    with pytest.warns(XGeoidWarning, match="pip install cartopy"):
        GEOID.geoid.plot(coastlines=True)
    with pytest.raises(xgeoid.XGeoidError, match="pip install cartopy"):
        GEOID.geoid.plot(projection="Robinson")


def test_a_covariance_takes_the_keywords_of_a_line(sample):
    covariance = sample.stations.head(200).geoid.remove("EGM2008-360").geoid.covariance()
    lines = {line.get_label(): line for line in covariance.geoid.plot(c="red").lines}
    assert lines["Tscherning-Rapp"].get_color() == "red"
