"""The connected regions in which the candidate has regressed, each with the box around it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from harness.space import Space
from harness.space.axes import ChoiceAxis
from harness.surrogate.kernels import Array, Indices

WALKERS = 320
NEIGHBOURS = 8
MOST_REGIONS = 6
MOST_LIMITS = 4
_TOUCHING = 0.06
_LEAST_CUT = 0.06
"""A limit is worth stating if it leaves out this share of the conditions."""

Limit = dict[str, Any]
"""`low`, `high` or both, or `choices`."""


@dataclass(frozen=True)
class Region:
    share: float
    limits: dict[str, Limit]
    """The most telling first. The region lies within them, but need not fill them."""
    seen: Indices
    """Which of the observed regressions lie in it."""


def find_regions(
    space: Space,
    p_regress: Callable[[Array], Array],
    sample: Array,
    p: Array,
    seen: Array,
    rng: np.random.Generator,
) -> list[Region]:
    """Around the observed regressions `seen` (k, d), largest first. `p` is `p_regress` at the draws `sample`."""
    if not len(seen) or not space.dimensions:
        return [Region(float(p.mean()), {}, np.arange(len(seen)))] * bool(len(seen))
    # Faint doubt is everywhere, and belongs to no region.
    weights = np.where(p > 0.2 * min(p.max(), 0.5), p, 0)
    drawn: Any = rng.choice(len(p), WALKERS * 3 // 4, p=weights / weights.sum()) if weights.any() else []
    starts = np.vstack([sample[drawn], seen[rng.integers(len(seen), size=WALKERS // 4)]])
    cloud, metric = _walk(space, p_regress, starts, sample, rng)
    anchors = seen[:WALKERS]
    cloud = np.vstack([cloud, anchors])
    labels = _merge(cloud * metric, _connect(p_regress, cloud, metric), np.arange(-len(anchors), 0))
    tree = KDTree(cloud * metric)
    of_seen = np.append(labels[-len(anchors) :], labels[tree.query(seen[WALKERS:] * metric)[1]])
    of_sample = labels[tree.query(sample[weights > 0] * metric)[1]]
    masses = np.bincount(of_sample, weights[weights > 0], labels.max() + 1) / len(p)
    codes, usual = space.codes(cloud), space.codes(sample[:4096])
    regions = [
        Region(
            float(masses[label]),
            _limits(space, codes[labels == label], space.codes(seen[of_seen == label]), usual),
            np.flatnonzero(of_seen == label),
        )
        for label in np.unique(of_seen)
    ]
    return sorted(regions, key=lambda region: -region.share)


def _walk(
    space: Space, p_regress: Callable[[Array], Array], points: Array, sample: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Spread points over the regions by Metropolis steps that draw one condition anew.

    A condition whose steps are mostly refused is one that bounds the regions, so it also gives the metric (d,).
    """
    count, here = len(space.varying), p_regress(points)
    tried, refused = np.zeros(count), np.zeros(count)
    for _ in range(max(24, 3 * count)):
        which = rng.integers(count, size=len(points))
        moved = np.where(
            space.owner == which[:, None], sample[rng.integers(len(sample), size=len(points))], points
        )
        there = p_regress(moved) * space.allows(moved)
        taken = (rng.random(len(points)) * here < there) & (there > 0.2 * np.minimum(here, 0.5))
        points, here = np.where(taken[:, None], moved, points), np.where(taken, there, here)
        tried += np.bincount(which, minlength=count)
        refused += np.bincount(which, ~taken, count)
    return points, (0.02 + refused / np.maximum(tried, 1))[space.owner]


def _connect(p_regress: Callable[[Array], Array], cloud: Array, metric: Array) -> Indices:
    """Neighbours belong together unless the probability drops between them."""
    distinct, back = np.unique(cloud, axis=0, return_inverse=True)
    near = KDTree(distinct * metric).query(distinct * metric, range(1, min(NEIGHBOURS, len(distinct)) + 1))[1]
    first, second = np.repeat(np.arange(len(distinct)), near.shape[1]), near.ravel()
    ends = p_regress(distinct)
    middle = p_regress((distinct[first] + distinct[second]) / 2)
    joined = middle >= 0.1 * np.minimum(ends[first], ends[second])
    graph = coo_array((np.ones(joined.sum()), (first[joined], second[joined])), shape=(len(distinct),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1][back.ravel()])


def _merge(points: Array, labels: Indices, with_runs: Indices) -> Indices:
    """A thin, curved region falls into pieces. Join the nearest while they almost touch, or are too many."""
    distances, labels = cdist(points, points), labels.copy()
    while len(np.unique(labels)) > 1:
        between = np.where(labels[:, None] == labels, np.inf, distances)
        first, second = np.unravel_index(between.argmin(), between.shape)
        if between[first, second] > _TOUCHING and len(np.unique(labels[with_runs])) <= MOST_REGIONS:
            break
        labels[labels == labels[second]] = labels[first]
    return labels


def _limits(space: Space, codes: Array, seen: Array, usual: Array) -> dict[str, Limit]:
    found = []
    for index, (name, axis) in enumerate(space.axes.items()):
        inside, everywhere = codes[:, index], usual[:, index]
        # Few points fall short of a region's ends by chance.
        least = max(_LEAST_CUT, min(0.3, 4 / len(np.unique(codes, axis=0))))
        limit: Limit = {}
        if isinstance(axis, ChoiceAxis):
            choices = np.union1d(
                seen[:, index], [c for c in np.unique(inside) if np.mean(inside == c) > 0.02]
            )
            cut = float(np.mean(~np.isin(everywhere, choices)))
            limit = {"choices": axis.values(choices)} if cut >= least else {}
        else:
            low, high = np.quantile(inside, [0.01, 0.99], method="nearest")
            low, high = min(low, seen[:, index].min()), max(high, seen[:, index].max())
            below, above = float(np.mean(everywhere < low)), float(np.mean(everywhere > high))
            width = high - low or float(np.ptp(everywhere)) / 10
            ends = (
                _rounded_outwards(low, high, width, axis.log) if not axis.integer else (int(low), int(high))
            )
            limit = {
                key: end
                for key, end, out in zip(("low", "high"), ends, (below, above), strict=True)
                if out >= least
            }
            cut = below + above
        if limit:
            found.append((cut, name, limit))
    return {name: limit for _, name, limit in sorted(found, key=lambda entry: -entry[0])[:MOST_LIMITS]}


def _rounded_outwards(low: float, high: float, width: float, log: bool) -> tuple[float, float]:
    def rounded(value: float, direction: np.ufunc) -> float:
        step = 10 ** np.floor(np.log10((min(width, value) if log else width) / 8))
        return float(f"{direction(value / step) * step:.15g}") + 0.0

    return rounded(low, np.floor), rounded(high, np.ceil)
