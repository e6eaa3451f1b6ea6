"""ICGEM's ``.gfc`` models, static and time-variable, and NGA's bare columns."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import gammaln

from xgeoid.core import tides
from xgeoid.core.constants import Array, check_limit
from xgeoid.core.errors import InputError, warn
from xgeoid.io.coefficients import model_dataset
from xgeoid.io.files import read_text

_KINDS = {"gfc": 0, "gfct": 1, "trnd": 2, "dot": 2, "acos": 3, "asin": 4}
# Columns of a parsed table. A static row has NaN in the last three.
_KIND, _DEGREE, _ORDER, _COSINE, _SINE, _, _, _START, _END, _PERIOD = range(10)
_EXPONENTS = str.maketrans("Dd", "ee")


def _number(text: str) -> float:
    return float(text.translate(_EXPONENTS))


def decimal_year(time: Any) -> float:
    """A moment as a year and its fraction."""
    time = pd.Timestamp(time)
    start = pd.Timestamp(year=time.year, month=1, day=1)
    return time.year + (time - start) / pd.Timedelta(days=365 + time.is_leap_year)


def _date(text: str) -> float:
    day, _, clock = text.partition(".")
    clock = clock.ljust(4, "0")
    minutes = 60 * int(clock[:2]) + int(clock[2:4])  # some files write minute 60
    start = pd.Timestamp(year=int(day[:-4]), month=int(day[-4:-2]), day=int(day[-2:]))
    return decimal_year(start + pd.Timedelta(minutes=minutes))


def _header(text: str, path: Path) -> dict[str, Any]:
    lines = (line.split(None, 1) for line in text.rpartition("begin_of_head")[2].splitlines())
    keys = {words[0].lower(): words[1].strip() for words in lines if len(words) == 2}
    keys.setdefault("earth_gravity_constant", keys.get("gravity_constant", ""))
    numbers = {}
    for key in ("earth_gravity_constant", "radius", "max_degree"):
        try:
            numbers[key] = _number(keys.get(key, "0" if key == "max_degree" else "").split()[0])
        except (ValueError, IndexError) as error:
            raise InputError(f"{path} has no number for {key} in its header. Add it.") from error
    check_limit("degree", numbers["max_degree"], str(path), "Is the header damaged?")
    try:
        system = tides.get_system(keys.get("tide_system", ""))
    except InputError:
        system = "unknown"
    return {
        "name": keys.get("modelname") or keys.get("product_name") or path.stem,
        "gm": numbers["earth_gravity_constant"],
        "radius": numbers["radius"],
        "tide_system": system,
        "declared_degree": int(max(numbers["max_degree"], 0)),
        "errors": keys.get("errors", "unstated").lower().split()[0],
        "unnormalised": keys.get("norm", "").lower().startswith("unnorm"),
        "intervals": keys.get("format", "").lower().replace(" ", "") == "icgem2.0",
        "time_period": keys.get("time_period") or keys.get("time_period_of_data") or "",
    }


def _static_rows(body: str, sigmas: int, keyed: bool) -> Array | None:
    """The quick way through a large file whose rows are all alike and static."""
    if re.search("gfct|trnd|dot|acos|asin", body):
        return None
    columns = range(keyed, keyed + 4 + min(sigmas, 2))
    try:
        numbers = np.loadtxt(io.StringIO(body.translate(_EXPONENTS)), usecols=columns, ndmin=2)
    except ValueError:
        return None
    table = np.full((len(numbers), 10), np.nan)
    table[:, _KIND], table[:, 5:7], table[:, 1 : 1 + len(columns)] = 0, 0, numbers
    return table if np.isfinite(numbers).all() else None


def _rows(body: str, first_line: int, header: dict[str, Any], sigmas: int, path: Path) -> Array:
    rows, dates = [], {}
    for line_number, line in enumerate(body.split("\n"), first_line):
        words = line.split()
        if not words or words[0].startswith("#"):
            continue
        try:
            kind = 0 if words[0].isdigit() else _KINDS[words.pop(0).lower()]
            numbers = [_number(word) for word in words[: 4 + min(sigmas, 2)]]
            if len(numbers) < 4 or not np.isfinite(numbers).all():
                raise ValueError
            rest = words[4 + sigmas :]
            start = end = period = np.nan
            for word in rest[: 2 * bool(kind) if header["intervals"] else kind == 1]:
                if word not in dates:
                    dates[word] = _date(word)
            if kind and header["intervals"]:
                start, end = dates[rest.pop(0)], dates[rest.pop(0)]
            elif kind == 1:
                start = dates[rest[0]]
            if kind > 2 and not (period := _number(rest[0])) > 0:
                raise ValueError
        except (ValueError, KeyError, IndexError, OverflowError) as error:
            raise InputError(
                f"{path}, line {line_number}: {line.strip()[:60]!r} is not a whole row of "
                "coefficients. Is the file cut short or damaged?"
            ) from error
        rows.append([kind, *[*numbers, 0, 0][:6], start, end, period])
    return np.array(rows).reshape(-1, 10)


def parse(path: Path) -> tuple[dict[str, Any], Array]:
    """The header and the table of rows. The header of NGA's layout lacks the constants."""
    text = read_text(path)
    end = re.search(r"^\s*end_of_head.*\n?", text, re.MULTILINE)
    if end:
        header, body = _header(text[: end.start()], path), text[end.end() :]
    else:
        header = _header("gravity_constant nan\nradius nan", path)
        body = text
    first = next((line.split() for line in body[:10_000].splitlines() if line.strip()), [])
    if not first or not (end or first[0].isdigit()):
        raise InputError(
            f"{path} holds no coefficients that can be read. Give an ICGEM .gfc file, a "
            "GeographicLib .egm file, or NGA's columns: degree, order, C, S."
        )
    keyed = not first[0].isdigit()
    unstated = 2 if len(first) >= 6 + keyed else 0
    sigmas = {"no": 0, "calibrated_and_formal": 4, "unstated": unstated}.get(header["errors"], 2)
    table = _static_rows(body, sigmas, keyed)
    if table is None:
        table = _rows(body, text[: len(text) - len(body)].count("\n") + 1, header, sigmas, path)
    degree, order = table[:, _DEGREE], table[:, _ORDER]
    if not len(table) or ((order < 0) | (order > degree) | (degree % 1 + order % 1 > 0)).any():
        raise InputError(f"{path} has rows whose degree and order cannot be. Is it damaged?")
    check_limit("degree", degree.max(), str(path), "Is the file damaged?")
    last = [line.rstrip() for line in body[-1000:].split("\n")[-2:]]
    if last[-1] and len(table) > 1 and len(last[-1].split()) <= 4 + keyed:
        header["open_ended"] = len(last[-1].split()[-1].lstrip("+-")) < len(
            (last[0].split() or [""])[-1].lstrip("+-")
        )
    return header, table


