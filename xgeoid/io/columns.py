"""Reading the columns of a table as the quantities that their headings name."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xgeoid.conventions import lookup, provenance
from xgeoid.conventions.variables import describe, is_known
from xgeoid.core.constants import Array
from xgeoid.core.errors import InputError, warn
from xgeoid.io import headings, numbers, tables
from xgeoid.io.headings import Heading

Columns = Mapping[str, str | int] | Sequence[str | None] | None


@dataclass(frozen=True)
class Options:
    columns: Columns = None
    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    missing: tuple[Any, ...] = ()


def _meanings(table: tables.Table, columns: Columns) -> tuple[list[str | None], list[Heading]]:
    """The name of each column, None for one to skip, and what it holds."""
    width = len(table.columns)
    names: list[Any] = table.headings or [""] * width
    if columns is not None and not isinstance(columns, Mapping):
        names = list(columns)
    if len(names) != width:
        raise InputError(
            f"{table.source} has {width} columns, but columns= names {len(names)}. Give None for "
            "one to skip."
        )
    meanings = [headings.understand(name or "") for name in names]
    chosen = {}
    for ours, theirs in columns.items() if isinstance(columns, Mapping) else ():
        matches = (
            [theirs]
            if theirs in range(width)
            else [k for k, name in enumerate(names) if name == theirs]
        )
        matches = matches or [k for k, name in enumerate(names) if headings.stem(name) == theirs]
        matches = matches or [
            k for k, name in enumerate(names) if name.lower() == str(theirs).strip().lower()
        ]
        if len(matches) != 1:
            raise InputError(
                f"{table.source} has no single column {theirs!r} for {ours!r}. Its headings are "
                f"{names}."
            )
        chosen[int(matches[0])] = ours
    taken = set(chosen.values())
    meanings = [
        Heading(None) if m.name in taken and m.part in (None, "negative") and k not in chosen else m
        for k, m in enumerate(meanings)
    ]
    for place, ours in chosen.items():
        bracketed = re.search(r"[(\[](.*)[)\]]", names[place])
        units = meanings[place].units or (
            bracketed[1] if bracketed and headings.is_unit(bracketed[1]) else None
        )
        meanings[place], names[place] = (
            Heading(ours if is_known(ours) else None, units, meanings[place].part),
            ours,
        )
    stems = [headings.stem(name or "") for name in names]
    if {"E", "N"} <= set(stems) and not any(m.name in ("x", "longitude") for m in meanings):
        for letter, axis in (("E", "x"), ("N", "y")):
            meanings[stems.index(letter)] = headings.understand(
                names[stems.index(letter)].replace(letter, axis, 1)
            )
    _settle_heights(
        table.source,
        names,
        meanings,
        [k for k, s in enumerate(stems) if s in ("h", "H") and meanings[k].name == "height"],
    )
    return names, meanings


def _settle_heights(
    source: str, names: list[str], meanings: list[Heading], letters: list[int]
) -> None:
    """Decide between h and H, which countries use in opposite ways, and say so."""
    others = {m.name for k, m in enumerate(meanings) if k not in letters}
    cases = {headings.stem(names[k]) for k in letters}
    readings = []
    for place in letters:
        beside_another = others & set(lookup.HEIGHTS) or len(cases) > 1
        small = headings.stem(names[place]) == "h"
        if beside_another and "ellipsoidal_height" not in others and (small or len(cases) == 1):
            meanings[place] = meanings[place]._replace(name="ellipsoidal_height")
        readings.append(
            f"{names[place]!r} is read as {describe(str(meanings[place].name)).long_name}"
        )
    if readings:
        example = {meanings[place].name: names[place] for place in letters}
        warn(f"{source}: {' and '.join(readings)}. Confirm or change that with columns={example}.")


def _column(
    table: tables.Table,
    place: int,
    heading: str,
    name: str | None,
    mark: str | None,
    options: Options,
) -> Array:
    words = numbers.MISSING | {str(marker).lower() for marker in options.missing}
    try:
        values = numbers.parse(table.columns[place], name, mark, options.decimal, words)
    except numbers.BadCell as error:
        row, cause = error.args
        raise InputError(
            f"{table.source}, line {table.lines[row]}: {table.columns[place][row].strip()[:40]!r} "
            f"under {heading!r} {cause}."
        ) from None
    for marker in options.missing:
        with contextlib.suppress(ValueError):
            values[values == float(marker)] = np.nan
    return values


def _text(cells: list[str]) -> Array:
    # The quote that shields a formula in a spreadsheet is not part of the text.
    return np.array(
        [re.sub(r"^'(?='*[-=+@\t\r])", "", c) if c[:1] == "'" else c.strip() for c in cells],
        dtype=object,
    )


def _unknown(
    table: tables.Table, place: int, heading: str, mark: str | None, options: Options
) -> Array:
    """Numbers if all the cells are, dates if they are ISO's, else text."""
    cells = table.columns[place]
    is_name = headings.is_id(heading) or heading.lower() in ("from", "to", "start", "end")
    if not is_name and not re.search(r"\n\s*0\d", "\n" + "\n".join(cells)):
        with contextlib.suppress(InputError):
            return _column(table, place, heading, None, mark, options)
    if heading.lower() == "time" and re.match(r"\d{4}-\d\d-\d\d", cells[0]):
        with contextlib.suppress(ValueError):
            return np.array([cell.strip().removesuffix("Z") for cell in cells], "datetime64[ns]")
    return _text(cells)


