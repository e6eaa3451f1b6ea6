"""Levelling: corrections along a line, and the adjustment of a network."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xgeoid.accessor.heights import heights
from xgeoid.conventions import lookup, positions, provenance
from xgeoid.core import ellipsoids, levelling, tides
from xgeoid.core import heights as formulas
from xgeoid.core.constants import MGAL, Array
from xgeoid.core.errors import InputError, positive, warn


def _column(variable: xr.Variable, what: str) -> tuple[Any, Array]:
    if variable.ndim != 1:
        raise InputError(f"{what} must lie along one dimension, not {variable.dims}.")
    return variable.dims[0], variable.values


def levelling_corrections(dataset: xr.Dataset, *, start_height: float = 0.0) -> xr.Dataset:
    """Add the corrections of a levelling line, in m, each summed from the first benchmark.

    The benchmarks are in order, each with ``gravity`` and the ``height_difference`` from the
    one before; the first one's is not read. ``levelled_height`` plus ``dynamic_correction``,
    ``orthometric_correction``, ``normal_correction`` or ``normal_orthometric_correction`` is
    the height of that kind, if `start_height` is of that kind too.

    ``lunisolar_correction`` makes the line tide-free, on an elastic Earth. With a ``time`` for
    each section it is that of the Moon and Sun then; without, its permanent part.

    Parameters
    ----------
    start_height : float
        Of the first benchmark, in metres.

    Examples
    --------
    >>> line = xr.Dataset({"latitude": 0.0, "longitude": 0.0, "gravity": 978_000.0})
    >>> line["height_difference"] = ("n", [0, 1000.0])
    >>> line.geoid.levelling_corrections().dynamic_correction.values.round(2)
    array([ 0.  , -2.67])
    """
    dimension, step = _column(lookup.read(dataset, "height_difference"), "height_difference")
    size = {dimension: step.size}
    gravity, longitude, latitude = (
        v.set_dims(size).values
        for v in (lookup.read(dataset, "gravity"), *positions.geographic(dataset))
    )
    if gaps := np.isnan(step[1:] + gravity[1:] + gravity[:-1]).sum():
        warn(
            f"{gaps} sections lack a height difference or gravity. The line is NaN from the first "
            "of them on."
        )

    def summed(along: Array) -> Array:
        return np.append(0, np.cumsum(along))

    levelled = start_height + summed(step[1:])
    results = {"levelled_height": levelled}
    for kind in formulas.KINDS:
        field = (
            ellipsoids.normal_gravity(latitude, levelled)
            if kind == "normal_orthometric_height"
            else gravity
        )
        number = formulas.to_number(np.array(float(start_height)), latitude[0], gravity[0], kind)
        number = number + summed(step[1:] * (field[1:] + field[:-1]) / 2 * MGAL)
        results[kind.replace("height", "correction")] = (
            formulas.from_number(number, latitude, gravity, kind) - levelled
        )
    if "time" in dataset.variables and dataset["time"].dtype.kind == "M":
        days = (
            (dataset.variables["time"].set_dims(size).values - np.datetime64("2000-01-01T12:00"))
            / np.timedelta64(1, "D")
        )[1:]
        ends = [
            tides.equilibrium_tide(longitude[part], latitude[part], days)
            for part in (slice(1, None), slice(-1))
        ]
        results["lunisolar_correction"] = summed(
            (1 + tides.LOVE_K - tides.LOVE_H) * (ends[0] - ends[1])
        )
    else:
        results["lunisolar_correction"] = summed(
            np.diff(tides.tide_shift(latitude, "physical", "mean_tide", "tide_free"))
        )
    return provenance.add(
        dataset,
        {name: xr.Variable(dimension, values, {"units": "m"}) for name, values in results.items()},
    )


def _ends(
    dataset: xr.Dataset, dimension: Any, sections: xr.Dataset
) -> tuple[pd.Index, list[Array]]:
    names = pd.Index(dataset["id" if "id" in dataset.variables else dimension].values.astype(str))
    if not names.is_unique:
        raise InputError(
            f"The benchmark {names[names.duplicated()][0]!r} is listed twice. Keep one row."
        )
    ends = []
    for options in (("start", "from"), ("end", "to")):
        key = next((key for key in options if key in sections.variables), None)
        if key is None:
            raise InputError(
                "The sections need 'start' and 'end' (or 'from' and 'to'): the benchmarks' ids."
            )
        labels = sections[key].values
        labels = (
            labels.astype(int) if labels.dtype.kind == "f" and not (labels % 1).any() else labels
        ).astype(str)
        ends.append(names.get_indexer(pd.Index(labels)))
        if (ends[-1] < 0).any():
            raise InputError(
                f"A section names the benchmark {str(labels[ends[-1] < 0][0])!r}, which is not in "
                "the dataset. Add it."
            )
    return names, ends


def _datum(
    dataset: xr.Dataset, names: pd.Index, fixed: Any, latitude: Array, gravity: Array
) -> tuple[Array, Array]:
    """Known geopotential numbers, NaN elsewhere, and their errors."""
    if fixed is not None:
        known = pd.Series({str(name): value for name, value in fixed.items()}, dtype=float)
        if not known.index.isin(names).all():
            raise InputError(
                f"fixed= names {known.index.difference(names)[0]!r}, which is no benchmark."
            )
        return known.reindex(names).to_numpy(), np.zeros(names.size)
    source = lookup.require(
        dataset,
        "geopotential_number",
        *formulas.KINDS,
        remedy="Give the datum's benchmarks a geopotential_number or a kind of height, and the "
        "rest NaN; or pass fixed=.",
    )
    known, error = (
        lookup.read(dataset, source).values,
        lookup.read_optional(dataset, f"{source}_error"),
    )
    spread = (
        np.zeros(names.size)
        if error is None
        else np.nan_to_num(error.set_dims(dict(lookup.read(dataset, source).sizes)).values)
    )
    if source == "geopotential_number":
        return known, spread
    return formulas.to_number(known, latitude, gravity, source), spread * gravity * MGAL


def adjust_levelling(
    dataset: xr.Dataset,
    sections: Any,
    *,
    fixed: Any = None,
    precision: float = 0.001,
    threshold: float = 3.29,
) -> xr.Dataset:
    """Adjust a levelling network by least squares, in geopotential numbers.

    The dataset holds the benchmarks: ``id`` (else their index), latitude and ``gravity``. Those
    of the datum have a ``geopotential_number`` or a kind of height, and the rest NaN there; one
    with an ``_error`` is weighted, and one without is held fixed.

    Parameters
    ----------
    sections : Dataset or DataFrame
        ``start``, ``end`` and ``height_difference`` (end less start, m), with
        ``height_difference_error`` or ``length`` (m) for the weights.
    fixed : dict, optional
        Ids and their geopotential numbers (m2/s2), in place of a datum in the dataset.
    precision : float
        Standard deviation of a section of 1 km, in metres; of every section, without lengths.
    threshold : float
        On the normalised residual. The default is passed by one sound section in a thousand.

    Returns
    -------
    xarray.Dataset
        The benchmarks with what `heights` adds, each with its ``_error`` from the stated
        precisions. Along ``section``: ``section_residual`` (adjusted less observed, m),
        ``normalised_residual`` and ``blunder``. ``unit_error`` is near 1 if the precisions hold.

    Examples
    --------
    >>> marks = xr.Dataset({"id": ("n", ["A", "B"]), "latitude": 45.0})
    >>> marks["gravity"] = ("n", [980_000.0, 980_000.0])
    >>> runs = xr.Dataset({"start": ("k", ["A", "B"]), "end": ("k", ["B", "A"])})
    >>> runs["height_difference"] = ("k", [10.001, -9.999])
    >>> marks.geoid.adjust_levelling(runs, fixed={"A": 0}).geopotential_number.values.round(6)
    array([ 0., 98.])
    """
    sections = lookup.as_dataset(sections, "sections")
    dimension, gravity = _column(lookup.read(dataset, "gravity"), "gravity")
    latitude = positions.latitude_of(dataset).set_dims({dimension: gravity.size}).values
    names, (start, end) = _ends(dataset, dimension, sections)
    step = _column(lookup.read(sections, "height_difference"), "height_difference")[1]
    stated, length = (
        lookup.read_optional(sections, name) for name in ("height_difference_error", "length")
    )
    error = np.full(step.size, positive("precision", precision, "metres"))
    if stated is not None:
        error = np.broadcast_to(stated.values, step.shape)
    elif length is not None:
        error = error * np.sqrt(length.values / 1000)
    if np.isnan(gravity).any():
        raise InputError(
            f"The benchmark {names[np.isnan(gravity)][0]!r} has no gravity. Interpolate it, as "
            "with .geoid.grid."
        )
    if (wrong := ~(error > 0) | (start == end)).any():
        raise InputError(
            f"Section {wrong.argmax()} has no positive length or error, or ends where it starts. "
            "Correct it."
        )
    used = np.isfinite(step)
    if not used.all():
        warn(f"{(~used).sum()} sections have no height difference and are left out.")
    known, known_error = _datum(dataset, names, fixed, latitude, gravity)
    if loose := levelling.parts_without_datum(start[used], end[used], np.isfinite(known)):
        listing = "; ".join(
            f"{', '.join(names[part[:5]])}{' and more' * (part.size > 5)}" for part in loose[:5]
        )
        raise InputError(
            f"Parts of the network have no datum: {listing}. Fix or weight a benchmark in each, or "
            "connect them."
        )

    scale = (gravity[start] + gravity[end]) / 2 * MGAL
    found = levelling.adjust(
        start[used], end[used], (step * scale)[used], (error * scale)[used], known, known_error
    )
    residual, normalised = np.full((2, step.size), np.nan)
    residual[used], normalised[used] = found.residuals / scale[used], found.normalised
    blunder = levelling.suspects(start, end, normalised, threshold)
    if blunder.any():
        warn(
            f"{blunder.sum()} sections are flagged as blunders, and are still in the adjustment. "
            "Check them, and run it again without."
        )
    numbers = {"geopotential_number": found.values, "geopotential_number_error": found.errors}
    result = provenance.add(
        dataset.drop_dims("section", errors="ignore"),
        {k: xr.Variable(dimension, v) for k, v in numbers.items()},
    )
    columns = {
        "section_start": xr.Variable("section", np.asarray(names[start], str)),
        "section_end": xr.Variable("section", np.asarray(names[end], str)),
        "section_residual": xr.Variable("section", residual, {"units": "m"}),
        "normalised_residual": xr.Variable("section", normalised, {"units": "1"}),
        "blunder": xr.Variable("section", blunder),
        "unit_error": xr.Variable((), found.unit_error, {"units": "1"}),
    }
    return provenance.add(heights(result, source="geopotential_number"), columns)
