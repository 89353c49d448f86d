"""A table of numbers, as NumPy, pandas, R, MATLAB and spreadsheets in any locale write it."""

import csv
import re
import reprlib
import unicodedata
from typing import NamedTuple

_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_SPOILED_VALUE = re.compile(r"n/?a|null|none|[-–?]|#.*[!?]|#N/A|\S+ \d*[.,]\d+", re.IGNORECASE)
"""What stands in a column in the place of its first number, and so is no title."""


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_table(text: str) -> list[list[float]]:
    """Return the rows, or raise `ValueError` naming the line. What could be read in two ways is refused."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    lines = {number: re.sub(r"(^|\s)[#%](?![A-Z/0]+[!?]|N/A).*", "", line) for number, line in _numbered(text)}
    lines = {number: line for number, line in lines.items() if re.search(r"[^\s,;|\"`]", line) or line == '""'}
    wordless = [line for line in lines.values() if not re.search(r"[^\W\deE]", line)]
    delimiter = _delimiter([line.strip() for line in wordless or lines.values()])
    rows = _without_labels(_without_margins([_Row(number, _split(line, delimiter)) for number, line in lines.items()]))
    for line, cells in rows:
        for cell in cells or [""]:
            if not _NUMBER.fullmatch(cell):
                raise ValueError(f"line {line}: {reprlib.repr(cell) if cell else 'an empty cell'} is not a number")
        if len(cells) != len(rows[0].cells):
            raise ValueError(f"line {line} has {len(cells)} values, but line {rows[0].line} has {len(rows[0].cells)}")
    _refuse_thousands([cell for row in rows for cell in row.cells])
    return [[float(cell.replace(",", ".")) for cell in row.cells] for row in rows]


def _numbered(text: str) -> list[tuple[int, str]]:
    return [(number, line) for number, line in enumerate(text.split("\n"), 1) if not line.startswith("sep=")]


def _delimiter(lines: list[str]) -> str | None:
    """Return what separates the numbers in these lines; None for white space."""
    body = re.sub(r'"[^"\n]*"', "0", "\n".join(lines))
    for delimiter in ";|":
        if delimiter in body:
            return delimiter
    if "," not in body:
        return "\t" if "\t" in body and " " not in body else None
    if not all(_NUMBER.fullmatch(word) and word.strip(",") == word for word in body.split()) or '"' in lines[-1]:
        return ","
    # Each comma stands between digits, so it may be a decimal one.
    if re.search(r"\d[ \t]+\d", body) or all(re.match(r"0(,|$)|.*[eE]", line) for line in body.split()):
        return None
    example = next(word for word in body.split() if "," in word)
    raise ValueError(f"{example!r} may be one number or two; write a decimal point, or a semicolon between columns")


def _split(line: str, delimiter: str | None) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
    except csv.Error as error:
        raise ValueError(str(error)) from None
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _without_margins(rows: list[_Row]) -> list[_Row]:
    """Drop the empty columns to the left of a table that does not begin in a sheet's first one."""
    margins = [next(i for i, cell in enumerate(row.cells) if cell) for row in rows if _has_number(row)]
    margin = min(margins) if len(margins) > 1 else 0  # in a single row it may as well be a missing value
    return [_Row(line, cells[margin:]) for line, cells in rows]


def _without_labels(rows: list[_Row]) -> list[_Row]:
    """Drop titles, the row of column names, and the column of row names that an empty corner stands for."""
    if not any(map(_has_number, rows)):
        if rows:
            raise ValueError(f"it holds no numbers; line {rows[0].line} is {reprlib.repr(' '.join(rows[0].cells))}")
        return rows
    width = len(rows[-1].cells)
    for index, row in enumerate(rows[:-1]):
        cells, below = row.cells, rows[index + 1 :]
        if len(cells) == width > 1 and not cells[0] and (_counts_up(cells[1:]) or not _has_number(row)):
            return [_Row(line, values[1:]) for line, values in below]
        if width > 2 and _counts_up(cells):
            if all(cell.isdecimal() for other in below for cell in other.cells):
                raise ValueError(f"line {row.line} may be column numbers or values; remove it, or write 1.0 for its 1")
            return below
        if not _is_title(row, width):
            return rows[index:]
    return rows[-1:]


def _is_title(row: _Row, width: int) -> bool:
    """A row of values with a typing error in it must not pass for a title."""
    if width == 1 and (not any(row.cells) or _SPOILED_VALUE.fullmatch(" ".join(row.cells))):
        return False
    has_words = any(re.search(r"[^\W\d]|^\W+$", cell) and not _NUMBER.fullmatch(cell) for cell in row.cells)
    if len(row.cells) == width:
        return has_words and not _has_number(row) and not row.cells[0][:1].isdecimal()
    return has_words or not row.cells


def _has_number(row: _Row) -> bool:
    return any(map(_NUMBER.fullmatch, row.cells))


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _refuse_thousands(cells: list[str]) -> None:
    marked = [cell for cell in cells if "," in cell or "." in cell]
    grouped = [cell for cell in marked if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell)]
    both_marks = any("," in cell for cell in marked) and any("." in cell for cell in marked)
    among_hundreds = grouped == marked and any(re.fullmatch(r"\d{2,3}", cell) for cell in cells)
    if grouped and (both_marks or among_hundreds):
        raise ValueError(f"{grouped[0]!r} may hold a thousands separator or a decimal one; save it without grouping")
