"""From rows of text, as a text file or a sheet gives them, to columns."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.errors import InputError
from harness.tables.column import TEXT, Column
from harness.tables.layout import HEAD_ROWS, Row, find_layout, width
from harness.tables.limits import check_shape
from harness.tables.numerals import is_number
from harness.tables.table import Content
from harness.tables.write import GUARDED

_CHUNK_CELLS = 200_000
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt")


class StoredNumber(str):
    """The text of a cell that the file holds as a number."""


def read_grid(rows: Iterable[Row], expect: Sequence[str], separator: str = "") -> Content:
    """`rows` are not blank, and their cells are clean. A sheet has no `separator`."""
    rows = iter(rows)
    head = list(islice(rows, HEAD_ROWS))
    if not head:
        raise InputError("the file is empty. It needs a row of column names, and data below it.")
    layout = find_layout(head, expect)
    if layout is None:
        raise InputError(
            "no row of column names was found. Put one above the data, with a name for every column. "
            "Where commas separate the columns, numbers need decimal points.",
            line=head[0][0],
        )
    header_line, header = head[layout.header]
    size = max(width(header), 1)
    lines: list[int] = []
    blocks: list[NDArray[Any]] = [np.empty((0, size), TEXT)]
    stored: list[NDArray[Any]] = [np.empty((0, size), bool)]
    body = _body(chain(head[layout.body :], rows), header[:size], header_line)
    while chunk := list(islice(body, 1 + _CHUNK_CELLS // size)):
        lines += [line for line, _ in chunk]
        check_shape(len(lines), size)
        blocks.append(np.array([cells for _, cells in chunk], dtype=TEXT))
        if not separator:
            stored.append(
                np.array([[isinstance(cell, StoredNumber) for cell in cells] for _, cells in chunk])
            )
    units = [] if layout.units is None else head[layout.units][1]
    columns, unit_of = {}, {}
    for index, written in enumerate(header[:size]):
        cells = _unguard(np.concatenate([block[:, index] for block in blocks]))
        name = str(written.removeprefix("#").strip() or written) if index == 0 else str(written)
        if not name and not np.any(cells != ""):
            continue
        name = GUARDED.sub("", name) or f"column {index + 1}"
        if name in columns:
            raise InputError(f"two columns are named {name!r}. Rename one of them.", line=header_line)
        columns[name] = Column(cells, None if separator else np.concatenate([b[:, index] for b in stored]))
        if index < len(units) and (unit := _bare(units[index])):
            unit_of[name] = unit
    _refuse_totals(columns.values(), lines)
    return Content(columns, np.array(lines, dtype=np.int64), unit_of, header_line, separator)


def _body(rows: Iterable[Row], header: list[str], header_line: int) -> Iterator[Row]:
    size = len(header)
    for line, cells in rows:
        if cells[0].startswith("# ") and not any(map(is_number, cells)):
            continue
        if len(cells) > size:
            if any(cells[size:]):
                raise InputError(
                    f"this row has {width(cells)} cells, but the header on line {header_line} has {size}. "
                    "Name every column, and put quotes around a cell that holds the separator, "
                    "as a number with a decimal comma may.",
                    line=line,
                )
            cells = cells[:size]
        elif len(cells) < size:
            cells = cells + [""] * (size - len(cells))
        # Files that were joined repeat their header.
        if cells != header or size == 1:
            yield line, cells


def _refuse_totals(columns: Iterable[Column], lines: Sequence[int]) -> None:
    """Under a column of labels, a row of sums would pass for one more row of data."""
    for cells in (column.cells for column in columns if len(lines) > 2):
        if cells[-1].lower().rstrip(":") in _TOTALS and cells[-1] not in cells[:-1]:
            raise InputError(
                f"the last row, {cells[-1]!r}, looks like a row of sums. Remove it.", line=lines[-1]
            )


def _unguard(cells: NDArray[Any]) -> NDArray[Any]:
    """Take off the apostrophe that keeps exported text from being a formula."""
    for row in np.flatnonzero(np.strings.startswith(cells, "'")):
        cells[row] = GUARDED.sub("", cells[row])
    return cells


def _bare(unit: str) -> str:
    enclosed = unit[:1] + unit[-1:] in ("[]", "()")
    return str(unit[1:-1] if enclosed else unit).strip(" -")
