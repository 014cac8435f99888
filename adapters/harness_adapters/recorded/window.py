"""One recording's stretch of a trace file."""

from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from harness.errors import InputError, RunFailure
from harness.tables import Table
from harness.tables.names import in_seconds

Floats = NDArray[np.float64]

_TIME_COLUMNS = ("time", "t", "timestamp", "timestamps", "tout")


class Window:
    """The rows from `start` to `end`, in seconds on the file's own clock. `time` starts at zero."""

    def __init__(
        self, table: Table, time_column: str | None, start: float, end: float, max_gap: float
    ) -> None:
        self.table, self._max_gap = table, max_gap
        found = (column for name in _TIME_COLUMNS if (column := table.find(name)))
        self.time_column = table.require(time_column or next(found, "time"))
        self._clock = clock = _read_clock(table, self.time_column)
        if (back := np.flatnonzero(np.diff(clock) < 0)).size:
            message = (
                f"time goes back from {clock[back[0]]:g} to {clock[back[0] + 1]:g}. Sort the rows by time."
            )
            raise InputError(message, file=table.path, line=table.line(back[0] + 1))
        step = float(np.median(np.diff(clock))) if len(clock) > 1 else 0.0
        self._slack = 1e-3 * step
        self._rows = np.flatnonzero((clock >= start - self._slack) & (clock <= end + self._slack))
        reach = step + self._slack
        if -np.inf < start < clock[0] - reach or clock[-1] + reach < end < np.inf or not self._rows.size:
            raise InputError(
                f"the window {start:g} to {end:g} is not within {table.path.name}, which covers "
                f"{clock[0]:g} to {clock[-1]:g} s. Correct `start` and `end`."
            )
        inside = clock[self._rows]
        late = inside[0] - start if start > -np.inf else 0.0
        early = end - inside[-1] if end < np.inf else 0.0
        if max(late, early) > 2 * step + max_gap:
            raise InputError(
                f"{table.path.name} has no samples in part of the window {start:g} to {end:g}, "
                f"only from {inside[0]:g} to {inside[-1]:g} s. Correct `start` and `end`."
            )
        # Rounded, so that 480.1 - 480.0 is 0.1.
        self.time = np.round(clock[self._rows] - clock[self._rows[0]], 9)

    def signal(self, column: str) -> Floats:
        """The column, or a RunFailure that counts its missing cells."""
        if self.table.find(column) == self.time_column:
            return np.array(self.time)
        values = self.table.floats(column)
        known = np.flatnonzero(np.isfinite(values))
        absent = self._rows[~np.isfinite(values[self._rows])]
        if absent.size:
            edges = np.concatenate([[-np.inf], self._clock[known], [np.inf]])
            gaps = np.diff(edges)[np.searchsorted(known, absent)]
            if (unbridged := absent[(gaps > self._max_gap + self._slack) | np.isinf(values[absent])]).size:
                raise RunFailure(
                    f"{self.table.path}, line {self.table.line(unbridged[0])}: column {column!r} has "
                    f"{unbridged.size} missing of {self._rows.size} cells in the window.",
                    "not_finite",
                )
            values[absent] = np.interp(self._clock[absent], self._clock[known], values[known])
        return values.take(self._rows)

    def count_missing(self, column: str) -> int:
        return (
            int(np.isnan(self.table.floats(column)[self._rows]).sum()) if self.table.is_numeric(column) else 0
        )


def _read_clock(table: Table, column: str) -> Floats:
    """Seconds, from numbers in the column's unit, or since the first of its ISO timestamps."""
    if not table.is_numeric(column):
        try:
            stamps = [datetime.fromisoformat(text or "") for text in table.texts(column)]
        except ValueError:
            pass  # Reading it as numbers names the cell at fault.
        else:
            stamps = [stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC) for stamp in stamps]
            return np.array([(stamp - stamps[0]).total_seconds() for stamp in stamps])
    return table.numbers(column) * in_seconds(table.units.get(column, ""))
