"""What the headings of a table mean."""

import re
from functools import cache
from typing import NamedTuple

from xgeoid.conventions.units import factor_to
from xgeoid.conventions.variables import VARIABLES, describe, is_known, simplify, spellings

_IDS = [
    "id",
    "station",
    "stationid",
    "stationname",
    "stn",
    "sta",
    "name",
    "point",
    "pointid",
    "site",
    "benchmark",
    "code",
    "estacao",
    "estacion",
    "ponto",
    "punto",
    "nome",
    "nombre",
    "codigo",
    "rn",
]
_PARTS = {
    "minutes": ("min", "minutes", "minutos", "m"),
    "seconds": ("sec", "seconds", "segundos", "seg"),
    "hemisphere": ("hem", "hemisphere", "hemisferio", "dir", "ref", "ns", "ew"),
}
_NEGATIVE = (
    "w",
    "west",
    "degw",
    "degreeswest",
    "o",
    "oeste",
    "s",
    "south",
    "degs",
    "degreessouth",
    "sul",
    "sur",
)


class Heading(NamedTuple):
    name: str | None  # of a quantity in the table of variables
    units: str | None = None
    part: str | None = None  # of an angle that is spread over columns, or "negative"


@cache
def _by_spelling() -> dict[str, str]:
    plain = {word: name for name in VARIABLES for word in spellings(name)}
    return plain | {f"{word}error": f"{name}_error" for word, name in plain.items()}


def is_id(heading: str) -> bool:
    return simplify(heading) in _IDS


def is_unit(text: str) -> bool:
    text = text.strip("()[] ")
    return text == "-" or any(
        factor_to(text, unit) for unit in ("m", "mGal", "degrees_east", "degrees_north", "kg m-3")
    )


def understand(heading: str) -> Heading:
    """The quantity and units of a heading such as 'Latitude', 'h (m)' or 'gravity_mgal'."""
    known = _by_spelling()
    if is_known(heading) or simplify(heading) in known:
        return Heading(heading if is_known(heading) else known[simplify(heading)])
    bracketed = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]\s*", heading)
    splits = [bracketed.groups()] if bracketed else []
    splits += [
        (heading[: cut.start()], heading[cut.end() :]) for cut in re.finditer(r"[\s_,/]+", heading)
    ][::-1]
    for stem, rest in splits:
        name = known.get(simplify(stem))
        if name is None:
            continue
        if name in ("longitude", "latitude"):
            if simplify(rest) in _NEGATIVE:
                return Heading(name, None, "negative")
            if part := next(
                (part for part, words in _PARTS.items() if simplify(rest) in words), None
            ):
                return Heading(name, None, part)
            if (bracketed and not factor_to(rest, "degree")) or simplify(rest) in (
                "dms",
                "gms",
                "n",
                "e",
                "wgs84",
                "decimal",
            ):
                return Heading(name)
        for units in (rest, re.split(r"[\s,]", rest)[0]):
            if factor_to(units, describe(name).units) is not None:
                above_ellipsoid = name == "height" and re.search("el+ips", rest.lower())
                return Heading("ellipsoidal_height" if above_ellipsoid else name, units)
        if bracketed and stem == bracketed[1]:
            if name == "height" and re.search("el+ips", rest.lower()):
                return Heading("ellipsoidal_height")
            return Heading(name, rest)
    return Heading(None)


def stem(heading: str) -> str:
    """A heading without its units, in its own case."""
    return re.split(r"[\s_(\[,/]", heading.strip())[0]


def names_positions(cells: list[str]) -> bool:
    """Whether a row has headings for both coordinates, or for a levelling section."""
    names = {understand(cell.strip()).name for cell in cells} | {stem(cell) for cell in cells}
    return any(
        pair <= names
        for pair in ({"longitude", "latitude"}, {"x", "y"}, {"E", "N"}, {"height_difference"})
    )
