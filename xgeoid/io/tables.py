"""Cutting a text file or a spreadsheet into headings and columns of text."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from xgeoid.core.constants import check_limit
from xgeoid.core.errors import InputError, optional, warn
from xgeoid.io import headings
from xgeoid.io.numbers import is_number

WHITESPACE = " "
_COMMENTS = ("#", "%", "//", "!")
_SAMPLE = 400  # lines


@dataclass(frozen=True)
class Table:
    headings: list[str] | None
    columns: list[list[str]]
    lines: list[int]  # where each row is in the file
    source: str


def _rows(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's last line number and cells. A comment is one cell, whatever it holds."""
    if separator == WHITESPACE:
        for number, line in enumerate(lines, 1):
            if '"' in line:
                yield number, [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]
            else:
                yield number, line.split()
        return
    unquoted = (line.replace('"', "") if line.startswith(_COMMENTS) else line for line in lines)
    reader = csv.reader(unquoted, delimiter=separator, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, row


def _split(line: str, separator: str) -> list[str]:
    return next((row for _, row in _rows([line], separator)), [])


def _holds_data(cells: list[str]) -> bool:
    return sum(map(is_number, cells)) >= 2


def _find_separator(sample: list[str]) -> str:
    sample = [line for line in sample if line.strip() and not line.lstrip().startswith(_COMMENTS)]
    counts = {}
    for separator in ("\t", ";", "|", ",", WHITESPACE):
        rows = [cells for line in sample if _holds_data(cells := _split(line, separator))]
        # Columns that tabs and spaces only align are better split at any whitespace.
        aligned = separator == "\t" and (
            len({len(row) for row in rows}) > 1
            or any(re.search(r"\.\d+ +-?\d", "\t".join(row)) for row in rows)
        )
        if (
            aligned
            and len({len(line.split()) for line in sample if _holds_data(line.split())}) == 1
        ):
            rows = []
        counts[separator] = len(rows)
    with_commas = sum(
        sum(bool(re.fullmatch(r"[-+]?\d+,\d+", word)) for word in line.split()) >= 2
        for line in sample
    )
    if with_commas > counts[WHITESPACE] / 2:
        counts[","] = 0
    return next(s for s, count in counts.items() if count >= 0.6 * max(counts.values()))


def _heading_cells(line: str, separator: str, width: int) -> list[str] | None:
    """A line as `width` headings, even if it is spaced unlike the data."""
    line = line.strip(" ").lstrip("#%/!").lstrip(" ")
    with_units = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]", line)
    ways = [
        _split(line, separator),
        _split(line.strip(), separator),
        with_units,
        re.split(r"\s{2,}|\t", line.strip()),
    ]
    for cells in (*ways, _split(line, ","), _split(line, ";")):
        cells = [cell.strip() for cell in cells]
        if len(cells) >= width and not any(cells[width:]) and any(cells):
            return cells[:width]
    return None


def _find_header(
    sample: list[str], separator: str, source: str
) -> tuple[list[str] | None, int, int]:
    """The headings, the first line after them, and the number of columns."""
    rows = [
        (k, _split(line, separator))
        for k, line in enumerate(sample)
        if not line.lstrip().startswith(_COMMENTS)
    ]
    data = [
        (k, cells)
        for k, cells in rows
        if _holds_data(cells) and not headings.names_positions(cells)
    ]
    if not data:
        raise InputError(
            f"{source} has no rows of numbers: there are no stations. Check the file, or give "
            "separator=."
        )
    # A title may hold numbers too, so a line that names the coordinates counts wherever it is.
    filled = max(max(k for k, cell in enumerate(cells) if cell.strip()) + 1 for _, cells in data)
    usual = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    first = next(k for k, cells in data if len(cells) == usual)
    for k in range(first - 1, -1, -1):
        own = _split(sample[k].lstrip(" #%/!"), separator)
        widths = (usual, min(filled, usual), *([len(own)] if separator != WHITESPACE else []))
        for width in widths:
            cells = _heading_cells(sample[k], separator, width)
            if cells and headings.names_positions(cells):
                units = _heading_cells(sample[k + 1], separator, width) if k + 1 < first else None
                if units and all(not cell or headings.is_unit(cell) for cell in units):
                    return (
                        [
                            f"{c} ({u.strip('()[]')})" if u else c
                            for c, u in zip(cells, units, strict=True)
                        ],
                        k + 2,
                        width,
                    )
                return cells, k + 1, width
    before = [line for line in sample[: data[0][0]] if line.strip(" \t,;")]
    cells = _heading_cells(before[-1], separator, usual) if before else None
    return cells, data[0][0], usual


