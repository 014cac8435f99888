"""Weighted clouds of outputs over time, and where their points came from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

DIVERGED = 1e60  # beyond it, the fourth powers in a variance of costs overflow


@dataclass(frozen=True, eq=False)
class Source:
    """Observations that several ensembles draw on, so that their sampling error is common to all of them."""

    size: int


@dataclass(frozen=True)
class Ensemble:
    """The outputs under one initial density. Build it with `of`."""

    points: Array
    """(times, n, signals), all finite."""
    weights: Array
    """(times, n), summing to 1 at each time. A weight of 0 pads a time that has fewer points."""
    counts: Array
    """(times, n): the independent observations behind each point. More than 1 only in a histogram."""
    failed: NDArray[np.bool_]
    """(times,): whether a run failed or diverged."""
    slack: Array
    """(times,): the W2 by which bins or cells may have moved the ensemble."""
    source: Source | None
    rows: Indices | None
    """(n,): which observations of the source these are. None stands for all."""

    @classmethod
    def of(
        cls,
        points: Array,
        weights: Array | None = None,
        *,
        counts: Array | None = None,
        slack: Array | float = 0.0,
        source: Source | None = None,
        rows: Indices | None = None,
    ) -> Self:
        """From points of shape (times, n, signals), in which NaN marks a failed run."""
        shape = points.shape[:2]
        weights = np.ones(shape) if weights is None else np.broadcast_to(weights, shape)
        weights = weights / weights.max(axis=1, keepdims=True)
        lost = is_lost(points)
        if (unusable := lost | (weights == 0)).any():
            # A copy of a real point changes no diameter and no transport cost.
            stand_in = points[np.arange(len(points)), (~unusable).argmax(axis=1)]
            stand_in = np.where(unusable.all(axis=1)[:, None], 0.0, stand_in)
            points = np.where(unusable[..., None], stand_in[:, None], points)
        return cls(
            points,
            weights / weights.sum(axis=1, keepdims=True),
            np.ones(shape) if counts is None else np.maximum(counts, 1.0),
            (lost & (weights > 0)).any(axis=1),
            np.broadcast_to(slack, shape[:1]),
            source,
            rows,
        )

    @cached_property
    def mean(self) -> Array:
        """(times, signals)."""
        return (self.weights[:, None] @ self.points)[:, 0]

    @cached_property
    def covariance(self) -> Array:
        """(times, signals, signals)."""
        centred = self.points - self.mean[:, None]
        return (centred * self.weights[..., None]).mT @ centred

    @cached_property
    def effective_size(self) -> Array:
        """(times,): the number of equally weighted observations that would be as precise."""
        size: Array = 1 / (self.weights**2 / self.counts).sum(axis=1)
        return size

    @cached_property
    def diameter(self) -> Array:
        """(times,): the largest distance between two points."""
        return np.array([_diameter(points) for points in self.points])


@dataclass(frozen=True)
class Pair:
    """The model's and the measured outputs under one initial density."""

    model: Ensemble
    measured: Ensemble
    paired: bool = False
    """Whether point i of both comes from the same initial state."""
    strays: tuple[Array, Array] | None = None
    """The pool's most deviant runs under this density, sampled or not, for the model and for the reference.
    Their shape is (times, k, signals), with k = 0 for a side that is not pooled. NaN marks a failed run."""


def is_lost(points: Array) -> NDArray[np.bool_]:
    """Which points, along the last axis, belong to a run that failed or diverged."""
    return np.asarray(~(np.abs(points) < DIVERGED).all(axis=-1))


def _diameter(points: Array) -> float:
    radii = np.linalg.norm(points - (points.max(axis=0) + points.min(axis=0)) / 2, axis=1)
    longest = float(np.linalg.norm(points - points[radii.argmax()], axis=1).max())
    # Only points far from the centre can end a longer chord.
    rim = points[radii + radii.max() > longest]
    chords = (cdist(rim[start : start + 512], rim).max() for start in range(0, len(rim), 512))
    return float(max([longest, *chords]))
