"""Γ(ω) from a text file of two columns. Whatever could be read in two ways is refused, with its row."""

import math
import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from ..errors import InputError
from ..model.bands import MAX_TABLE_ROWS, TableBand
from .text_file import read_text

_LONGEST_ROW = 2000
_LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u201c\u201d'", '--   """')
_COMMENT = re.compile(
    r"""^[\s"]*(?:[%!@&]|//)
    | (?:^|(?<=[\s,;"]))\#(?!N/A|NV\b|DIV/0|NAME\?|[A-Z]+!)  # but not a spreadsheet's error value
    | \#\s | \s(?:!|//|%\s*[A-Za-z])""",
    re.VERBOSE,
)
# Fortran writes D or Q for E, and drops the letter from an exponent of three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[EDQ]([+-]?\d+)|(?<=[.,\d]{3})([+-]\d{3}))?", re.I | re.ASCII)
_NO_VALUE = re.compile(r"[+-]?(?:nan|inf|infinity|n/?a|null|none|#.*)", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_OMEGA = re.compile(r"(?:omega|ω|w|e|energy)\b", re.I)
_GAMMA = re.compile(r"gamma|Γ", re.I)
_NOT_A_NAME = re.compile(r"[(\[]|(?:vs|versus|against|of|and|in|by|per)\b", re.I)


@dataclass(frozen=True)
class _Row:
    """A line that holds something, numbered as an editor numbers it. `separator` is empty for white space."""

    number: int
    text: str
    separator: str
    cells: list[str]

    def refused(self, reason: str) -> InputError:
        shown = self.text.strip()
        return InputError(f"row {self.number} ({shown[:60] + '...' * (len(shown) > 60)!r}): {reason}")


def read_table(path: Path) -> TableBand:
    """The band whose ω and Γ(ω) are the two columns of a text file."""
    text = read_text(path)
    try:
        rows = _data_rows(_rows(text))
        points = [(row, *_point(row)) for row in rows]
        _check_commas(rows)
        omega, gamma = zip(*_in_order(points).items(), strict=True)
        return TableBand(omega, gamma)
    except InputError as error:
        raise InputError(f"{path}: {error.reason}") from None


def _rows(text: str) -> list[_Row]:
    rows: list[_Row] = []
    for number, line in enumerate(text.translate(_LOOKALIKES).split("\n"), 1):
        if not line.strip():
            continue
        comment = _COMMENT.search(line, 0, _LONGEST_ROW)
        line = line[: comment.start()] if comment else line
        if len(line) > _LONGEST_ROW:
            raise _Row(number, line, "", []).refused("is far too long: ω and Γ go in two columns, not in two rows")
        separator = _separator(line)
        between = separator or r"\s"
        cells = [cell.strip().strip('"').strip() for cell in re.findall(rf'\s*"[^"]*"|[^{between}]+', line)]
        cells = [cell for cell in cells if cell]
        if len(cells) == 3 and cells[2] in ("i", "o"):  # gnuplot's mark for a point in or out of the plotted range
            cells.pop()
        if cells:
            rows.append(_Row(number, line, separator, cells))
        if len(rows) > MAX_TABLE_ROWS + 100:
            raise InputError(f"has too many rows: the limit is {MAX_TABLE_ROWS}")
    return rows


def _separator(line: str) -> str:
    """What divides the cells. A comma does, unless it stands between digits in a line that is divided otherwise."""
    bare = re.sub(r'"[^"]*"', "q", line).strip()
    for mark in ";|":
        if mark in bare:
            return mark
    if "," in bare and (len(bare.split()) == 1 or re.search(r"(?<!\d),|,(?!\d)", bare)):
        return ","
    return ""


def _data_rows(rows: list[_Row]) -> list[_Row]:
    """The rows below any titles and header, cut down to ω and Γ where the header tells which those are."""
    start = next((index for index, row in enumerate(rows) if _is_data(row, rows[index - 1] if index else None)), None)
    if start is None:
        for row in filter(_is_damaged, rows):
            _point(row)
        raise InputError("has no row of two numbers, ω and Γ(ω)")
    header, data = rows[start - 1] if start else None, rows[start:]
    if header is None or header.cells == [str(len(data))]:  # Fortran programs often write the count of rows first
        return data
    if _is_damaged(header):
        raise header.refused("is not two plain, finite numbers; if it is a title, put # before it")
    # pandas and R number the rows in a first column that has no name.
    if header.text.replace('"', "").startswith((",", ";", "\t")):
        counts = [row.cells[0] for row in data if len(row.cells) == len(header.cells) + 1]
        if any(counts == [str(first + index) for index in range(len(data))] for first in (0, 1)):
            data = [replace(row, cells=row.cells[1:]) for row in data]
    if columns := _named_columns(header, data[0]):
        for row in data:
            if len(row.cells) != len(header.cells):
                raise row.refused(f"has {len(row.cells)} entries under a header of {len(header.cells)}")
        return [replace(row, cells=[row.cells[column] for column in columns]) for row in data]
    return data


def _is_data(row: _Row, above: _Row | None) -> bool:
    columns = above and _named_columns(above, row)
    cells = [row.cells[column] for column in columns] if columns else row.cells
    return len(cells) > 1 and all(map(_NUMBER.fullmatch, cells))


def _named_columns(header: _Row, below: _Row) -> list[int]:
    """The columns of ω and Γ, if the header has a name for every column and just one for each of these."""
    if len(header.cells) != len(below.cells) or any(map(_NOT_A_NAME.match, header.cells)):
        return []
    found = [[column for column, cell in enumerate(header.cells) if name.match(cell)] for name in (_OMEGA, _GAMMA)]
    return [columns[0] for columns in found] if all(len(columns) == 1 for columns in found) else []


def _is_damaged(row: _Row) -> bool:
    """Whether a row that is not all numbers is more like spoilt data than like a title."""
    first, last = row.cells[0], row.cells[-1]
    if re.search(r"\d[\s,;|\"]+[+-]?[\d.]+([EDed][+-]?\d+)?[\s,;|\"]*$", row.text):
        return True
    if re.fullmatch(r"\D*[^\W\d]\D*", first) and not _NO_VALUE.fullmatch(first):
        numbered_title = re.fullmatch(r"[^\t,;|]* [1-9]\d*", row.text.strip(" \t,;"))  # such as Table 1
        return len(row.cells) == 2 and bool(_NUMBER.fullmatch(last)) and not numbered_title
    has_value = any(_NUMBER.fullmatch(cell) or _NO_VALUE.fullmatch(cell) for cell in row.cells)
    return has_value or bool(re.match(r"[+-]?\d*[.,]\d", first))


def _point(row: _Row) -> tuple[float, float]:
    values = []
    for cell in row.cells:
        match = _NUMBER.fullmatch(cell)
        value = float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}") if match else math.nan
        if not math.isfinite(value):
            grouped = re.fullmatch(r"[+-]?\d+([., ]\d{3})+[.,]\d+", cell)
            raise row.refused(f"{cell[:30]!r} is not a finite number{'; do not group digits' * bool(grouped)}")
        values.append(value)
    if len(values) != 2:
        raise row.refused(f"needs exactly two numbers, ω and Γ(ω), and has {len(values)}")
    if values[1] < 0:
        raise row.refused("Γ is negative")
    return values[0], values[1]


def _check_commas(rows: list[_Row]) -> None:
    """A comma within a number is a decimal comma only if nothing in the file says otherwise."""
    with_comma = [(row, cell) for row in rows for cell in row.cells if "," in cell]
    if not with_comma:
        return
    first = with_comma[0][0]
    for row in rows:
        if any("." in cell for cell in row.cells):
            where = "this row" if row is first else f"row {row.number}"
            raise first.refused(f"has a comma in a number, and {where} a point; use one decimal mark and no grouping")
        if row.separator == "," and first.separator != ",":
            raise row.refused(f"has a comma between its columns, but row {first.number} has a decimal comma")
    if first.separator != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in with_comma):
        raise first.refused("the comma may mark decimals or thousands; write the numbers without commas")


def _in_order(points: list[tuple[_Row, float, float]]) -> dict[float, float]:
    """Γ by ω. A turn in ω betrays swapped columns, a second block of data or a slip, so it is not sorted away."""
    direction = 0.0
    for (before, omega_before, gamma_before), (row, omega, gamma) in pairwise(points):
        if omega == omega_before and gamma != gamma_before:
            raise row.refused(f"repeats the ω of row {before.number} with another Γ; for a jump, shift one ω a little")
        if direction * (omega - omega_before) < 0:
            raise row.refused(f"ω turns back after row {before.number}; it must only rise or only fall")
        if omega != omega_before:
            direction = math.copysign(1, omega - omega_before)
    return {omega: gamma for _, omega, gamma in points}