def _at_epoch(table: Array, header: dict[str, Any], epoch: float | None, path: Path) -> Array:
    """The factor of each row at an epoch."""
    kind, start = table[:, _KIND], table[:, _START].copy()
    if epoch is None:
        if header["intervals"]:
            raise InputError(f"{path} changes with time. Give a date, as in epoch='2010-07-01'.")
        warn(f"{header['name']} changes with time. Its static part is used; or give epoch=.")
        return (kind <= 1).astype(float)
    active = np.ones(len(table), bool)
    key = table[:, _DEGREE] * 1e5 + table[:, _ORDER]
    if header["intervals"]:
        active = (kind == 0) | ((start <= epoch) & (epoch < table[:, _END]))
        if not np.isin(key[kind == 1], key[active & (kind <= 1)]).all():
            raise InputError(
                f"{path} does not cover the epoch {epoch:.2f}. Choose one from "
                f"{np.nanmin(start):.2f} to {np.nanmax(table[:, _END]):.2f}."
            )
    else:
        reference = dict(zip(key[kind == 1], start[kind == 1], strict=True))
        start = np.array([reference.get(k, np.nan) for k in key])
        if np.isnan(start[kind > 1]).any():
            raise InputError(f"{path} has a trend without its gfct row. Is it damaged?")
    angle = 2 * np.pi * (epoch - start) / table[:, _PERIOD]
    terms = np.select(
        [kind == 2, kind == 3, kind == 4], [epoch - start, np.cos(angle), np.sin(angle)], 1
    )
    return np.where(active, terms, 0)


def build(header: dict[str, Any], table: Array, epoch: float | None, path: Path) -> xr.Dataset:
    """The model at an epoch, from what `parse` returned."""
    if header.get("open_ended"):
        raise InputError(f"{path} ends in the middle of a number. Get a whole copy.")
    varies = bool(table[:, _KIND].any())
    factor = _at_epoch(table, header, epoch, path) if varies else np.ones(len(table))
    degree, order = table[:, _DEGREE].astype(int), table[:, _ORDER].astype(int)
    size = degree.max() + 1
    place, base = order * size + degree, (table[:, _KIND] <= 1) & (factor != 0)
    counts = np.bincount(place[base], minlength=size**2).reshape(size, size)
    if counts.max() > 1:
        m, n = np.unravel_index(counts.argmax(), counts.shape)
        raise InputError(f"{path} gives degree {n}, order {m} twice. Remove one row.")
    _warn_if_cut(counts, header["declared_degree"], path)

    scale = np.ones(len(table))
    if header["unnormalised"]:
        logarithm = gammaln(degree + order + 1) - gammaln(degree - order + 1)
        scale = np.exp(np.minimum(logarithm / 2, 700)) / np.sqrt(
            (2 * degree + 1) * (1 + (order > 0))
        )
    columns = {"cosine": factor * table[:, _COSINE], "sine": factor * table[:, _SINE]}
    if table[:, 5:7].any():
        columns |= {"cosine_error": base * table[:, 5], "sine_error": base * table[:, 6]}
    arrays = {
        name: np.bincount(place, column * scale, size**2).reshape(size, size)
        for name, column in columns.items()
    }
    if not counts[0, 0]:
        arrays["cosine"][0, 0] = 1
    labels = {
        key: header[key] or None for key in ("name", "gm", "radius", "tide_system", "time_period")
    }
    return model_dataset(arrays, **labels, epoch=epoch if varies else None)


def _warn_if_cut(counts: Array, declared: int, path: Path) -> None:
    top = counts.shape[0] - 1
    lacking = np.flatnonzero(counts.sum(axis=0)[2:] < np.arange(3, top + 2)) + 2
    # Models made from ellipsoidal harmonics stop 31 orders short of their last degree.
    by_design = (
        top > 700
        and counts[: int(0.98 * top), 2:][np.triu_indices(int(0.98 * top), -2, top - 1)].all()
    )
    if declared > top or (lacking.size and not by_design):
        whole = lacking[0] - 1 if lacking.size else top
        claim = f"says degree {declared} but " if declared > whole else ""
        warn(
            f"{path.name} {claim}is complete only to degree {whole}, and has rows to degree {top}. "
            "Missing rows count as zero. If the file was cut short, get a whole copy."
        )
