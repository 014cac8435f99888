"""Recordings as runs, and as inputs for the other models."""

import logging
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from harness.adapter import ROW, ModelSource, Recordings
from harness.errors import InputError, RunFailure
from harness.tables import read_table
from harness.tables.names import fold, matching, split_unit
from harness_adapters.recorded.index import Index, Recording
from harness_adapters.recorded.settings import RecordedSettings
from harness_adapters.recorded.window import Floats, Window

log = logging.getLogger("harness")


class RecordedAdapter(Recordings):
    settings_type = RecordedSettings

    def __init__(self, source: ModelSource) -> None:
        super().__init__(source)
        given = source.settings
        self._settings = RecordedSettings.parse({"table": given} if isinstance(given, str) else given)
        if source.options:
            raise InputError("recordings take no `options`. Remove them.")
        self._index = Index(source, self._settings)
        self._expected = self._expected_columns()
        self._read = lru_cache(maxsize=8)(read_table)

    def files(self) -> Sequence[Path]:
        return [self._index.table.path, *sorted({each.path for each in self._index.recordings.values()})]

    def rows(
        self, conditions: Mapping[str, Mapping[str, Any]], signals: Sequence[str] = ()
    ) -> list[dict[str, Any]]:
        """Reads every recording, and leaves out those that miss cells of a listed signal or of `signals`."""
        values = {name: self._index.condition(name, declared) for name, declared in conditions.items()}
        faults, bridged = {}, 0
        for name, recording in sorted(self._index.recordings.items(), key=lambda item: item[1].path):
            window, columns = self._window(recording), self._columns(recording)
            needed = [self._column(columns, signal) for signal in [*signals, *self._settings.inputs.values()]]
            needed = [
                column for column in dict.fromkeys([*columns.values(), *needed]) if fold(column) != "time"
            ]
            try:
                for column in needed:
                    window.signal(column)
                bridged += sum(map(window.count_missing, needed))
            except RunFailure as fault:
                faults[name] = str(fault)
        self._report(list(faults.values()), bridged)
        return [
            {**{condition: column[recording.row] for condition, column in values.items()}, ROW: name}
            for name, recording in self._index.recordings.items()
            if name not in faults
        ]

    def input_names(self) -> Sequence[str]:
        return list(self._settings.inputs)

    def inputs(self, row: str) -> Mapping[str, Floats]:
        recording = self._recording(row)
        window, columns = self._window(recording), self._columns(recording)
        return {
            name: window.time.copy() if signal == "time" else window.signal(self._column(columns, signal))
            for name, signal in self._settings.inputs.items()
        }

    def run(self, conditions: Mapping[str, Any], seed: int) -> object:
        if ROW not in conditions:
            raise InputError(
                "recordings exist only at their own conditions. Make this model the `reference`."
            )
        recording = self._recording(conditions[ROW])
        window, columns = self._window(recording), self._columns(recording)
        trace = {signal: window.signal(column) for signal, column in columns.items() if signal != "time"}
        if not self._settings.signals.keys() - {"time"}:
            trace = self._other_signals(window, [*columns, *columns.values()]) | trace
        return {"time": window.time, **trace}

    def _expected_columns(self) -> tuple[str, ...]:
        """The columns that are known to be wanted, if the file lists them."""
        named = {
            column for each in self._index.recordings.values() for column in self._columns(each).values()
        }
        listed = self._settings.signals.keys() - {"time"}
        return tuple(sorted({"time", *named, *self._settings.inputs.values()})) if listed else ()

    def _recording(self, row: str) -> Recording:
        if row not in self._index.recordings:
            raise RunFailure(f"{self._index.table.path.name} no longer lists the recording {row}.")
        return self._index.recordings[row]

    def _columns(self, recording: Recording) -> dict[str, str]:
        return {**self._settings.signals, **recording.columns}

    @staticmethod
    def _column(columns: Mapping[str, str], signal: str) -> str:
        return next((columns[found] for found in matching(signal, columns)), signal)

    def _window(self, recording: Recording) -> Window:
        columns = self._columns(recording)
        table = self._read(recording.path, self._expected)
        try:
            return Window(table, columns.get("time"), recording.start, recording.end, self._settings.max_gap)
        except InputError as error:
            raise error if error.file else self._index.fault(recording.row, error.message) from None

    @staticmethod
    def _other_signals(window: Window, taken: Sequence[str]) -> dict[str, Floats]:
        signals, incomplete = {}, []
        for column in window.table.columns:
            name = split_unit(column)[0]
            is_other = column != window.time_column and not matching(name, ["time", *taken])
            if is_other and window.table.is_numeric(column):
                try:
                    signals[column if name in signals else name] = window.signal(column)
                except RunFailure:
                    incomplete.append(f"{column} ({window.count_missing(column)})")
        if incomplete:
            print(f"Columns left out for their missing cells: {', '.join(incomplete)}.")
        return signals

    def _report(self, faults: Sequence[str], bridged: int) -> None:
        total, remedy = (
            len(self._index.recordings),
            "Shorten the windows, or bridge short gaps with `max_gap`.",
        )
        if len(faults) == total:
            raise InputError(f"every recording has missing cells. The first: {faults[0]} {remedy}")
        if faults:
            message = "%d of %d recordings are left out for missing cells. The first: %s %s"
            log.warning(message, len(faults), total, faults[0], remedy)
        if bridged:
            log.warning("%d missing cells in the recordings are interpolated, as `max_gap` allows.", bridged)
