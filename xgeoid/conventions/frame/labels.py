"""Keeping what a Dataset states about its frame true, when values change or are written."""

from collections.abc import Hashable

import numpy as np
import pyproj
import xarray as xr

from xgeoid.conventions import search
from xgeoid.conventions.frame import crs as systems
from xgeoid.conventions.frame import datums, horizontal
from xgeoid.conventions.frame.reference import reference_of
from xgeoid.conventions.frame.vertical import VERTICAL_CRS, vertical_of
from xgeoid.conventions.units import conversion_factor, name_of_unit
from xgeoid.conventions.variables import ALL_HEIGHTS, HEIGHTS, describe, is_known

_ROTATED_AXES = (
    {"standard_name": "grid_longitude", "units": "degrees", "axis": "X"},
    {"standard_name": "grid_latitude", "units": "degrees", "axis": "Y"},
)


def heights_in(dataset: xr.Dataset) -> dict[Hashable, str]:
    """Each variable of heights, and its kind."""
    found = {search.find(dataset, name): name for name in reversed(ALL_HEIGHTS)}
    found.pop(None, None)
    fields = search.fields(dataset)
    if not found and len(fields) == 1 and not is_known(str(fields[0])):
        # A grid's only variable is heights, whatever its name, if it or the CRS says of which kind.
        own = vertical_of(dataset, fields[0])
        kind = own.quantity or ("height" if own.downward else None)
        if kind in ALL_HEIGHTS and search.could_be_height(dataset.variables[fields[0]].attrs):
            return {fields[0]: kind}
    return found


def last_converted(dataset: xr.Dataset) -> Hashable | None:
    """The heights that `convert_height` gave last, if it gave any."""
    keys = [key for key, values in dataset.data_vars.items() if "conversion" in values.attrs]
    keys = [key for key in keys if not str(key).endswith("_error")]
    sources = {str(dataset[key].attrs["conversion"]).split()[0] for key in keys}
    return next((key for key in reversed(keys) if key not in sources), keys[-1] if keys else None)


def of_quantity(dataset: xr.Dataset, key: Hashable, name: str) -> dict[str, object]:
    """What the dataset's CRS says of a variable, as attributes for its values in metres."""
    vertical = vertical_of(dataset, key, name).crs if name in HEIGHTS else None
    if vertical is not None:
        return {VERTICAL_CRS: systems.as_text(systems.upward_in_metres(vertical))}
    datum = reference_of(search.with_choices(dataset, {name: key}), name).datum
    return {} if datum is None else {"datum": systems.as_text(datum)}


def pinned(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with a CRS of two axes, and what the third said on the heights themselves.

    Another kind of height can then be added, of which that CRS would not be true.
    """
    whole = systems.crs_of(dataset)
    if systems.vertical_part(whole) is None and not systems.has_ellipsoidal_heights(whole):
        return dataset
    crs = systems.horizontal_part(whole)
    result = systems.without_crs(dataset) if crs is None else systems.with_crs(dataset, crs)
    for key, name in heights_in(dataset).items():
        stated = vertical_of(dataset, key, name)
        labels = of_quantity(dataset, key, name)
        if stated.unit is not None:
            labels["units"] = name_of_unit(stated.unit, "m")
        if stated.downward:
            labels["positive"] = "down"
        elif name == "ellipsoidal_height":
            labels["standard_name"] = describe(name).attributes["standard_name"]
        result.variables[key].attrs = labels | result.variables[key].attrs
    return result


def in_metres(dataset: xr.Dataset) -> xr.Dataset:
    """For a dataset whose heights were read: with a CRS that has them upward and in metres."""
    whole = systems.crs_of(dataset)
    if whole is None or systems.upward_in_metres(whole) is whole:
        return dataset
    return systems.with_crs(dataset, systems.upward_in_metres(whole))


def crs_for(dataset: xr.Dataset, key: Hashable, crs: pyproj.CRS | None) -> pyproj.CRS | None:
    """A horizontal CRS, with a third axis if that is known and true of a variable, in metres."""
    name = heights_in(dataset).get(key)
    if name is None or crs is None:
        return crs
    if name != "ellipsoidal_height":
        vertical = vertical_of(dataset, key, name).crs
        return (
            crs if vertical is None else systems.compound(crs, systems.upward_in_metres(vertical))
        )
    reference = reference_of(search.with_choices(dataset, {name: key}), name)
    own = systems.datum_of(crs)
    datum = reference.datum or own
    both_world = datums.is_world_frame(own) and datums.is_world_frame(datum)
    on_its_ellipsoid = reference.ellipsoid in (None, "GRS80", "WGS84") or not datums.is_geocentric(
        own
    )
    return crs.to_3d() if on_its_ellipsoid and (both_world or systems.is_same(own, datum)) else crs


def with_true_axes(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with its coordinates in the unit of their CRS, and saying so, as GDAL needs."""
    dataset = dataset.copy()
    own = systems.horizontal_part(systems.crs_of(dataset))
    for found in horizontal.candidates(dataset):
        crs = found.frame.crs
        if crs is None or not systems.is_same(crs, own):
            continue
        if systems.is_rotated(crs):
            for key, labels in zip(found.keys, _ROTATED_AXES, strict=True):
                dataset.variables[key].attrs = labels | dataset.variables[key].attrs
        unit = systems.unit_of(crs)
        ours = "degree" if found.frame.geographic else "m"
        if unit == 1 and found.frame.geographic:
            continue
        for key, values in zip(found.keys, found.read(), strict=True):
            stored = dataset.variables[key]
            attrs = stored.attrs | {"units": name_of_unit(unit, ours)}
            said = stored.attrs.get("units")
            target = describe("latitude" if key == found.keys[1] else "longitude").units
            factor = conversion_factor(said, target if found.frame.geographic else "m", key)
            is_as_the_crs = not said or np.isclose(factor, unit, rtol=1e-4)
            new = xr.Variable(
                stored.dims, stored.data if is_as_the_crs else values.data / unit, attrs
            )
            dataset = dataset.assign_coords({key: new})
    return dataset
