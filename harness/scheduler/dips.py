"""Runs whose margin comes much nearer to zero than their neighbours' do: the rim of a region shows before its core.

This owes nothing to the surrogate, which may take one such run for noise.
"""

import numpy as np
from scipy.spatial.distance import cdist

from harness.surrogate.kernels import Array

_MOST_RUNS = 400  # the latest


def dip_near(sample: Array, points: Array, margins: Array) -> Array:
    """(m,), for the run nearest to each of `sample`, the share of its expected margin that it lacks.

    The expectation is a plane through the run's neighbours. Where their signs differ, there is no dip.
    """
    good = np.flatnonzero(~np.isnan(margins))[-_MOST_RUNS:]
    points, margins, count = points[good], margins[good], 2 * points.shape[1] + 2
    if len(points) <= count or not margins.any():
        return np.zeros(len(sample))
    margins = margins / np.abs(margins).max()
    neighbours = np.argsort(cdist(points, points, "sqeuclidean"), axis=1)[:, 1 : count + 1]
    terms = np.concatenate([np.ones((*neighbours.shape, 1)), points[neighbours] - points[:, None]], axis=2)
    normal = terms.mT @ terms + 1e-6 * np.eye(terms.shape[2])
    expected = np.linalg.solve(normal, terms.mT @ margins[neighbours, None])[:, 0, 0]
    alike = ((margins[neighbours] > 0) == (margins[:, None] > 0)).all(axis=1) & (expected * margins > 0)
    dips = np.maximum(1 - np.divide(margins, expected, out=np.ones(len(margins)), where=alike), 0)
    return np.asarray(dips[cdist(sample, points, "sqeuclidean").argmin(axis=1)])
