"""Loading geopotential models, by name or from a file."""

import contextlib
import hashlib
import json
import re
import zipfile
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xgeoid.conventions.variables import simplify
from xgeoid.core import tides
from xgeoid.core.constants import Array, check_limit
from xgeoid.core.ellipsoids import get_ellipsoid
from xgeoid.core.errors import InputError, UnavailableError, warn
from xgeoid.datasets import registry
from xgeoid.io import geographiclib, icgem, netcdf
from xgeoid.io.files import PathLike, atomic, existing, head, unpacked

Model: TypeAlias = xr.Dataset | PathLike
BUNDLED = "EGM2008-360"
# NGA's offsets on WGS84, for its models that come as ICGEM files.
_OFFSETS = {"EGM2008": -0.41, "EGM96": -0.53}
_CACHE_FROM = 2**20  # bytes; a smaller text is parsed as fast as it is looked up


def load_model(
    name_or_path: Model | Sequence[PathLike],
    *,
    max_degree: int | None = None,
    epoch: Any = None,
    gm: float | None = None,
    radius: float | None = None,
    tide_system: str | None = None,
) -> xr.Dataset:
    """Load a global geopotential model.

    Parameters
    ----------
    name_or_path : str, path, or list of paths
        One of EGM2008, EGM96, XGM2019e, EIGEN-6C4, GOCO06s and ITU_GRACE16, which are taken
        from ``XGEOID_DATA_DIR`` or fetched; the bundled ``"EGM2008-360"``; or a GeographicLib,
        ICGEM, NGA or NetCDF file. A list of monthly files is stacked along ``time``.
    max_degree : int, optional
        Leave out the degrees above this.
    epoch : date, decimal year, or a list of them, optional
        When to evaluate a time-variable model. A list gives a ``time`` dimension. With a list
        of files, the time of each.
    gm, radius : float, optional
        The scale (m3/s2, m) of a file that does not state it, as in NGA's layout.
    tide_system : str, optional
        The system of a file that does not state it. This converts nothing.

    Returns
    -------
    xarray.Dataset
        ``cosine`` and ``sine`` on (``degree``, ``order``), with their ``_error`` and NGA's
        correction series where the file has them, and the constants as attributes.

    Examples
    --------
    >>> model = xgeoid.load_model("EGM2008-360", max_degree=180)
    >>> model.sizes["degree"], model.attrs["tide_system"]
    (181, 'tide_free')
    """
    several_files = isinstance(name_or_path, list | tuple)
    several = several_files or np.ndim(epoch) > 0
    sources: list[Any] = (
        list(name_or_path) if isinstance(name_or_path, list | tuple) else [name_or_path]
    )
    times = [_time(e) for e in (epoch if np.ndim(epoch) else [epoch] * len(sources))]
    if not sources or not times or (several_files and len(times) != len(sources)):
        raise InputError("Give at least one file, and with a list of files one epoch for each.")
    models = [
        _finish(model, max_degree, {"gm": gm, "radius": radius, "tide_system": tide_system})
        for place, source in enumerate(sources)
        for model in _load(source, [times[place]] if several_files else times)
    ]
    return _stack(models, times) if several else models[0]


def _time(epoch: Any) -> pd.Timestamp | None:
    if epoch is None:
        return None
    try:
        if isinstance(epoch, int | float | np.integer | np.floating):
            start = pd.Timestamp(year=int(epoch), month=1, day=1)
            return start + pd.Timedelta(days=float(epoch % 1) * (365 + start.is_leap_year))
        return pd.Timestamp(epoch).tz_localize(None)
    except (ValueError, TypeError, OverflowError, AttributeError) as error:
        raise InputError(f"epoch={epoch!r} is no date. Write '2010-07-01' or 2010.5.") from error


