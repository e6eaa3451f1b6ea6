"""NetCDF: any file in, CF files out."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.conventions import positions
from xgeoid.conventions.variables import describe, is_known
from xgeoid.core.constants import check_limit
from xgeoid.core.errors import InputError
from xgeoid.core.version import __version__

FORMAT_VERSION = 1


def recognise(start: bytes) -> bool:
    """Whether a file's first bytes are NetCDF's or HDF5's."""
    return start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def read(path: Path, chunks: Any = None) -> xr.Dataset:
    """Read a whole file, or open it lazily if `chunks` is given."""
    try:
        dataset = xr.open_dataset(path, engine="netcdf4", chunks=chunks)
        version = dataset.attrs.get("xgeoid_format_version", FORMAT_VERSION)
        if version > FORMAT_VERSION:
            dataset.close()
            raise InputError(f"{path} has format version {version}. Upgrade xgeoid to read it.")
        if chunks is not None:
            return dataset
        with dataset:
            largest = max((variable.size for variable in dataset.variables.values()), default=0)
            check_limit("grid nodes", largest, str(path), "Open it lazily, with chunks=.")
            return dataset.load()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read as NetCDF ({error}). Get a whole copy.") from error


def write(dataset: xr.Dataset, path: Path) -> None:
    """Write a CF file. Labels that the table knows are filled in where they are missing."""
    dataset = dataset.copy()
    roles = {key: str(key) for key in dataset.variables if is_known(str(key))}
    keys = positions.geographic_keys(dataset)
    roles |= dict(zip(keys or (), ("longitude", "latitude"), strict=False))
    if keys:  # so that CF ties each station's values to its position
        dataset = dataset.set_coords(keys)
    crs = positions.crs_of(dataset)
    mapping = next(
        (k for k, v in dataset.variables.items() if "grid_mapping_name" in v.attrs), None
    )
    if crs is not None and mapping is None:
        dataset, mapping = positions.with_crs(dataset, crs), "spatial_ref"

    for key, variable in dataset.variables.items():
        table = describe(roles[key]).attributes if key in roles else {"long_name": str(key)}
        if "standard_name" in variable.attrs:
            table.pop("long_name")
        if table.get("standard_name") == "altitude":
            table["positive"] = "up"
        variable.attrs = {k: v for k, v in (table | variable.attrs).items() if v is not None}
        kept = ("units", "calendar") if variable.dtype.kind in "MO" else ()
        variable.encoding = {k: v for k, v in variable.encoding.items() if k in kept}
        if variable.dtype.kind == "M":
            variable.encoding["dtype"] = "float64"
            variable.attrs.setdefault("standard_name", "time")
        if key in dataset.dims:
            variable.encoding["_FillValue"] = None
        elif mapping and key in dataset.data_vars and variable.ndim:
            variable.attrs.pop("grid_mapping", None)
            variable.encoding["grid_mapping"] = mapping
    if mapping:
        dataset = dataset.set_coords(mapping)
    dataset.attrs = {
        "title": "Results of xgeoid",
        "history": f"xgeoid {__version__}: write",
        **dataset.attrs,
        "Conventions": "CF-1.11",
        "xgeoid_version": __version__,
        "xgeoid_format_version": np.int32(FORMAT_VERSION),
    }
    try:
        dataset.to_netcdf(path, engine="netcdf4")
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"NetCDF cannot hold this Dataset: {error}") from error
