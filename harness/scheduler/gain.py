"""The misclassification that a run at each candidate is expected to remove, summed over the models."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from harness.scheduler.belief import Belief, Odds
from harness.scheduler.rule import Rule, paper_error, removed_share
from harness.surrogate import Surrogate
from harness.surrogate.gp import inverse_factor
from harness.surrogate.kernels import Array

_BALL = 2.0  # the paper integrates within this many length scales of the run
_FAILURE_WORTH = 0.5  # of a failing region's edge, since a sign says less than a margin
_CAUTION = 3.0  # a run is worth its chance of not failing, to this power


def gains(
    rule: Rule, belief: Belief, points: Array, odds: Odds, weights: Array, pending: int, candidates: int
) -> Array:
    """(candidates,). `points` are the runs under way, then the candidates, then further points.

    `weights` integrate over `points`, and `odds` are those at `points`.
    """
    total, own = np.zeros(candidates), slice(pending, pending + candidates)
    for surrogate, p, matters, worth in _questions(belief, odds):
        errors = weights * matters * np.minimum(p, 1 - p)
        if not surrogate.members or not errors.any():
            continue
        z = ndtri(np.clip(p, 1e-12, 1 - 1e-12))
        correlation = surrogate.correlation(points, z[: pending + candidates])
        if rule is paper_error:
            scaled = (points[:, None] - points[own]) / surrogate.lengths
            correlation[:, own] *= (scaled**2).sum(axis=2) < _BALL**2
        total += worth[own] * (errors @ _removed(rule, np.abs(z), correlation, pending))
    return total


def _questions(belief: Belief, odds: Odds) -> Iterator[tuple[Surrogate, Array, Array, Array]]:
    """Each surrogate, its probabilities, how much its answer matters at a point, and what a run there is worth.

    A run tells of a margin only if it does not fail. The edge of a failing region is approached from outside.
    """
    reference = odds.reference_runs
    for row, (model, surrogate) in enumerate(belief.margins.items()):
        runs, positive, allowed = odds.runs[row], odds.positive[row], odds.allowed[row]
        inside = reference * np.minimum(1, 2 * allowed)
        yield surrogate, positive, inside * runs, (reference * runs) ** _CAUTION
        if model in belief.runs:
            yield (
                belief.runs[model],
                runs,
                inside * positive,
                _FAILURE_WORTH * (reference * runs) ** _CAUTION,
            )
    if belief.reference_runs is not None:
        yield (
            belief.reference_runs,
            reference,
            odds.valid.max(axis=0),
            _FAILURE_WORTH * reference**_CAUTION,
        )


def _removed(rule: Rule, h: Array, correlation: Array, pending: int) -> Array:
    """(m, c), the share of each point's error that a candidate removes beyond what the pending runs will.

    The rule needs only the share ρ² of the variance that is explained, which is known before their results.
    """
    if not pending:
        return removed_share(rule, h, np.abs(correlation))
    # A run's correlation with its own margin is its signal share, which turns margins' rows into results'.
    signal = np.clip(correlation.diagonal(), 0, 1)
    among = correlation[: len(signal), :pending] * signal[:, None]
    np.fill_diagonal(among, 1.0)
    root = inverse_factor(among[:pending], np.full(pending, 1e-6))
    of_points, of_candidates = correlation[:, :pending] @ root.T, among[pending:] @ root.T
    before = (of_points**2).sum(axis=1, keepdims=True)
    left = np.maximum(1 - (of_candidates**2).sum(axis=1), 1e-4)
    after = before + (correlation[:, pending:] - of_points @ of_candidates.T) ** 2 / left
    return removed_share(rule, h, np.sqrt(after)) - removed_share(rule, h, np.sqrt(before))