def _load(source: Model, times: list[pd.Timestamp | None]) -> list[xr.Dataset]:
    """One model for each time."""
    if isinstance(source, xr.Dataset):
        return [source] * len(times)
    names = {simplify(name): name for name in (*registry.MODELS, BUNDLED)}
    name = names.get(simplify(source)) if isinstance(source, str) and "." not in source else None
    if name == BUNDLED:
        with resources.as_file(resources.files("xgeoid.datasets") / "egm2008_360.nc") as path:
            return _read(path, times)
    if name is None:
        if isinstance(source, str) and not Path(source).expanduser().exists():
            raise UnavailableError(
                f"{source!r} is neither a file nor a known model. "
                f"The names are {', '.join(names.values())}."
            )
        return _read(existing(source), times)
    path, origin = registry.fetch(name, registry.MODELS[name])
    if origin.lacks:
        warn(f"{name} comes from its second source, {origin.name}, which lacks {origin.lacks}.")
    level = {}
    if name in _OFFSETS:
        level = geographiclib.publisher_level(get_ellipsoid("WGS84"), _OFFSETS[name])
    return [model.assign_attrs(level | model.attrs, name=name) for model in _read(path, times)]


def _read(path: Path, times: list[pd.Timestamp | None]) -> list[xr.Dataset]:
    if path.suffix == ".cof":
        path = existing(path.with_suffix(""))
    with unpacked(path) as plain:
        start = head(plain, 8)
        if start.startswith(b"EGMF"):
            return [geographiclib.read(plain)] * len(times)
        if netcdf.recognise(start):
            return [netcdf.read(plain)] * len(times)
        header, table = _parse_text(plain)
    years = [None if time is None else icgem.decimal_year(time) for time in times]
    return [icgem.build(header, table, year, path) for year in years]


def _parse_text(path: Path) -> tuple[dict[str, Any], Array]:
    """Parse a text model, through a cache that is keyed by the file's content."""
    if path.stat().st_size < _CACHE_FROM:
        return icgem.parse(path)
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    cache = registry.folders()[-1] / "parsed" / f"{digest}-1.npz"
    unusable = OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile
    with contextlib.suppress(*unusable), cache.open("rb") as file, np.load(file) as stored:
        return json.loads(str(stored["header"])), stored["table"]
    header, table = icgem.parse(path)
    with contextlib.suppress(OSError):  # no cache is only slower
        cache.parent.mkdir(parents=True, exist_ok=True)
        with atomic(cache) as draft:
            np.savez(draft, header=json.dumps(header), table=table)
    return header, table


def _finish(model: xr.Dataset, max_degree: int | None, given: dict[str, Any]) -> xr.Dataset:
    """Check a model, fill in what its file left out, and cut it to a degree."""
    if not all(n in model and {"degree", "order"} <= {*model[n].dims} for n in ("cosine", "sine")):
        raise InputError("A model needs 'cosine' and 'sine' on (degree, order). See load_model.")
    attrs: dict[str, Any] = {
        "name": "unnamed",
        "tide_system": "unknown",
        "gm": np.nan,
        "radius": np.nan,
    }
    attrs |= model.attrs
    if given["tide_system"] is not None:
        given = given | {"tide_system": tides.get_system(given["tide_system"])}
    for key, value in given.items():
        if value is not None and attrs[key] not in ("unknown", value) and attrs[key] == attrs[key]:
            raise InputError(
                f"{attrs['name']} states {key} {attrs[key]!r}, not {value!r}. Leave {key}= out; "
                "model.geoid.to_tide_system converts between tide systems."
            )
        attrs[key] = attrs[key] if value is None else value
    if attrs["gm"] != attrs["gm"] and attrs["radius"] != attrs["radius"]:
        warn(
            f"{attrs['name']} does not state its scale. That of NGA's models is taken: "
            "gm=3.986004415e14, radius=6378136.3. Pass both to load_model to confirm or change it."
        )
        attrs |= {"gm": 3.986004415e14, "radius": 6378136.3}
    if not (3.9e14 < attrs["gm"] < 4.1e14 and 6.3e6 < attrs["radius"] < 6.4e6):
        raise InputError(
            f"{attrs['name']} has gm={attrs['gm']} and radius={attrs['radius']}, which are not "
            "the Earth's. Give both, in m3/s2 and m."
        )
    index = np.arange(int(model["degree"].max()) + 1)
    check_limit("degree", index[-1], str(attrs["name"]), "Cut it with max_degree.")
    if not all(np.array_equal(model[key], index) for key in ("degree", "order")):
        model = model.reindex(degree=index, order=index, fill_value=0.0)
    if max_degree is not None:
        kept = slice(check_degree("max_degree", max_degree, index[-1], attrs["name"]) + 1)
        model = model.isel(degree=kept, order=kept)
    return model.assign_attrs(attrs, max_degree=model.sizes["degree"] - 1)


