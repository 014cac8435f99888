"""Finding the header among title lines, metadata, units and data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

from harness.tables.names import fold, is_unit, split_unit
from harness.tables.numerals import MISSING, is_number

HEAD_ROWS = 1000
"""The header must lie among this many rows."""

Row = tuple[int, list[str]]
"""A line number and the cells on it."""
Rows = Sequence[Sequence[str]]

_DATE_OR_TIME = re.compile(r"\d+[-/:.]\d[-\d/:.,+ TZ]*")


@dataclass(frozen=True)
class Layout:
    """Positions among the rows that are not blank."""

    header: int
    units: int | None

    @property
    def body(self) -> int:
        return (self.header if self.units is None else self.units) + 1


def width(row: Sequence[str]) -> int:
    """The number of cells without the empty ones at the end."""
    return next((index + 1 for index in reversed(range(len(row))) if row[index]), 0)


def count_expected(row: Sequence[str], expect: Sequence[str]) -> int:
    names = {fold(form) for cell in row if cell for form in (cell, split_unit(cell.lstrip("# "))[0])}
    return sum(fold(name) in names for name in set(expect))


def find_layout(head: Sequence[Row], expect: Sequence[str]) -> Layout | None:
    """The layout of a table that starts with `head`, or None if no row can be its header.

    The header is the row with most of the expected names. Without any, it is the last row of names above the
    first row of data that spans the table and is no row of units.
    """
    rows = [cells for _, cells in head]
    skipped = _title_block(head)
    header = _by_shape(rows[skipped:])
    header = _by_shape(rows) if header is None else header + skipped
    if expect:
        header = _by_names(rows, expect, header)
    if header is None:
        return None
    has_units = header + 1 < len(rows) and _is_units(rows[header + 1], rows[header + 2 :])
    return Layout(header, header + 1 if has_units else None)


def _title_block(head: Sequence[Row]) -> int:
    """The number of rows above the first blank line, if none of them is as wide as the row below it."""
    below = next((index for index in range(1, len(head)) if head[index][0] > head[index - 1][0] + 1), 0)
    size = len(head[below][1])
    return below if all(len(cells) != size for _, cells in head[:below]) else 0


def _by_names(rows: Rows, expect: Sequence[str], by_shape: int | None) -> int | None:
    counts = {
        index: count_expected(row, expect)
        for index, row in enumerate(rows)
        if index == by_shape or not any(map(is_number, row))
    }
    most = max(counts.values(), default=0)
    best = [index for index, count in counts.items() if count == most]
    if most > 1:
        return best[0]
    # One name alone may be a title, or a key of the metadata.
    fitting = [index for index in best if most and width(rows[index]) >= width(rows[-1])]
    return fitting[0] if fitting and by_shape not in best else by_shape


def _by_shape(rows: Rows) -> int | None:
    tail = rows[len(rows) // 2 :][-20:]
    # Short tables are mostly preamble, so judge by the rows that look like the last one.
    numeric = _numeric_columns(tail)
    data = [row for row in tail if _is_data(row, numeric)] or rows[-1:]
    span = median_low(map(width, data))
    filled = median_low(sum(map(bool, row)) for row in data)
    # An index column, as pandas writes it, has no name.
    spanning = [
        index
        for index, row in enumerate(rows)
        if width(row) >= span and sum(map(bool, row)) >= filled - (not row[0] or filled > 2)
    ]
    named = [index for index in spanning if not any(map(_is_value, rows[index]))]
    if not numeric:
        most = max((sum(map(bool, rows[index])) for index in named), default=0)
        return next((index for index in named if sum(map(bool, rows[index])) == most), None)
    for first, row in enumerate(rows):
        if named and first > named[0] and _is_data(row, numeric) and len(row) >= span:
            above = [index for index in named if index < first]
            while len(above) > 1 and _belongs_below(rows, above[-1], above[-2], numeric):
                above.pop()
            return above[-1]
    # Some names are numbers, as the edges of a histogram are.
    return next((index for index in spanning[:1] if not _is_data(rows[index], numeric, strict=True)), None)


def _numeric_columns(tail: Rows) -> set[int]:
    last = [row for row in tail if any(map(is_number, row))]
    last = last[len(last) // 2 :]
    columns = {column for row in last for column, cell in enumerate(row) if is_number(cell)}
    # A column of labels may hold a number now and then.
    return {column for column in columns if _is_mostly_numbers(tail, column)} or columns


def _is_mostly_numbers(rows: Rows, column: int) -> bool:
    cells = [row[column] for row in rows if column < len(row) and row[column].lower() not in MISSING]
    return 2 * sum(map(is_number, cells)) >= len(cells)


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_DATE_OR_TIME.fullmatch(cell)) or cell.lower() in ("nan", "n/a", "#n/a")


def _is_data(row: Sequence[str], numeric: set[int], *, strict: bool = False) -> bool:
    cells = [row[column] for column in numeric if column < len(row) and row[column].lower() not in MISSING]
    numbers = sum(map(is_number, cells))
    return numbers == len(cells) if strict else 2 * numbers > len(cells)


def _belongs_below(rows: Rows, index: int, previous: int, numeric: set[int]) -> bool:
    """Whether a row without numbers holds units or data, so that the header is the `previous` such row."""
    row, below = rows[index], rows[index + 1 :]
    if _is_units(row, below) or row == rows[previous]:
        return True
    if all(column >= len(row) or row[column].lower() in MISSING for column in numeric):
        return True
    return any(
        cell and cell == other[column]
        for other in below[:50]
        if other != row
        for column, cell in enumerate(row[: len(other)])
    )


def _is_units(row: Sequence[str], below: Rows) -> bool:
    numeric = _numeric_columns(below[-20:])
    cells = [row[column] for column in numeric if column < len(row) and row[column]]
    if any(is_number(cell) and cell != "1" for cell in row):
        return False
    if set(row) <= {"", "-"}:
        return True
    # Beside other text, dashes alone are missing values, and ones alone are data.
    telling = [cell for cell in cells if cell != "1" and cell.lower() not in MISSING]
    return bool(telling) and 2 * sum(map(is_unit, telling)) >= len(telling)