def from_text(text: str, source: str, separator: str | None = None) -> Table:
    """Find the separator and the header, and skip titles, comments and blank rows."""
    if "\x00" in text:
        raise InputError(f"{source} is not a text table. If it is one, give its encoding=.")
    check_limit("table rows", text.count("\n"), source, "Split it, or use NetCDF.")
    if hint := re.match(r'"?sep=(.)"?\n', text):
        separator, text = separator or hint[1], text[hint.end() - 1 :]
    sample = [line for line, _ in zip(io.StringIO(text[:2_000_000]), range(_SAMPLE), strict=False)]
    sample = [line.rstrip("\n") for line in sample]
    try:
        if separator is not None and len(separator) != 1:
            raise InputError(
                f"separator={separator!r} must be one character; ' ' is any whitespace."
            )
        separator = separator or _find_separator(sample)
        names, first, width = _find_header(sample, separator, source)
        cells, lines = _body(text, separator, first, width, names, source)
    except csv.Error as error:
        raise InputError(
            f"{source} cannot be split into cells ({error}). Is a quote left open?"
        ) from error
    return Table(names, [cells[k::width] for k in range(width)], lines, source)


def _body(
    text: str, separator: str, first: int, width: int, names: list[str] | None, source: str
) -> tuple[list[str], list[int]]:
    cells: list[str] = []
    lines, notes, short = [], [], []
    stream = io.StringIO(text)
    for _ in range(first):
        stream.readline()
    for number, row in _rows(stream, separator):
        if len(row) != width or not row[0][:1].isalnum() or (names and row[0] == names[0]):
            number_in_file = first + number
            if not "".join(row).strip() or row == names or not "".join(row).strip("-=_ "):
                continue
            if row[0].lstrip().startswith(_COMMENTS) and not _is_named_with_hash(row, width, names):
                continue
            if (
                len(row) > width
                and not row[width].lstrip().startswith(_COMMENTS)
                and "".join(row[width:]).strip()
            ):
                if not _holds_data(row):
                    notes.append(number_in_file)
                    continue
                raise InputError(
                    f"{source}, line {number_in_file}: {len(row)} cells where {width} are "
                    "expected. "
                    "Quote the cell that holds a separator, or give separator=."
                )
            if len(row) < width:
                if not _holds_data(row) and not is_number(row[0]):
                    notes.append(number_in_file)
                    continue
                if separator == WHITESPACE:
                    raise InputError(
                        f"{source}, line {number_in_file}: {len(row)} values where {width} are "
                        "expected. Write NaN for a missing one."
                    )
                short.append(number_in_file)
            row = [*row, *[""] * width][:width]
        cells += row
        lines.append(first + number)
    if text.count('"') % 2 and any("\n" in cell for cell in cells[-width:]):
        raise csv.Error(
            f"the file ends inside a quoted cell, in the row after line {lines[-2:][0]}"
        )
    for found, what in (
        (notes, "hold text alone and are skipped"),
        (short, "lack their last cells, which are NaN"),
    ):
        if found:
            warn(f"{source}: {len(found)} lines, the first being line {found[0]}, {what}.")
    if not lines:
        raise InputError(f"{source} has no rows under its header: there are no stations.")
    return cells, lines


def _is_named_with_hash(row: list[str], width: int, names: list[str] | None) -> bool:
    """Whether a row is the station '#12', and not a comment."""
    return (
        len(row) == width
        and names is not None
        and headings.is_id(names[0])
        and bool(re.fullmatch(r"#\w+", row[0]))
    )


def from_workbook(path: Path, sheet: str | int | None) -> Table:
    """One sheet of an xlsx file, with the same line numbers as its rows."""
    openpyxl = optional("openpyxl", "excel")
    try:
        with zipfile.ZipFile(path) as archive:
            check_limit(
                "bytes of text",
                sum(member.file_size for member in archive.infolist()),
                str(path),
                "Save it as CSV.",
            )
        with path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            texts = {}
            for page in book.worksheets:
                page.reset_dimensions()  # some programs state them wrongly
                rows = [
                    ["" if cell is None else str(cell) for cell in row]
                    for row in page.iter_rows(values_only=True)
                ]
                width, buffer = max(map(len, rows), default=0), io.StringIO()
                csv.writer(buffer, delimiter="\t", lineterminator="\n").writerows(
                    row + [""] * (width - len(row)) for row in rows
                )
                texts[page.title] = buffer.getvalue(), any(map(_holds_data, rows[:_SAMPLE]))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError(f"{path} cannot be read as a workbook ({error}). Save it anew.") from error
    filled = [title for title, (_, has_data) in texts.items() if has_data]
    if isinstance(sheet, int) and 0 <= sheet < len(texts):
        sheet = list(texts)[sheet]
    if (sheet is None and len(filled) != 1) or (sheet is not None and sheet not in texts):
        raise InputError(f"{path} has numbers on the sheets {filled}. Choose one with sheet=.")
    return from_text(texts[sheet or filled[0]][0], path.name, "\t")
