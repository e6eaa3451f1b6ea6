"""Estimating a covariance function, and screening stations against their neighbours."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.accessor.inputs import fields_of, on_all
from xgeoid.accessor.models import error_variances
from xgeoid.accessor.observations import RESIDUAL_TERRAIN
from xgeoid.accessor.reductions import bouguer
from xgeoid.conventions import lazy, lookup, positions, provenance
from xgeoid.core import sphere
from xgeoid.core.collocation import estimation
from xgeoid.core.collocation.model import LEAST_DEPTH, CovarianceModel
from xgeoid.core.constants import Array
from xgeoid.core.errors import InputError, positive, warn
from xgeoid.core.gridding import regions
from xgeoid.core.gridding.kriging import Kriging
from xgeoid.core.spectra import SATELLITE_DEGREE, typical_model_errors
from xgeoid.io.models import Model, load_model

_TRIAL_DEGREES = (2, 18, 36, 70, 120, 180, 250, 360, 500, 720, 1080, 1500, 2190)


def model_of(covariance: Any) -> tuple[CovarianceModel, float]:
    """The model and the noise variance that a Dataset from `covariance` holds."""
    needed = ("amplitude", "depth", "offset", "low_degree_variance", "noise_variance")
    if not isinstance(covariance, xr.Dataset) or not set(needed) <= set(covariance.variables):
        raise InputError(
            f"covariance must be a Dataset from .geoid.covariance(), with {', '.join(needed)}."
        )
    amplitude, depth, offset, low, noise = (covariance[name].values for name in needed)
    if not (amplitude >= 0 and depth >= LEAST_DEPTH * 0.999 and offset > -3 and (low >= 0).all()):
        raise InputError(
            f"The covariance needs variances of zero or more, and a depth of {LEAST_DEPTH:g} m or "
            "more."
        )
    return CovarianceModel(float(amplitude), float(depth), float(offset), low.astype(float)), float(
        noise
    )


def covariance(
    dataset: xr.Dataset,
    *,
    model: Model | None = None,
    degree: int | None = None,
    spacing: float | None = None,
    max_distance: float | None = None,
    offset: float = 24.0,
    amplitude: float | None = None,
    depth: float | None = None,
) -> xr.Dataset:
    """Estimate the covariance of ``residual_anomaly``, and fit Tscherning and Rapp's model to it.

    Above `degree`, the model's degree variances are A (n - 1) / ((n - 2)(n + B)) times
    (1 - depth / R)**(2n + 4). Up to it they are the global model's errors, times a fitted scale.

    Parameters
    ----------
    model : Dataset, name or path, optional
        The removed model, for its sigmas. Without them, a typical error spectrum is scaled.
    degree : int, optional
        To which a model was removed. By default as recorded, else whichever fits best.
    spacing, max_distance : float, optional
        Width and reach of the classes of distance, in metres.
    offset : float
        B.
    amplitude, depth : float, optional
        Fix A (mGal2) or the depth of the Bjerhammar sphere (m), and fit the rest.

    Returns
    -------
    xarray.Dataset
        Along ``distance``: ``covariance``, ``model_covariance``, ``pairs`` and, by ``azimuth``,
        ``directional_covariance``. Also ``variance``, ``correlation_length``, ``anisotropy``
        (the ratio of the directional lengths), and the model: ``amplitude``, ``depth``,
        ``offset``, ``low_degree_variance`` and ``noise_variance``. It can be saved, plotted,
        and passed to `collocate`.

    Examples
    --------
    >>> residuals = xgeoid.datasets.sample().stations.geoid.remove("EGM2008-360")
    >>> fitted = residuals.geoid.covariance()
    >>> fitted.sizes["degree"], fitted.correlation_length.attrs["units"]
    (361, 'm')
    """
    name = lookup.require(
        dataset,
        "residual_anomaly",
        "residual_disturbance",
        "free_air_anomaly",
        "gravity_disturbance",
    )
    labels = provenance.inherited(dataset, name)
    places = positions.spread(positions.geographic(dataset, positions.plane_origin(dataset)))
    sizes = positions.sizes_of(*places)
    columns = [
        lookup.read(dataset, name),
        lookup.read_optional(dataset, *lookup.HEIGHTS),
        lookup.read_optional(dataset, f"{name}_error"),
    ]
    if any(c is not None and set(c.dims) - set(sizes) for c in columns):
        raise InputError(
            "A covariance is estimated from one field. Select one step of the further dimensions."
        )
    values, height, error = (
        None if c is None else on_all(c, sizes).values.ravel() for c in columns
    )
    assert values is not None
    points = sphere.unit_vectors(*(p.values for p in places)).reshape(-1, 3)
    known = np.isfinite(values + points[:, 0])
    points, values = points[known], values[known]
    if values.size < 10 or values.std() == 0:
        raise InputError(
            "A covariance needs ten or more stations whose values differ. Or pass one as "
            "covariance=."
        )
    width = (
        positive("spacing", spacing, "metres")
        if spacing
        else max(0.6 * regions.typical_spacing(points), 1.0)
    )
    extent = float(sphere.to_distance(np.linalg.norm(np.ptp(points, axis=0))))
    reach = (
        positive("max_distance", max_distance, "metres")
        if max_distance
        else min(extent / 3, 50 * width)
    )
    data = estimation.empirical(
        points, values - values.mean(), width, int(np.clip(reach / width, 4, 500))
    )
    if data.distance.size < 3:
        raise InputError(
            "Too few pairs of stations fall in the classes of distance. Raise spacing= or "
            "max_distance=."
        )

    errors = None
    if model is not None:
        model = load_model(model, max_degree=degree or labels.get("max_degree"))
        errors, degree = error_variances(model), model.attrs["max_degree"]
    degree = labels.get("max_degree") if degree is None else degree
    satellite = labels.get("satellite_degree", SATELLITE_DEGREE)
    trials = [
        typical_model_errors(d, satellite)
        for d in (_TRIAL_DEGREES if degree is None else [int(degree)])
    ]
    level = 0.0 if height is None else float(np.nanmean(np.append(height[known], 0)))
    stated = (
        None
        if error is None
        else min(float(np.nanmean(error[known] ** 2)), 0.9 * data.covariance[0])
    )
    if depth is not None and not depth >= LEAST_DEPTH:
        raise InputError(f"depth={depth!r} must be at least {LEAST_DEPTH:g} metres.")
    fitter = estimation.Fitter(data, level, float(offset))
    fit = min(
        (
            fitter.best(trial, amplitude, depth)
            for trial in (trials if errors is None else [errors])
        ),
        key=lambda f: f.misfit,
    )
    if errors is None and fit.error_scale > 1:
        low = typical_model_errors(fit.model.low.size - 1, satellite, fit.error_scale)
        fit = fit._replace(model=replace(fit.model, low=low))
    lengths = np.array(
        [estimation.correlation_length(data.distance, row) for row in data.directional]
    )
    anisotropy = lengths.max() / lengths.min()
    if anisotropy > 2 and values.size > 200:
        warn(
            f"The field is far from isotropic: its correlation length varies {anisotropy:.1f}-fold "
            "with direction."
        )

    def entry(dims: Any, value: Any, units: str, long_name: str) -> tuple[Any, Any, dict[str, str]]:
        return dims, value, {"units": units, "long_name": long_name}

    return xr.Dataset(
        {
            "covariance": entry("distance", data.covariance, "mGal2", "empirical covariance"),
            "model_covariance": entry(
                "distance", fit.curve, "mGal2", "fitted covariance at the mean height"
            ),
            "pairs": entry("distance", data.pairs, "1", "pairs of stations"),
            "directional_covariance": entry(
                ("azimuth", "distance"),
                data.directional,
                "mGal2",
                "empirical covariance by direction",
            ),
            "variance": entry((), data.covariance[0], "mGal2", "variance about the mean"),
            "mean_anomaly": entry((), values.mean(), "mGal", "mean of the data"),
            "correlation_length": entry(
                (),
                estimation.correlation_length(*data[:2]),
                "m",
                "distance at which the covariance halves",
            ),
            "anisotropy": entry(
                (), anisotropy, "1", "longest over shortest directional correlation length"
            ),
            "amplitude": entry((), fit.model.amplitude, "mGal2", "Tscherning and Rapp's A"),
            "depth": entry((), fit.model.depth, "m", "depth of the Bjerhammar sphere"),
            "offset": entry((), fit.model.offset, "1", "Tscherning and Rapp's B"),
            "error_scale": entry((), fit.error_scale, "1", "factor on the error degree variances"),
            "low_degree_variance": entry(
                "degree", fit.model.low, "mGal2", "scaled error degree variances"
            ),
            "noise_variance": entry(
                (), max(fit.noise, stated or 0.0), "mGal2", "variance that is not correlated"
            ),
        },
        {
            "distance": entry("distance", data.distance, "m", "mean distance in the class"),
            "azimuth": entry("azimuth", estimation.AZIMUTHS, "degree", "azimuth"),
            "degree": np.arange(fit.model.low.size, dtype=np.int32),
        },
        {
            "error_spectrum": "typical" if errors is None else "model sigmas",
            "history": dataset.attrs.get("history", ""),
        },
    )


def _screen(
    longitude: Array, latitude: Array, values: Array, errors: Array, threshold: float, least: float
) -> list[Array]:
    shape = np.broadcast_shapes(values.shape, errors.shape, longitude.shape)
    values, errors = (
        np.broadcast_to(a, shape).reshape(-1, longitude.size) for a in (values, errors)
    )
    points, out = (
        sphere.unit_vectors(longitude, latitude).reshape(-1, 3),
        np.full((3, *values.shape), np.nan),
    )
    out[2] = 0
    for row, (field, error) in enumerate(zip(values, errors, strict=True)):
        known = np.isfinite(field + points[:, 0])
        if known.sum() < 10:
            continue
        kriging, usable = (
            Kriging(points[known], field[known], error[known]),
            np.ones(known.sum(), bool),
        )
        # A blunder taints its neighbours, so the worst go first, and all are judged again.
        for strictness in (4, 2, 1, 1):
            misfit, spread = kriging.left_out(usable)
            score = misfit / spread
            usable = (np.abs(score) <= threshold * strictness) | (np.abs(misfit) <= least)
        out[:, row, known] = misfit, score, ~usable
    return list(out.reshape(3, *shape))


def screen(
    dataset: xr.Dataset,
    *,
    variable: str | None = None,
    threshold: float = 5.0,
    min_misfit: float = 5.0,
) -> xr.Dataset:
    """Flag stations that their neighbours do not predict. Nothing is deleted.

    Adds ``screening_misfit`` (the value less its kriging from the others), ``screening_score``
    (that over its expected size) and the flag ``outlier``.

    Parameters
    ----------
    variable : str, optional
        By default a residual without its terrain, else the Bouguer anomaly, which also shows
        blunders of height.
    threshold : float
        On the score.
    min_misfit : float
        Smaller misfits are never flagged, in the variable's units.

    Examples
    --------
    >>> stations = xgeoid.datasets.sample().stations.copy(deep=True)
    >>> stations["gravity"][100] += 60
    >>> bool(stations.geoid.screen().outlier[100])
    True
    """
    source = dataset
    if variable is None:
        reduced = (
            lookup.attributes(dataset, "residual_anomaly").get("reduction") == RESIDUAL_TERRAIN
        )
        name = (
            "residual_anomaly"
            if reduced
            else lookup.first_of(dataset, "complete_bouguer_anomaly", "bouguer_anomaly")
        )
        if (
            name is None
            and lookup.first_of(dataset, *lookup.HEIGHTS)
            and lookup.first_of(dataset, "free_air_anomaly", "gravity")
        ):
            source, name = bouguer(dataset), "bouguer_anomaly"
        variable = str(
            lookup.find(
                source, name or lookup.require(dataset, "residual_anomaly", "free_air_anomaly")
            )
        )
    places = positions.spread(positions.geographic(dataset, positions.plane_origin(dataset)))
    sizes, field = positions.sizes_of(*places), fields_of(source, variable)[variable]
    error = f"{variable}_error"
    errors = fields_of(source, error)[error] if error in source else xr.Variable((), 0.0)
    misfit, score, flag = lazy.apply(
        _screen,
        *places,
        on_all(field, sizes),
        on_all(errors, sizes),
        positive("threshold", threshold, "standard deviations"),
        float(min_misfit),
        core=[list(sizes)] * 4 + [(), ()],
        onto=sizes,
        outputs=3,
    )
    misfit.attrs["units"] = field.attrs.get("units", "1")
    results = {"screening_misfit": misfit, "screening_score": score, "outlier": flag > 0}
    return provenance.add(dataset, results, screened=variable, threshold=threshold)
