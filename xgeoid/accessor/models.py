"""Synthesis from a global model."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.conventions import lazy, lookup, positions, provenance
from xgeoid.core import tides
from xgeoid.core.constants import IHRS_POTENTIAL, MEAN_RADIUS, MGAL, Array
from xgeoid.core.ellipsoids import Ellipsoid, get_ellipsoid
from xgeoid.core.errors import InputError, choose, positive, warn
from xgeoid.core.harmonics.field import AT_SEA_LEVEL, QUANTITIES, Field, Level, gaussian_weights
from xgeoid.core.harmonics.series import fingerprint
from xgeoid.core.spectra import SATELLITE_DEGREE
from xgeoid.io.models import Model, check_degree, in_scale_of, load_model

_MEAN_GRAVITY = 9.797_644_656  # m/s2, over GRS80
_WHOLE_FIELD = {"potential", "gravity", "gravitation"}
# Models with GOCE's gradients are better than land gravity to a higher degree.
_GOCE_MODELS = ("XGM", "EIGEN-6", "GOCO", "GO_CONS", "GECO", "SGG")


def _by_order(model: xr.Dataset, name: str) -> xr.Variable:
    return model.variables[name].transpose(..., "order", "degree")


def _contiguous(array: Array) -> Array:
    return np.require(
        np.nan_to_num(array) if np.isnan(array[-1:, :1]).any() else array, float, ["C", "W"]
    )


def checksum(model: xr.Dataset) -> str:
    """A digest of the constants and the coefficients themselves, whatever file they came from."""
    if lazy.is_lazy(model):
        return f"not computed for {model.attrs['name']}"
    digest = hashlib.sha256(np.array([model.attrs["gm"], model.attrs["radius"]]).tobytes())
    size = model.sizes["degree"]
    for name in ("cosine", "sine"):
        for plane in _by_order(model, name).values.reshape(-1, size, size):
            digest.update(fingerprint(_contiguous(plane).view(np.uint64), size - 1).tobytes())
    return digest.hexdigest()[:16]


def error_variances(model: xr.Dataset) -> Array | None:
    """The model's error degree variances of gravity anomaly in mGal2, if it has sigmas."""
    if "cosine_error" not in model or model["cosine_error"].ndim > 2:
        return None
    power = (model["cosine_error"] ** 2 + model["sine_error"] ** 2).sum("order").values
    gravity = model.attrs["gm"] / model.attrs["radius"] ** 2 / MGAL
    return power * (gravity * np.maximum(np.arange(power.size) - 1, 0)) ** 2


def satellite_degree(model: xr.Dataset) -> int:
    """The degree up to which the model is trusted over land gravity."""
    by_goce = str(model.attrs["name"]).upper().startswith(_GOCE_MODELS)
    return int(model.attrs.get("satellite_degree", 200 if by_goce else SATELLITE_DEGREE))


def level_of(
    model: Mapping[Any, Any], w0: Any, ellipsoid: Ellipsoid
) -> tuple[Level | None, dict[str, Any]]:
    """The degree-zero term of a convention, and the attributes that record it."""
    if w0 is None:
        return None, {"w0": "none", "zero_degree": "none"}
    gm, potential = ellipsoid.geocentric_grav_const, ellipsoid.reference_normal_gravity_potential
    if isinstance(w0, str):
        w0 = choose("w0", w0, ("model", "IHRS"))
        if w0 == "model" and "height_offset" in model:
            offset, own_gm, own = (
                model[k] for k in ("height_offset", "reference_gm", "reference_potential")
            )
            implied = own + (model["gm"] - own_gm) / MEAN_RADIUS - offset * _MEAN_GRAVITY
            return Level(own_gm - gm, own - potential, offset), {
                "w0": round(implied, 3),
                "zero_degree": "model",
            }
    elif not (isinstance(w0, int | float | np.number) and abs(w0 - IHRS_POTENTIAL) < 5000):
        raise InputError(
            f"w0={w0!r} is no potential of the geoid. Give one near {IHRS_POTENTIAL} m2/s2."
        )
    value, source = (IHRS_POTENTIAL, "IHRS") if isinstance(w0, str) else (float(w0), "given")
    return Level(model["gm"] - gm, value - potential), {"w0": value, "zero_degree": source}


def recorded_w0(labels: Mapping[Any, Any]) -> Any:
    """The argument `w0` that gave these attributes."""
    source = labels.get("zero_degree", "model")
    return {"none": None, "given": labels.get("w0")}.get(source, source)


def _tide(model: Mapping[Any, Any], wanted: str | None) -> tuple[str, float, bool]:
    """The result's system, the change of C20, and whether the direct tide is added."""
    own = model["tide_system"]
    if own == "unknown":
        if wanted not in (None, "unknown"):
            raise InputError(
                f"{model['name']} does not state its tide system, so it cannot be converted. "
                "State it, as in load_model(path, tide_system='zero_tide')."
            )
        return own, 0.0, False
    system = tides.get_system(wanted or own)
    # The direct tide grows with height, so it is no part of a series that falls with height.
    solid = "zero_tide" if system == "mean_tide" else system
    return system, tides.c20_shift(tides.get_system(own), solid), system == "mean_tide"


