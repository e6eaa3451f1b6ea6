"""Geodetic datums, and geocentric and astronomic coordinates."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from pyproj.aoi import AreaOfInterest
from pyproj.transformer import TransformerGroup

from xgeoid.conventions import lazy, lookup, positions, provenance
from xgeoid.core import ellipsoids, sphere
from xgeoid.core.constants import Array
from xgeoid.core.errors import InputError, choose, warn

_DATUMS = {
    "SAD69": 4618,
    "Corrego Alegre": 4225,
    "Córrego Alegre": 4225,
    "Corrego Alegre 1961": 5524,
    "SIRGAS2000": 4674,
    "WGS84": 4326,
}


def _crs(datum: Any) -> pyproj.CRS:
    plain = {name.lower().replace(" ", ""): code for name, code in _DATUMS.items()}
    crs = positions.parse_crs(plain.get(str(datum).lower().replace(" ", ""), datum))
    if crs.geodetic_crs is None:
        raise InputError(f"{crs.name} has no horizontal datum. Give a geographic or projected CRS.")
    return crs


def _geocentric(crs: pyproj.CRS) -> str:
    assert crs.ellipsoid is not None
    return f"+proj=cart +a={crs.ellipsoid.semi_major_metre} +b={crs.ellipsoid.semi_minor_metre}"


def _pipeline(
    source: pyproj.CRS, target: pyproj.CRS, helmert: Any, convention: str, region: Any
) -> pyproj.Transformer:
    if helmert is not None:
        if np.size(helmert) not in (3, 7):
            raise InputError(
                "helmert must be three shifts (m), or those, three rotations (arc seconds) and a "
                "scale (ppm)."
            )
        terms = " ".join(
            f"+{key}={float(value)}"
            for key, value in zip(("x", "y", "z", "rx", "ry", "rz", "s"), helmert, strict=False)
        )
        steps = (
            _geocentric(source),
            f"+proj=helmert {terms} +convention={convention}",
            f"+inv {_geocentric(target)}",
        )
        return pyproj.Transformer.from_pipeline("+proj=pipeline +step " + " +step ".join(steps))
    area: Any = AreaOfInterest(*region)
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore"
        )  # that a better one needs a grid is said below, in our words
        group = TransformerGroup(
            source.to_3d(),
            target.to_3d(),
            always_xy=True,
            area_of_interest=area,
            allow_ballpark=False,
        )
    if not group.transformers:
        raise InputError(
            f"PROJ has only a ballpark transformation from {source.name} to {target.name} here, "
            "which can err by "
            "hundreds of metres. Give the parameters as helmert=, or install PROJ's grids."
        )
    if not group.best_available:
        warn(
            "A better transformation needs a PROJ grid that is not installed. The one in use is "
            f"good to {group.transformers[0].accuracy:g} m."
        )
    return group.transformers[0]


def _through(a: Array, b: Array, c: Array, step: pyproj.Transformer, direction: str) -> Array:
    a, b, c = np.broadcast_arrays(a, b, c)
    moved = np.array(step.transform(a, b, c, direction=direction))
    return np.where(np.isfinite(moved), moved, np.nan)


def _transform(
    longitude: Array, latitude: Array, height: Array, transformer: pyproj.Transformer
) -> Array:
    moved = _through(sphere.wrap(longitude), latitude, height, transformer, "FORWARD")
    moved[0] = longitude + sphere.wrap(moved[0] - longitude)
    return moved


def to_datum(
    dataset: xr.Dataset,
    datum: Any = "SIRGAS2000",
    *,
    source: Any = None,
    helmert: Sequence[float] | None = None,
    convention: str = "position_vector",
) -> xr.Dataset:
    """Move ``longitude``, ``latitude`` and ``ellipsoidal_height`` to another geodetic datum.

    Heights above sea level do not change. Geoid heights follow the ellipsoid. A ballpark
    transformation is refused. Projected x and y are dropped, since they no longer hold.

    Parameters
    ----------
    datum, source : str, int or pyproj.CRS
        "SAD69", "Corrego Alegre", "SIRGAS2000", "WGS84", or any CRS. The source is the
        dataset's own CRS by default.
    helmert : 3 or 7 floats, optional
        Shifts (m), rotations (arc seconds) and scale (ppm) from `source` to `datum`, in place of
        PROJ's own.
    convention : {"position_vector", "coordinate_frame"}
        The sense of those rotations.

    Examples
    --------
    >>> old = xr.Dataset({"longitude": -50.0, "latitude": -25.0})
    >>> new = old.geoid.to_datum("SIRGAS2000", source="SAD69", helmert=(-67.35, 3.88, -38.22))
    >>> round((new.latitude.item() + 25) * 3600, 2)  # arc seconds
    -1.75
    """
    own = positions.crs_of(dataset) if source is None else _crs(source)
    if own is None:
        raise InputError("The dataset does not state its datum. Give source=, such as 'SAD69'.")
    if positions.crs_of(dataset) is None and own.is_projected:
        dataset = positions.with_crs(dataset, own)
    start, target = own.geodetic_crs, _crs(datum).geodetic_crs
    assert start is not None and target is not None
    longitude, latitude = positions.spread(positions.geographic(dataset))
    region = None
    if helmert is None:
        west, east, south, north = sphere.bounds(longitude.values.ravel(), latitude.values.ravel())
        # PROJ before 9.5 finds nothing for a region without an area.
        region = west, south - 1e-7 * (south > -90), float(sphere.wrap(east + 1e-7)), north
    transformer = _pipeline(
        start,
        target,
        helmert,
        choose("convention", convention, ("position_vector", "coordinate_frame")),
        region,
    )
    height = lookup.read_optional(dataset, "ellipsoidal_height", *lookup.HEIGHTS)
    height = xr.Variable((), 0.0) if height is None else height.fillna(0)
    moved = lazy.apply(_transform, longitude, latitude, height, transformer, outputs=3)

    result = dataset
    for name in ("ellipsoidal_height", "geoid_height", "height_anomaly"):
        if lookup.first_of(dataset, name):
            ellipsoid = (
                {"ellipsoid": "unknown"} if "ellipsoid" in lookup.attributes(dataset, name) else {}
            )
            result = provenance.replace(
                result,
                name,
                lookup.read(dataset, name) + moved[2] - height,
                datum=target.name,
                **ellipsoid,
            )
    keys = positions.geographic_keys(dataset) or ("longitude", "latitude")
    stale = [lookup.find(dataset, "x"), lookup.find(dataset, "y"), "spatial_ref", "crs", *keys]
    # Shifted nodes no longer lie on axes, so a grid becomes curvilinear.
    result = result.drop_vars([k for k in stale if k in result.variables]).swap_dims(
        {k: f"{k}_index" for k in keys if k in result.dims}
    )
    renamed = [[f"{d}_index" if d in keys else d for d in v.dims] for v in moved[:2]]
    coordinates = {
        key: provenance.label(xr.Variable(dims, v.data), name)
        for key, name, dims, v in zip(keys, ("longitude", "latitude"), renamed, moved, strict=False)
    }
    result = positions.with_crs(result.assign_coords(coordinates), target)
    result.attrs = {k: v for k, v in result.attrs.items() if k != "crs"}
    return result.assign_attrs(
        datum_transformation=transformer.description
        if helmert is None
        else f"Helmert {list(map(float, helmert))}"
    )


def geocentric(dataset: xr.Dataset, *, ellipsoid: Any = "GRS80") -> xr.Dataset:
    """Add ``geocentric_x``, ``_y``, ``_z`` and ``_radius`` (m), and ``geocentric_latitude``.

    A dataset with only the first three gets ``longitude``, ``latitude`` and
    ``ellipsoidal_height`` instead.

    Parameters
    ----------
    ellipsoid : str or boule.Ellipsoid

    Examples
    --------
    >>> point = xr.Dataset({"longitude": 90.0, "latitude": 0.0, "ellipsoidal_height": 10.0})
    >>> point.geoid.geocentric().geocentric_y.item()
    6378147.0
    """
    reference, names = ellipsoids.get_ellipsoid(ellipsoid), [f"geocentric_{axis}" for axis in "xyz"]
    step = pyproj.Transformer.from_pipeline(
        f"+proj=cart +a={reference.semimajor_axis} +b={reference.semiminor_axis}"
    )
    if not positions.has_positions(dataset) and names[0] in dataset:
        values = lazy.apply(
            _through, *(lookup.read(dataset, name) for name in names), step, "INVERSE", outputs=3
        )
        results = dict(zip(("longitude", "latitude", "ellipsoidal_height"), values, strict=True))
    else:
        remedy = "Heights above sea level will not do: run .geoid.convert_height first."
        x, y, z = lazy.apply(
            _through,
            *positions.geographic(dataset),
            lookup.read(dataset, "ellipsoidal_height", remedy=remedy),
            step,
            "FORWARD",
            outputs=3,
        )
        results = dict(zip(names, (x, y, z), strict=True))
        results["geocentric_radius"] = (x**2 + y**2 + z**2) ** 0.5
        results["geocentric_latitude"] = np.degrees(np.arctan2(z, np.hypot(x, y)))
    return provenance.add(dataset, results, ellipsoid=reference.name)


def deflections(dataset: xr.Dataset) -> xr.Dataset:
    """Add ``deflection_north`` and ``deflection_east``, in arc seconds, from astronomy.

    They are ``astronomic_latitude`` less latitude, and ``astronomic_longitude`` less longitude
    times the cosine of the latitude. The geodetic coordinates must be on a geocentric datum.

    Examples
    --------
    >>> point = xr.Dataset({"longitude": 10.0, "latitude": 60.0})
    >>> point = point.assign(astronomic_longitude=10.002, astronomic_latitude=59.999)
    >>> result = point.geoid.deflections()
    >>> round(result.deflection_north.item(), 1), round(result.deflection_east.item(), 1)
    (-3.6, 3.6)
    """
    longitude, latitude = positions.geographic(dataset)
    parallel = np.cos(np.radians(latitude))
    turn = (lookup.read(dataset, "astronomic_longitude") - longitude + 180) % 360 - 180
    results = {
        "deflection_north": lookup.read(dataset, "astronomic_latitude") - latitude,
        "deflection_east": turn * parallel,
    }
    for name, angle, factor in (("north", "latitude", 1.0), ("east", "longitude", parallel)):
        if (error := lookup.read_optional(dataset, f"astronomic_{angle}_error")) is not None:
            results[f"deflection_{name}_error"] = error * factor
    return provenance.add(dataset, {name: 3600 * value for name, value in results.items()})
