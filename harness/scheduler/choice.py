"""The two ways to pick a point from the pool: where most error goes, or where nothing has been tried."""

import numpy as np

from harness.scheduler.belief import Belief
from harness.scheduler.dips import dip_near
from harness.scheduler.draws import coverage_gains, untaken
from harness.scheduler.gain import gains
from harness.scheduler.history import Table
from harness.scheduler.pool import Pool, doubt, pick
from harness.scheduler.rule import Rule
from harness.surrogate.kernels import Array

_INTEGRATION_POINTS = 400
_CANDIDATES = 150
_DIP_WORTH = 300.0
_MOST_PENDING = 128  # the latest; older runs under way are about to end


def most_informative(
    rule: Rule, belief: Belief, pool: Pool, pending: Array, taken: set[bytes], rng: np.random.Generator
) -> Array | None:
    """Integration points and candidates are both drawn in proportion to today's misclassification."""
    rows, chances = pick(pool.weights * doubt(pool.odds), _INTEGRATION_POINTS, rng)
    free = untaken(pool.points[rows], taken)
    order = np.argsort(~free, kind="stable")
    rows, weights = rows[order], (pool.weights[rows] / chances)[order]
    candidates, pending = min(_CANDIDATES, int(free.sum())), pending[-_MOST_PENDING:]
    points = np.vstack([pending, pool.points[rows]])
    odds = belief.odds(pending).joined(pool.odds.at(rows)) if len(pending) else pool.odds.at(rows)
    weights = np.append(np.zeros(len(pending)), weights)
    if not candidates:
        return None
    gain = gains(rule, belief, points, odds, weights, len(pending), candidates)
    return points[len(pending) + gain.argmax()] if gain.max() > 0 else None


def least_explored(belief: Belief, pool: Pool, table: Table, runs: Array, taken: set[bytes]) -> Array | None:
    """The middle of the largest hole between `runs`, outside the regions that fail.

    Conditions that have not mattered so far count less, but still count: they may matter in the hole.
    A hole next to a dip counts more.
    """
    relevance = [s.lengths.min() / s.lengths for s in belief.margins.values() if s.members]
    scale = np.clip(3 * np.max(relevance, axis=0), 0.15, 1) if relevance else 1.0
    count = min(len(pool.fresh), 600)
    odds = pool.odds.at(np.arange(count))
    useful = odds.reference_runs * odds.runs.max(axis=0)
    dips = np.max(
        [dip_near(pool.fresh[:count], table.points, margins) for margins in table.margins.T], axis=0
    )
    candidates = min(_CANDIDATES, count)
    weights = useful * (1 + _DIP_WORTH * dips**2)
    gain = coverage_gains(pool.fresh[:count] * scale, weights, runs * scale, candidates)
    gain *= useful[:candidates] ** 3 * untaken(pool.fresh[:candidates], taken)
    return pool.fresh[gain.argmax()] if gain.max() > 0 else None
