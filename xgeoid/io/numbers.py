"""Numbers and angles as people write them."""

import contextlib
import re

import numpy as np

from xgeoid.core.constants import Array

MISSING = frozenset(
    (
        "",
        "-",
        "--",
        "---",
        "?",
        "*",
        ".",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "#n/d",
        "nan",
        "null",
        "none",
        "nd",
        "n/d",
        "s/d",
        "nodata",
    )
)
_TIDY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": ""}
)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ",."}
_SPACED = re.compile(r"[-+]?\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?")
_PIECE = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEWOL])?\s*([-+])?\s*{_PIECE}(?:\s*[°º\u02daD:\s]\s*"
    rf"(?:{_PIECE}(?:\s*['\u2019\u2032\u00b4M:\s]\s*"
    rf"(?:{_PIECE}\s*(?:\"|''|\u201d|\u2033|\u00b4\u00b4|\u2019\u2019)?)?)?)?)?\s*([NSEWOL])?"
)


class BadCell(Exception):
    """A cell that cannot be read: its row, and why."""


def is_number(cell: str) -> bool:
    """Whether a cell may be a number or an angle, under any convention."""
    cell = cell.translate(_TIDY).strip()
    if re.fullmatch(r"[-+]?[\d.,']*\d\.?([eEdD][-+]?\d+)?", cell) or _SPACED.fullmatch(cell):
        return True
    angle = _ANGLE.fullmatch(cell.upper())
    # A letter before plain digits is a station's name.
    if angle is None or re.fullmatch(r"[A-Z]\d+", cell.upper()):
        return False
    return not any(re.search("[.,]", angle[k] or "") and angle[k + 1] for k in (3, 4))


def decimal_mark(cells: list[str]) -> str | None:
    """The decimal mark, if some cell can be read in only one way."""
    for cell in cells[:2000]:
        cell = cell.translate(_TIDY).strip()
        marks = re.findall("[.,]", cell)
        if marks and is_number(cell) and not _GROUPED[marks[-1]].fullmatch(cell):
            return marks[-1]
    return None


def _angle(cell: str, axis: str, row: int) -> float | None:
    found = _ANGLE.fullmatch(re.sub(r"(\dm[\d.,]+)s", r"\1", cell).upper())
    if found is None:
        return None
    before, sign, *pieces, after = found.groups()
    degrees, minutes, seconds = (float((piece or "0").replace(",", ".")) for piece in pieces)
    letter = before or after
    if letter and (letter in "NS") != (axis == "latitude"):
        raise BadCell(row, f"cannot be a {axis}. Are latitude and longitude swapped? See columns=")
    if (
        minutes >= 60
        or seconds > 60
        or (before and after)
        or (sign == "-" and letter and letter in "NEL")
    ):
        raise BadCell(row, "is not a sound angle. Correct it")
    if (pieces[1] and degrees % 1) or (pieces[2] and minutes % 1):
        return None
    return (-1 if sign == "-" or (letter or "N") in "SWO" else 1) * (
        degrees + minutes / 60 + seconds / 3600
    )


def parse(
    cells: list[str],
    name: str | None,
    file_mark: str | None,
    given_mark: str | None,
    missing: frozenset[str],
) -> Array:
    """A column as floats. `file_mark` is the decimal mark of the coordinates."""
    is_angle = name is not None and name.endswith(("longitude", "latitude"))
    mark = given_mark or decimal_mark(cells)
    if mark == "." or (mark is None and file_mark != ","):
        with contextlib.suppress(ValueError):
            values = np.array(cells, dtype=object).astype(float)
            if not np.isinf(values).any() and "_" not in "".join(cells):
                return values
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        if mark != "," or "." not in cell:
            with contextlib.suppress(ValueError):  # most cells of a column with a few odd ones
                values[row] = float(cell.replace(",", ".") if mark == "," else cell)
                if (
                    np.isfinite(values[row])
                    and "_" not in cell
                    and (mark or "." not in cell or is_angle)
                ):
                    continue
        values[row] = _one(
            cell.translate(_TIDY).strip(), row, name if is_angle else None, mark, file_mark, missing
        )
    return values


def _one(
    cell: str,
    row: int,
    angle: str | None,
    mark: str | None,
    file_mark: str | None,
    missing: frozenset[str],
) -> float:
    if cell.lower() in missing or not cell.strip("*"):
        return np.nan
    if angle is not None:
        plain = cell.replace(",", ".")
        if _PLAIN.fullmatch(plain) and not re.fullmatch(r"-?\d+d\d+", plain):
            return float(plain.lower().replace("d", "e"))
        if (degrees := _angle(cell, angle.split("_")[-1], row)) is None:
            raise BadCell(row, "is not an angle. Correct it, or list it in missing=")
        return degrees
    text = re.sub("[ '\u2019]", "", cell) if _SPACED.fullmatch(cell) else cell
    own = decimal_mark([text]) or mark
    if own is None and re.search("[.,]", text):  # such as 1.234
        if file_mark is None or (file_mark == "," and "." in text and text.count(".") == 1):
            raise BadCell(
                row, "may have a decimal mark or a thousands mark. Say which with decimal="
            )
        own = file_mark
    if own is not None:
        whole, _, fraction = text.partition(own)
        other = "," if own == "." else "."
        if _GROUPED[other].fullmatch(whole):
            whole = whole.replace(other, "")
        text = f"{whole}.{fraction}" if fraction else whole
    if not _PLAIN.fullmatch(text) or not np.isfinite(
        value := float(text.lower().replace("d", "e"))
    ):
        raise BadCell(row, "is not a number. Correct it, or list it in missing=")
    return value
