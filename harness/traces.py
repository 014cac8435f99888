"""What a simulator returns, brought into one shape."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.errors import InputError, RunFailure, suggest

Trace = dict[str, NDArray[Any]]
"""Signals of shape (), (n,) or (n, k), with one n for all. `time`, where present, never decreases."""

MAX_TRACE_BYTES = 1 << 30


def as_trace(returned: object) -> Trace:
    """A checked copy of a mapping, a DataFrame or one number. Anything else is a RunFailure."""
    trace = {str(name): _as_signal(str(name), values) for name, values in _as_mapping(returned).items()}
    if not trace.keys() - {"time"}:
        raise RunFailure("the trace has no signals.", "empty")
    if sum(values.nbytes for values in trace.values()) > MAX_TRACE_BYTES:
        raise RunFailure("the trace is over the limit of 1 GiB. Return fewer signals.", "misshapen")
    lengths = {name: len(values) for name, values in trace.items() if values.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise RunFailure(f"the signals differ in their number of samples: {listed}.", "misshapen")
    if (time := trace.get("time")) is not None:
        if time.ndim > 1 or time.dtype.kind != "f":
            raise RunFailure("`time` must be one number per sample.", "misshapen")
        if time.ndim and (np.diff(time) < 0).any():
            step = int(np.argmax(np.diff(time) < 0))
            raise RunFailure(f"`time` goes back from {time[step]:g} to {time[step + 1]:g}.", "misshapen")
    return trace


def signal(trace: Mapping[str, NDArray[Any]], name: str) -> NDArray[np.float64]:
    """A numeric signal, or with `name[i]` one column of a vector signal."""
    values = trace.get(name)
    if values is None and len(alike := [key for key in trace if key.strip().lower() == name.lower()]) == 1:
        values = trace[alike[0]]  # as in a table's header
    if values is None and (indexed := re.fullmatch(r"(.+)\[(\d+)\]", name)):
        vector, column = trace.get(indexed[1]), int(indexed[2])
        if vector is not None and vector.ndim == 2 and column < vector.shape[1]:
            values = vector[:, column]
    if values is None:
        raise InputError(f"the trace has no signal {name!r}. {suggest(name, trace)}")
    if values.dtype.kind == "U":
        raise InputError(f"the signal {name!r} is text. Name a signal that holds numbers.")
    return np.asarray(values, dtype=np.float64)


def _as_mapping(returned: Any) -> Mapping[Any, Any]:
    if isinstance(returned, Mapping):
        return returned
    if hasattr(returned, "columns"):  # a DataFrame, without importing pandas into every worker
        if "time" not in returned.columns and getattr(getattr(returned, "index", 0), "name", 0) == "time":
            returned = returned.reset_index()
        if len(set(returned.columns)) < len(returned.columns):
            raise RunFailure("the DataFrame has two columns of one name.", "misshapen")
        return {name: returned[name] for name in returned.columns}
    if returned is None:
        raise RunFailure("the model returned None. Does it lack a `return`?", "empty")
    is_array = hasattr(returned, "shape")
    if isinstance(returned, int | float) or (is_array and np.size(returned) == 1):
        return {"value": np.reshape(returned, ())}
    raise RunFailure(
        f"the model returned a {type(returned).__name__}. "
        "Return a mapping of signal names to arrays, a DataFrame or one number.",
        "misshapen",
    )


def _as_signal(name: str, returned: Any) -> NDArray[Any]:
    try:
        values = np.ma.filled(returned.astype(float), np.nan) if np.ma.isMA(returned) else np.array(returned)
        if values.dtype.kind == "O" and values.size and all(isinstance(v, str) for v in values.flat):
            values = values.astype(str)
        if values.dtype.kind == "m":
            values = values / np.timedelta64(1, "s")
        if values.dtype.kind in "cM":
            raise TypeError(f"its type is {values.dtype}")
        if values.dtype.kind != "U":
            values = values.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise RunFailure(f"the signal {name!r} is no array of real numbers: {error}", "misshapen") from None
    if values.size == 0:
        raise RunFailure(f"the signal {name!r} is empty.", "empty")
    if values.ndim > 2:
        raise RunFailure(f"the signal {name!r} has shape {values.shape}, not (n,) or (n, k).", "misshapen")
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        first = tuple(np.argwhere(~np.isfinite(np.atleast_1d(values)))[0])
        found = "NaN" if np.isnan(np.atleast_1d(values)[first]) else "infinite"
        where = f" at sample {first[0]}" if values.ndim else ""
        raise RunFailure(f"the signal {name!r} is {found}{where}.", "not_finite")
    return values