def from_table(table: tables.Table, options: Options, west_positive: bool = False) -> xr.Dataset:
    """Read the cells of a table as the quantities that its headings name."""
    names, meanings = _meanings(table, options.columns)
    found = {meaning.name for meaning in meanings}
    if not any(
        pair <= found
        for pair in ({"longitude", "latitude"}, {"x", "y"}, {"height_difference"}, {"geocentric_x"})
    ):
        first = " ".join(column[0].strip() for column in table.columns)[:80]
        problem = (
            f"The headings {table.headings} of {table.source} name no coordinates"
            if table.headings
            else f"{table.source} has no header; line {table.lines[0]} is {first!r}"
        )
        raise InputError(
            f"{problem}. Name the columns, as in columns=['latitude', 'longitude', 'height', "
            "'gravity'], or give format=."
        )
    coordinates = [
        table.columns[k]
        for k, m in enumerate(meanings)
        if m.name in ("longitude", "latitude", "x", "y")
    ]
    cells = [cell for column in coordinates for cell in column[:500]]
    mark = numbers.decimal_mark(cells) or next(
        (m for m in ",." if "latitude" in found and any(m in c for c in cells)), None
    )

    variables: dict[str, xr.Variable] = {}
    for place, (heading, (name, units, part)) in enumerate(zip(names, meanings, strict=True)):
        if (
            heading is None
            or part not in (None, "negative")
            or not (name or heading or any(map(str.strip, table.columns[place])))
        ):
            continue
        if name is None:
            key = (
                "id"
                if headings.is_id(heading) and "id" not in {*variables, *names}
                else heading or f"column_{place + 1}"
            )
            while key in variables or key in found or key in ("station", "geoid") or is_known(key):
                key += "_"
            variables[key] = xr.Variable("station", _unknown(table, place, heading, mark, options))
            continue
        if name in variables:
            rivals = [names[k] for k, m in enumerate(meanings) if m.name == name]
            raise InputError(
                f"{table.source}: {rivals} could each be the {describe(name).long_name}. Choose "
                f"with columns={{{name!r}: {rivals[0]!r}}}."
            )
        values = _column(table, place, heading, name, mark, options)
        for other, meaning in enumerate(meanings):
            if meaning.name == name and meaning.part in ("minutes", "seconds"):
                extra = _column(table, other, str(names[other]), None, mark, options)
                values = values + np.copysign(extra, values) / (
                    60 if meaning.part == "minutes" else 3600
                )
        for other in (
            k for k, m in enumerate(meanings) if m.name == name and m.part == "hemisphere"
        ):
            values = np.where(
                [c.strip().upper()[:1] in ("S", "W", "O") for c in table.columns[other]],
                -np.abs(values),
                values,
            )
        if part == "negative" and (west_positive or not (values < 0).any()):
            values = -values
        variables[name] = _checked(
            table, values, name, heading, options.units.get(name, options.units.get(heading, units))
        )
    return xr.Dataset(variables)


def _checked(
    table: tables.Table, values: Array, name: str, heading: str, units: str | None
) -> xr.Variable:
    raw = xr.Variable("station", values, {} if units is None else {"units": units})
    try:
        variable = provenance.label(lookup.convert(raw, name, heading), name)
    except InputError as error:
        low, high = describe(name).plausible
        row = int(((values < low) | (values > high)).argmax())
        raise InputError(
            f"{table.source}, line {table.lines[row]}: {error} In open_stations, see units= and "
            "columns=."
        ) from None
    if name in ("x", "y") and units is None:
        del variable.attrs["units"]  # a CRS may count in feet
    return variable
