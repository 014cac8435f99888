"""A table's column as the values of a condition."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from harness.tables.names import matching
from harness.tables.table import Table


def condition_column(table: Table, name: str, choices: Sequence[Any] | None, numeric: bool) -> list[Any]:
    """Per row a value, or None for a missing cell. A cell that means one of the `choices` becomes that choice."""
    values = table.values(name)
    if choices:
        by_text = {str(choice): choice for choice in choices}
        cells = list(zip(table.texts(name), values, strict=True))
        meant = {cell: _as_choice(*cell, by_text) for cell in set(cells)}
        return [meant[cell] for cell in cells]
    if numeric or any(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        numbers = table.numbers(name, missing="nan")
        return [None if math.isnan(number) else value for number, value in zip(numbers, values, strict=True)]
    return values


def _as_choice(text: str | None, value: Any, choices: Mapping[str, Any]) -> Any:
    """By its spelling, or else by its value, as 2.0 is for the choice 2."""
    if len(near := matching(text or "", choices)) == 1:
        return choices[near[0]]
    return next((choice for choice in choices.values() if choice == value), value)
