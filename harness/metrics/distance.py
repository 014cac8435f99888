"""The distance between two traces, over time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from harness.errors import RunFailure
from harness.traces import Trace, signal

Floats = NDArray[np.float64]

MAX_SLACK = 0.15
"""Traces may differ at either end by one time step, but by no more than this share of their length."""


def error(metric: str, trace: Trace, reference: Trace, signals: Sequence[str]) -> float:
    """The largest, root-mean-square or final Euclidean distance over `signals`."""
    values, expected = _columns(trace, signals), _columns(reference, signals)
    if values.shape[1] != expected.shape[1]:
        message = f"the signals have {values.shape[1]} columns, and the reference's {expected.shape[1]}."
        raise RunFailure(message, "misshapen")
    durations = None
    if all("time" in each for each in (trace, reference)) and max(len(values), len(expected)) > 1:
        own, other = np.atleast_1d(trace["time"]), np.atleast_1d(reference["time"])
        if len(own) != len(values) or len(other) != len(expected):
            raise RunFailure("a signal is one number in one trace, and a series in the other.", "misshapen")
        time = own if np.array_equal(own, other) else _common_time(own, other)
        values, expected = _resample(time, own, values), _resample(time, other, expected)
        durations = np.gradient(time) if time[-1] > time[0] else None
    elif len(values) != len(expected):
        raise RunFailure(
            f"the trace has {len(values)} samples and the reference {len(expected)}. "
            "To align them, return `time` from both.",
            "short",
        )
    distance = np.hypot.reduce(np.abs(values - expected), axis=1)  # hypot cannot overflow by squaring
    largest = float(distance.max())
    if metric == "rms_error" and largest > 0:
        return largest * float(np.sqrt(np.average((distance / largest) ** 2, weights=durations)))
    return float(distance[-1]) if metric == "final_error" else largest


def _columns(trace: Trace, signals: Sequence[str]) -> Floats:
    """Shape (samples, columns). A single number beside a series holds at every time."""
    parts = [signal(trace, name) for name in signals]
    samples = max(len(part) if part.ndim else 1 for part in parts)
    return np.column_stack([part if part.ndim else np.full(samples, part) for part in parts])


def _common_time(own: Floats, other: Floats) -> Floats:
    """The samples of both, so that no peak of either is stepped over."""
    start, end = max(own[0], other[0]), min(own[-1], other[-1])
    outer_start, outer_end = min(own[0], other[0]), max(own[-1], other[-1])
    step = max((float(np.median(np.diff(time))) for time in (own, other) if len(time) > 1), default=0.0)
    slack = min(1.001 * step, MAX_SLACK * (outer_end - outer_start))
    if max(start - outer_start, outer_end - end) > slack:
        raise RunFailure(
            f"the trace covers time {own[0]:g} to {own[-1]:g}, and the reference {other[0]:g} to {other[-1]:g}. "
            "One ended early or started late, so they are not compared.",
            "short",
        )
    time = np.union1d(own, other)
    return np.asarray(time[(time >= start) & (time <= end)])


def _resample(time: Floats, sampled_at: Floats, values: Floats) -> Floats:
    if np.array_equal(time, sampled_at):
        return values
    return np.column_stack([np.interp(time, sampled_at, column) for column in values.T])