def model_labels(
    model: xr.Dataset, ellipsoid: Any, tide_system: str | None, w0: Any
) -> dict[str, Any]:
    """The attributes that say which model a result comes from, and under which conventions."""
    reference = get_ellipsoid(ellipsoid)
    return level_of(model.attrs, w0, reference)[1] | {
        "model": model.attrs["name"],
        "model_checksum": checksum(model),
        "max_degree": model.attrs["max_degree"],
        "ellipsoid": reference.name,
        "tide_system": _tide(model.attrs, tide_system)[0],
    }


def _difference(model: xr.Dataset, reference: Any) -> xr.Dataset:
    """The model less a reference, in the model's scale and tide system."""
    model = model[["cosine", "sine"]]
    if isinstance(reference, str) and reference in ("mean", "first"):
        if "time" not in model.dims:
            raise InputError(f"reference={reference!r} needs a model with several times.")
        base = model.mean("time") if reference == "mean" else model.isel(time=0, drop=True)
    else:
        base = load_model(reference)
        if base.sizes["degree"] < model.sizes["degree"]:
            raise InputError(
                f"The reference ends at degree {base.attrs['max_degree']}. Give that as max_degree."
            )
        base = in_scale_of(load_model(base, max_degree=model.attrs["max_degree"]), model.attrs)
    return (model - base[["cosine", "sine"]]).assign_attrs(model.attrs)


def _field(settings: dict[str, Any], cosine: Array, sine: Array, *correction: Array) -> Field:
    series = (_contiguous(correction[0]), _contiguous(correction[1])) if correction else None
    return Field(_contiguous(cosine), _contiguous(sine), correction=series, **settings)


def _evaluate(
    latitude: Array, longitude: Array, height: Array, field: Field, names: str, above: str
) -> list[Array]:
    return field.evaluate(names.split(), longitude, latitude, height, above)


def _placement(dataset: xr.Dataset) -> tuple[xr.Variable, str]:
    """The heights of a dataset's points, and the surface that they stand on."""
    kind = lookup.first_of(dataset, "ellipsoidal_height", *lookup.HEIGHTS)
    if kind is None:
        return xr.Variable((), 0.0), "ellipsoid"
    above = {"ellipsoidal_height": "ellipsoid", "normal_height": "quasigeoid"}.get(kind, "geoid")
    return lookup.read(dataset, kind), above


def modelled(points: xr.Dataset, model: Model, quantity: str, **options: Any) -> xr.Variable:
    """One quantity of `synthesize`, as bare values."""
    return lookup.read(
        synthesize(points, model, quantities=quantity, **options), f"model_{quantity}"
    )


