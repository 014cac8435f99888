"""ASAM MDF measurement files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from asammdf import MDF
from numpy.typing import NDArray

from harness.tables.column import Column
from harness.tables.limits import check_shape
from harness.tables.names import fold
from harness.tables.table import Content


def read_mdf(path: Path, expect: Sequence[str]) -> Content:
    """The numeric channels (only the expected ones, if it has any) at every time at which one was sampled.

    Between its own samples a channel is interpolated, or held if it is whole numbers. Outside them, and at
    samples marked invalid, it is missing.
    """
    wanted = set(map(fold, expect))
    with path.open("rb") as stream, MDF(stream) as file:
        places = {
            name if len(found) == 1 else f"{name}.{group}": (group, index)
            for name, every in file.channels_db.items()
            if (found := [(group, index) for group, index in every if file.masters_db.get(group) != index])
            and "\\" not in name
            for group, index in found
        }
        places = {name: place for name, place in places.items() if fold(name) in wanted} or places
        check_shape(sum(file.groups[group].channel_group.cycles_nr for group, _ in places.values()), 1)
        signals = {
            name: file.get(group=group, index=index, ignore_invalidation_bits=True)
            for name, (group, index) in places.items()
        }
    signals = {
        name: signal
        for name, signal in signals.items()
        if signal.samples.ndim == 1 and signal.samples.dtype.kind in "biuf" and len(signal) and name != "time"
    }
    time = np.unique(np.concatenate([[], *(signal.timestamps for signal in signals.values())]))
    check_shape(len(time), len(signals) + 1)
    columns = {"time": Column(time)} | {name: Column(_at(time, signal)) for name, signal in signals.items()}
    units = {"time": "s"} | {name: signal.unit for name, signal in signals.items() if signal.unit}
    return Content(columns, units=units)


def _at(time: NDArray[np.float64], signal: Any) -> NDArray[np.float64]:
    samples: NDArray[np.float64] = signal.samples.astype(float)
    if signal.invalidation_bits is not None:
        samples[np.asarray(signal.invalidation_bits, dtype=bool)] = np.nan
    if signal.samples.dtype.kind == "f":
        return np.asarray(np.interp(time, signal.timestamps, samples, left=np.nan, right=np.nan))
    held = samples[np.searchsorted(signal.timestamps, time, side="right") - 1]
    return np.where((time < signal.timestamps[0]) | (time > signal.timestamps[-1]), np.nan, held)