def check_degree(keyword: str, degree: Any, highest: int, name: object) -> int:
    """A whole degree that the model holds."""
    if not (isinstance(degree, int | np.integer) and 0 <= degree <= highest):
        raise InputError(
            f"{keyword}={degree!r} cannot be used: {name} has the whole degrees 0 to {highest}."
        )
    return int(degree)


def _middle_of_period(model: xr.Dataset) -> pd.Timestamp:
    """The time of a monthly solution, from its header or its name."""
    text = f"{model.attrs.get('time_period', '')} {model.attrs['name']}"
    with contextlib.suppress(ValueError):
        if found := re.search(r"(\d{7,8})\s*-\s*(\d{7,8})", text):
            layout = "%Y%j" if len(found[1]) == 7 else "%Y%m%d"
            start, end = (pd.to_datetime(day, format=layout) for day in found.groups())
            return start + (end + pd.Timedelta(days=1) - start) / 2
        if found := re.search(r"((?:19|20)\d\d)-(\d\d)(?![-\d])", text):
            start = pd.Timestamp(found[0])
            return start + pd.Timedelta(days=start.days_in_month / 2)
    raise InputError(
        f"{model.attrs['name']} does not say its time. Give epoch=, one for each file."
    )


def _stack(models: list[xr.Dataset], times: list[pd.Timestamp | None]) -> xr.Dataset:
    """Models along time, all in the first one's scale and tide system, to their common degree."""
    first = models[0].attrs
    size = min(model.sizes["degree"] for model in models)
    if any(model.sizes["degree"] != size for model in models):
        warn(f"The models differ in degree. All are cut to the lowest, {size - 1}.")
    names = [name for name in models[0].data_vars if all(name in model for model in models)]
    parts = [
        in_scale_of(model[names].isel(degree=slice(size), order=slice(size)), first)
        for model in models
    ]
    moments = [time or _middle_of_period(model) for time, model in zip(times, models, strict=True)]
    if len(set(moments)) < len(moments):
        raise InputError("Two of the models have the same time. Remove one, or correct epoch=.")
    stack = xr.concat(parts, pd.DatetimeIndex(moments, name="time").as_unit("ns")).sortby("time")
    stack.attrs = {k: v for k, v in first.items() if k not in ("epoch", "time_period")}
    name = " to ".join(dict.fromkeys(models[end].attrs["name"] for end in (0, -1)))
    return stack.assign_attrs(name=name, max_degree=size - 1)


def in_scale_of(model: xr.Dataset, target: dict[Any, Any]) -> xr.Dataset:
    """The same field, with the gm, radius and tide system of other attributes."""
    own = model.attrs
    if own["tide_system"] != target["tide_system"]:
        model = with_tide_system(model, own["tide_system"], target["tide_system"])
    factor = own["gm"] / target["gm"] * (own["radius"] / target["radius"]) ** model["degree"]
    scaled = {
        name: model[name].copy(data=(model[name] * factor).data)
        for name in model.data_vars
        if "correction" not in str(name)
    }
    return model.assign(scaled).assign_attrs(gm=target["gm"], radius=target["radius"])


def with_tide_system(model: xr.Dataset, source: str, target: str) -> xr.Dataset:
    """The model with its C20 moved from one tide system to another."""
    if "unknown" in (source, target):
        raise InputError(
            "A model does not state its tide system, so it cannot be converted. "
            "State it, as in load_model(path, tide_system='zero_tide')."
        )
    is_c20 = (model["degree"] == 2) & (model["order"] == 0)
    cosine = model["cosine"] + is_c20 * tides.c20_shift(source, target)
    return model.assign(cosine=model["cosine"].copy(data=cosine.data)).assign_attrs(
        tide_system=target
    )