def synthesize(
    dataset: xr.Dataset,
    model: Model = "EGM2008",
    *,
    quantities: Sequence[str] | str = ("geoid_height",),
    min_degree: int = 0,
    max_degree: int | None = None,
    ellipsoid: Any = "GRS80",
    tide_system: str | None = None,
    w0: Any = "model",
    correction: bool | None = None,
    reference: Any = None,
    smoothing: float | None = None,
    method: str = "auto",
    chunks: Mapping[Hashable, Any] | int | None = None,
) -> xr.Dataset:
    """Add quantities of a global model, each as ``model_`` plus its name.

    Points lie at ``ellipsoidal_height``, else at ``height`` above the model's geoid, else on
    the ellipsoid. They may be stations, a track, or any kind of grid.

    Parameters
    ----------
    model : Dataset, name or path
    quantities : list of str
        ``geoid_height``, ``height_anomaly``, ``separation`` (m); ``potential``,
        ``disturbing_potential`` (m2/s2); ``gravity``, ``gravitation``, ``gravity_anomaly``,
        ``gravity_disturbance`` (mGal); ``deflection_north``, ``deflection_east`` (arc seconds);
        ``vertical_gradient`` (of the anomaly, mGal/m); ``second_radial_derivative`` (Eotvos).
        The anomaly, its gradient and the deflections are in spherical approximation.
    min_degree, max_degree : int
        The band of degrees, both included.
    ellipsoid : str or boule.Ellipsoid
        Of the coordinates and of the normal field.
    tide_system : {"tide_free", "zero_tide", "mean_tide"}, optional
        The model's own by default.
    w0 : "model", "IHRS", float or None
        The geoid's potential in m2/s2. "model" is the publisher's convention, else that of the
        IHRS. None leaves degree zero out.
    correction : bool, optional
        Whether ``geoid_height`` includes the model's series for the masses above sea level.
        By default it does, with a warning if the model has none.
    reference : "mean", "first", or a model, optional
        Give the change against this, as for a model with a ``time`` dimension.
    smoothing : float, optional
        Distance in metres at which a Gaussian mean falls to half its weight.
    method : {"auto", "direct"}
        "auto" interpolates many points from a lattice, to 1e-7 of the shortest waves.
    chunks : dict or int, optional
        Make the result lazy with these chunks, on a grid that has no variables to chunk.

    Examples
    --------
    >>> point = xr.Dataset({"longitude": 3.0, "latitude": 46.0, "height": 800.0})
    >>> result = point.geoid.synthesize("EGM2008-360", quantities=["geoid_height", "gravity"])
    >>> result.model_geoid_height.attrs["tide_system"], result.model_gravity.attrs["units"]
    ('tide_free', 'mGal')
    """
    names = [quantities] if isinstance(quantities, str | None) else list(quantities)
    names = [choose("quantities", str(name).removeprefix("model_"), QUANTITIES) for name in names]
    if not names:
        raise InputError(f"quantities is empty. Choose from {', '.join(QUANTITIES)}.")
    model = load_model(model, max_degree=max_degree)
    name, top = model.attrs["name"], model.attrs["max_degree"]
    weights = (np.arange(top + 1) >= check_degree("min_degree", min_degree, top, name)).astype(
        float
    )
    if _WHOLE_FIELD & set(names) and (min_degree or reference is not None):
        raise InputError(
            "Potential and gravity belong to the whole field. For a band of degrees or a change, "
            "ask for disturbing_potential or gravity_disturbance."
        )
    reference_ellipsoid = get_ellipsoid(ellipsoid)
    level = level_of(model.attrs, None if reference is not None else w0, reference_ellipsoid)[0]
    _, c20_shift, mean_tide = _tide(model.attrs, tide_system)
    labels = model_labels(model, ellipsoid, tide_system, None if reference is not None else w0)
    labels["min_degree"] = min_degree
    if smoothing is not None:
        weights *= gaussian_weights(top, positive("smoothing", smoothing, "metres"))
        labels["smoothing"] = float(smoothing)
    if reference is not None:
        model, c20_shift, mean_tide, correction = _difference(model, reference), 0.0, False, False
        labels["change_against"] = (
            reference.attrs.get("name") if isinstance(reference, xr.Dataset) else str(reference)
        )
    has_series = "correction_cosine" in model
    if not has_series and (correction or "separation" in names):
        raise InputError(f"{name} has no correction series. EGM2008 and EGM96 from NGA have one.")
    if not has_series and correction is None and "geoid_height" in names:
        warn(
            f"{name} has no correction for the masses above sea level, so on land its geoid_height "
            "is too high by about 0.11 m times the squared height in km. Use height_anomaly with "
            ".geoid.separation, or accept this with correction=False."
        )
    corrected = has_series and correction is not False
    settings = {
        "gm": model.attrs["gm"],
        "radius": model.attrs["radius"],
        "ellipsoid": reference_ellipsoid,
        "weights": weights,
        "level": level,
        "c20_shift": c20_shift,
        "mean_tide": mean_tide,
        "change": reference is not None,
        "direct": choose("method", method, ("auto", "direct")) == "direct",
    }
    height, above = (
        (xr.Variable((), 0.0), "ellipsoid") if set(names) <= AT_SEA_LEVEL else _placement(dataset)
    )
    if isinstance(chunks, int):
        chunks = dict.fromkeys(dataset.dims, chunks)
    pieces = lazy.chunks_of(dataset) | dict(chunks or {})
    longitude, latitude, height = (
        lazy.chunked(v, pieces) for v in (*positions.geographic(dataset), height)
    )
    arrays = ["cosine", "sine", *(["correction_cosine", "correction_sine"] * corrected)]

    def of_one(one: xr.Dataset) -> dict[str, xr.Variable]:
        field = lazy.shared(
            partial(_field, settings),
            *(_by_order(one, a) for a in arrays),
            lazy=lazy.is_lazy(latitude, longitude, height),
        )
        values = lazy.apply(
            _evaluate,
            latitude,
            longitude,
            height,
            field,
            " ".join(names),
            above,
            outputs=len(names),
        )
        return {f"model_{name}": value for name, value in zip(names, values, strict=True)}

    further = [key for key in model["cosine"].dims if key not in ("degree", "order")]
    for key in further:
        if key in dataset.dims and not dataset[key].equals(model[key]):
            raise InputError(
                f"The dataset and the model differ along {key!r}. Select the same steps of both."
            )
    results = lazy.over(of_one, model, further)
    for key, variable in results.items():
        quantity = key.removeprefix("model_")
        if quantity == "geoid_height":
            variable.attrs["correction_series"] = "applied" if corrected else "none"
        elif quantity == "gravity_anomaly":
            variable.attrs["approximation"] = "spherical"
        if "gravit" in quantity:
            variable.attrs["atmosphere"] = "corrected"  # a model's GM includes the air
    result = provenance.add(dataset, results, **labels)
    return result.assign_coords(
        {key: model[key].variable for key in further if key in model.coords}
    )
