"""A table's column as the values of a condition."""

import math
from collections.abc import Sequence
from typing import Any

from harness.tables.names import matching
from harness.tables.table import Table


def condition_column(table: Table, name: str, choices: Sequence[Any] | None, numeric: bool) -> list[Any]:
    """Per row a value, or None for a missing cell. A cell that means one of the `choices` becomes that choice."""
    values = table.values(name)
    if choices:
        by_text = {str(choice): choice for choice in choices}
        found = [matching(text or "", by_text) for text in table.texts(name)]
        return [
            by_text[near[0]]
            if len(near) == 1
            else choices[choices.index(value)]
            if value in choices
            else value
            for near, value in zip(found, values, strict=True)
        ]
    if numeric or any(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        numbers = table.numbers(name, missing="nan")
        return [None if math.isnan(number) else value for number, value in zip(numbers, values, strict=True)]
    return values
