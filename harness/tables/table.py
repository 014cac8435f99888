"""A table that has been read, and its columns as numbers or text."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from harness.errors import InputError, suggest
from harness.tables.column import Column, Reading
from harness.tables.names import matching, split_unit
from harness.tables.numerals import Marks

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Content:
    """What a format's reader found."""

    columns: Mapping[str, Column]
    lines: Sequence[int] | NDArray[np.int64] | None = None
    """Per row, its line in the file. A binary format counts rows from 1."""
    units: Mapping[str, str] = field(default_factory=dict)
    header_line: int | None = None
    separator: str = ""


class Table:
    """Named columns of equal length. A name is found in any letter case, and without its unit."""

    def __init__(self, path: Path, content: Content) -> None:
        self.path = path
        self.columns = list(content.columns)
        self.units = {name: unit for name in self.columns if (unit := split_unit(name)[1])} | {
            **content.units
        }
        self._content = content
        self._readings: dict[str, Reading] = {}
        self._reported: set[str] = set()

    def __len__(self) -> int:
        return len(self._content.columns[self.columns[0]].cells) if self.columns else 0

    def line(self, row: int) -> int:
        """The line of the file on which a row starts, both as an editor and a spreadsheet count."""
        return int(row) + 1 if self._content.lines is None else int(self._content.lines[row])

    def find(self, name: str) -> str | None:
        """The column that `name` means, as the file spells it."""
        found = matching(name, self.columns)
        if len(found) > 1:
            message = f"{name!r} may mean the column {found[0]!r} or {found[1]!r}. Rename one of them."
            raise InputError(message, file=self.path, line=self._content.header_line)
        return found[0] if found else None

    def require(self, name: str) -> str:
        """As `find`, but a missing column is an InputError."""
        if (found := self.find(name)) is None:
            message = f"there is no column {name!r}. {suggest(name, self.columns)}"
            raise InputError(message, file=self.path, line=self._content.header_line)
        return found

    def is_numeric(self, name: str) -> bool:
        """Whether every cell is a number or missing."""
        return not self._reading(self.require(name)).other.any()

    def numbers(self, name: str, missing: Literal["error", "nan"] = "error") -> NDArray[np.float64]:
        """Finite numbers. Missing cells are an error, or NaN with a warning that counts them."""
        name = self.require(name)
        numbers = self.floats(name)
        if (infinite := np.flatnonzero(np.isinf(numbers))).size:
            raise self._fault(name, infinite[0], "is not finite. Put a number there, or remove the row.")
        if (absent := np.flatnonzero(np.isnan(numbers))).size:
            count = f"column {name!r} has {absent.size} missing of {len(self)} cells"
            if missing == "error":
                message = f"{count}, the first on this line. Fill them in, or remove those rows."
                raise InputError(message, file=self.path, line=self.line(absent[0]))
            if name not in self._reported:
                self._reported.add(name)
                logging.getLogger("harness").warning(
                    "%s: %s, the first on line %d.", self.path, count, self.line(absent[0])
                )
        return numbers

    def floats(self, name: str) -> NDArray[np.float64]:
        """As `numbers`, for a caller that deals with NaN and infinity itself."""
        name = self.require(name)
        reading = self._unambiguous(name)
        if reading.other.any():
            remedy = "is not a number. Write it like -1234.5, with no unit or other text in the cell."
            raise self._fault(name, int(reading.other.argmax()), remedy)
        return reading.numbers.copy()

    def texts(self, name: str) -> list[str | None]:
        """The cells as written, without padding. An empty one is None."""
        return self._content.columns[self.require(name)].texts()

    def values(self, name: str) -> list[Any]:
        """Per cell a number, text or None; truth values for a column of true and false.

        Words such as `NA` or `none` count as missing only in a column of numbers.
        """
        name = self.require(name)
        if (truths := self._content.columns[name].truths()) is not None:
            return list(truths)
        reading = self._unambiguous(name)
        numeric = not reading.other.any() and not np.isnan(reading.numbers).all()
        return [
            (None if numeric else text) if math.isnan(number) else _as_written(number, text or "")
            for number, text in zip(reading.numbers.tolist(), self.texts(name), strict=True)
        ]

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Every column: as numbers where all its cells are, else as text."""
        import pandas as pd

        def cells(name: str) -> list[Any]:
            return self.values(name) if self.is_numeric(name) else self.texts(name)

        return pd.DataFrame({name: cells(name) for name in self.columns})

    @cached_property
    def _marks(self) -> Marks:
        each = [column.marks() for column in self._content.columns.values()]
        return Marks(
            frozenset(mark for marks in each for mark in marks.decimal),
            frozenset(mark for marks in each for mark in marks.thousands),
        )

    def _reading(self, name: str) -> Reading:
        if name not in self._readings:
            self._readings[name] = self._content.columns[name].read(
                lambda: self._marks, self._content.separator
            )
        return self._readings[name]

    def _unambiguous(self, name: str) -> Reading:
        reading = self._reading(name)
        if reading.ambiguous is not None:
            remedy = (
                "is ambiguous: the mark may be a decimal mark or a thousands separator. "
                "Save the table with decimal points and without thousands separators."
            )
            raise self._fault(name, reading.ambiguous, remedy)
        return reading

    def _fault(self, name: str, row: int, what: str) -> InputError:
        cell = str(self._content.columns[name].cells[row])[:60]
        return InputError(f"{cell!r} in column {name!r} {what}", file=self.path, line=self.line(row))


def _as_written(number: float, text: str) -> int | float:
    digits = text.lstrip("+-")
    return int(text) if digits.isascii() and digits.isdigit() and len(digits) < 30 else number
