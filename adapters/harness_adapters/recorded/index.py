"""The table that lists the recordings."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.adapter import ModelSource
from harness.errors import InputError, suggest
from harness.tables import Table, read_table
from harness.tables.conditions import condition_column
from harness.tables.names import fold, matching
from harness_adapters.common import existing_file
from harness_adapters.recorded.settings import RecordedSettings

_FILE_COLUMNS = ("trace", "file", "trace_file", "path")
_SUFFIX = "_column"


@dataclass(frozen=True)
class Recording:
    row: int
    path: Path
    start: float
    end: float
    columns: Mapping[str, str]
    """The column of each signal for which this row names one."""


class Index:
    """`recordings` are keyed by file, window and columns, so that their names outlast a change of order."""

    def __init__(self, source: ModelSource, settings: RecordedSettings) -> None:
        self.table = table = read_table(
            existing_file(source, settings.table, "table"), [*_FILE_COLUMNS, "start", "end"]
        )
        file_column = next((found for name in _FILE_COLUMNS if (found := table.find(name))), None)
        folder = Path(settings.table).parent if settings.folder is None else Path(settings.folder)
        starts, ends = (
            _bounds(table, name, default) for name, default in (("start", -math.inf), ("end", math.inf))
        )
        known = [*settings.signals, *settings.inputs.values(), "time"]
        named = {
            next(iter(matching(column[: -len(_SUFFIX)], known)), column[: -len(_SUFFIX)]): table.texts(column)
            for column in table.columns
            if fold(column).endswith(_SUFFIX)
        }
        self.recordings: dict[str, Recording] = {}
        for row, written in enumerate(table.texts(file_column or table.require("trace"))):
            file = (written or "").replace("\\", "/")
            path = source.path(folder / file)
            if not os.path.isfile(path):
                near = suggest(path.name, sorted(other.name for other in path.parent.glob("*.*")))
                raise self.fault(
                    row, f"there is no file {path}. {near}" if file else "name the trace's file."
                )
            if starts[row] >= ends[row]:
                raise self.fault(row, "`start` is not before `end`. Correct the window.")
            columns = {signal: text for signal, texts in named.items() if (text := texts[row])}
            window = f" {starts[row]!r}..{ends[row]!r}" * (
                math.isfinite(starts[row]) or math.isfinite(ends[row])
            )
            name = (
                file + window + "".join(f" {signal}={column}" for signal, column in sorted(columns.items()))
            )
            if name in self.recordings:
                first = table.line(self.recordings[name].row)
                raise self.fault(row, f"this is the recording of line {first} again. Remove one of the two.")
            self.recordings[name] = Recording(row, path, starts[row], ends[row], columns)

    def condition(self, name: str, declared: Mapping[str, Any]) -> list[Any]:
        """The value of one condition in every row."""
        table = self.table
        if declared.get("value") is not None and table.find(name) is None:
            return [declared["value"]] * len(table)
        choices = declared.get("choices")
        values = condition_column(table, name, choices, numeric=declared.get("low") is not None)
        if None in values:
            count = f"{values.count(None)} missing of {len(values)} cells"
            raise self.fault(values.index(None), f"column {name!r} has {count}. Fill them in.")
        for row, value in enumerate(values):
            if choices and value not in choices:
                near = suggest(str(value), map(str, choices))
                raise self.fault(row, f"{value!r} is no choice of {name!r}. {near}")
        return values

    def fault(self, row: int, message: str) -> InputError:
        return InputError(message, file=self.table.path, line=self.table.line(row))


def _bounds(table: Table, name: str, default: float) -> list[float]:
    if table.find(name) is None:
        return [default] * len(table)
    bounds = table.floats(name).tolist()
    for row, text in enumerate(table.texts(name)):
        if math.isnan(bounds[row]) and text not in (None, "-"):
            message = f"`{name}` is {text!r}. Give a time, or leave it empty for the {name} of the file."
            raise InputError(message, file=table.path, line=table.line(row))
    return [default if math.isnan(bound) else bound for bound in bounds]
