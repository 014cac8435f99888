"""Robustness at every sample, as a lower and an upper bound over all ways in which the trace could go on."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.errors import RunFailure
from harness.metrics.stl.tree import And, Arithmetic, Claim, Not, Positive, Signal, Term, Until

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def horizon(claim: Claim | None) -> float:
    """How far ahead the claim must look. An operator with no end looks as far as there are samples."""
    match claim:
        case Not(operand):
            return horizon(operand)
        case And(left, right):
            return max(horizon(left), horizon(right))
        case Until(hold, goal, start, end):
            return (end if math.isfinite(end) else start) + max(horizon(hold), horizon(goal))
    return 0.0


def rounding(time: Floats) -> float:
    """Times this close are the same. It allows for summed steps and for single precision."""
    steps = np.diff(time)
    steps = steps[steps > 0]
    return min(1e-6 * float(np.abs(time).max()), 0.01 * float(np.median(steps))) if steps.size else 0.0


class Evaluation:
    def __init__(self, time: Floats, signals: Mapping[str, Floats]) -> None:
        self._time, self._signals = time, signals
        self._rounding = rounding(time)

    def bounds(self, claim: Claim) -> tuple[Floats, Floats]:
        """Two arrays of shape (samples,), equal wherever the claim looks no further than the trace."""
        match claim:
            case Positive(term):
                with np.errstate(all="ignore"):
                    values = np.broadcast_to(self._values(term), self._time.shape)
                if np.isnan(values).any():
                    time = self._time[np.isnan(values).argmax()]
                    raise RunFailure(f"a term of the formula is NaN at time {time:g}.", "not_finite")
                return values, values
            case Not(operand):
                low, high = self.bounds(operand)
                return -high, -low
            case And(left, right):
                (low, high), (other_low, other_high) = self.bounds(left), self.bounds(right)
                return np.minimum(low, other_low), np.minimum(high, other_high)
            case Until():
                return self._until(claim)

    def _values(self, term: Term) -> Any:
        match term:
            case Signal(name):
                return self._signals[name]
            case Arithmetic(function, operands):
                return function(*map(self._values, operands))
        return term

    def _until(self, claim: Until) -> tuple[Floats, Floats]:
        """max over j in the window of min(goal[j], hold[i], ..., hold[j - 1]), for each sample i.

        That equals the least of: hold before the window, the best goal in it, and the unbounded until from
        its first sample.
        """
        time, size = self._time, len(self._time)
        first, stop = self._windows(claim.start, claim.end)
        reach = claim.end if math.isfinite(claim.end) else horizon(claim)
        is_open = time + reach > time[-1] + self._rounding
        goals = self.bounds(claim.goal)
        holds = (None, None) if claim.hold is None else self.bounds(claim.hold)
        bounds = []
        for goal, hold, future in zip(goals, holds, (-np.inf, np.inf), strict=True):
            best = _range_max(goal, first, stop)
            best[is_open] = np.maximum(best[is_open], future)
            if hold is not None:
                before = -_range_max(-hold, np.arange(size), first)
                best = np.minimum.reduce([best, before, _unbounded_until(hold, goal, future)[first]])
            bounds.append(best)
        low, high = bounds
        # With no end the window closes with the trace, and only a goal that is certain by then counts.
        return low, high if math.isfinite(claim.end) else np.where(is_open, high, low)

    def _windows(self, start: float, end: float) -> tuple[Indices, Indices]:
        """The samples `first[i]:stop[i]`. A window between two samples takes the nearer one."""
        time, own = self._time, np.arange(len(self._time))
        first = np.maximum(np.searchsorted(time, time + start - self._rounding), own)
        stop = np.searchsorted(time, time + end + self._rounding, side="right")
        empty = np.flatnonzero((stop <= first) & (first < len(time)))
        after = first[empty]
        first[empty] -= time[after] + time[after - 1] > 2 * time[empty] + start + end
        stop[empty] = first[empty] + 1
        return first, stop


def _range_max(values: Floats, first: Indices, stop: Indices) -> Floats:
    """max(values[first[i]:stop[i]]), or -inf, from two overlapping blocks of 2**k: O(n log n) in all."""
    result = np.full(len(first), -np.inf)
    lengths, blocks, size = stop - first, values, 1
    while size <= lengths.max():
        now = (lengths >= size) & (lengths < 2 * size)
        result[now] = np.maximum(blocks[first[now]], blocks[stop[now] - size])
        blocks, size = np.maximum(blocks[:-size], blocks[size:]), 2 * size
    return result


def _unbounded_until(hold: Floats, goal: Floats, future: float) -> Floats:
    """Shape (samples + 1,): u[i] = max(goal[i], min(hold[i], u[i + 1])), ending in `future`."""
    backwards = [future]
    for holds, reached in zip(hold[::-1].tolist(), goal[::-1].tolist(), strict=True):
        backwards.append(max(reached, min(holds, backwards[-1])))
    return np.array(backwards[::-1])
