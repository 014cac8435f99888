"""From all the runs and the frozen check to the result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtri

from harness.risk.check import Check, Interval
from harness.risk.normal import NormalSpace
from harness.risk.result import Risk, Rows
from harness.risk.search import Search, failures
from harness.space.axes import NumberAxis
from harness.statistics import binomial_lower, binomial_upper, derive_seed
from harness.surrogate.kernels import Array

_SURPRISE = 0.01  # a failure that was given less than this chance
_DISAGREEMENT = 2.0  # the factor by which a surprise must raise the probability to contradict the search
_UNSETTLED = 4.0  # times its forecast, that a search allows for where the check seldom draws
_LISTED = 5
_APART = 2.5  # standard deviations between two failures that are listed, unless they differ in a choice


@dataclass(frozen=True)
class Evidence:
    conditions: list[dict[str, Any]]
    margins: Array  # (n, requirements), NaN where a run broke down
    stored: int  # so many of the first runs were made for other purposes
    checks: list[int]  # the runs of the check's draws, in their order
    unexplained: list[int]  # the check's failures that may have struck by chance
    audit: Sequence[bool]  # whether each of some random runs, which are not among the above, failed


def conclude(
    space: NormalSpace,
    requirements: Sequence[str],
    check: Check,
    evidence: Evidence,
    confidence: float,
    field_rows: int | None,
    seed: int,
) -> Risk:
    points, failed = space.space.encode(evidence.conditions), failures(evidence.margins)
    alpha, forecast, draws = (
        (1 - confidence) / 2,
        check.events[0].forecast,
        check.draws[: len(evidence.checks)],
    )
    checked = failed[:, evidence.checks]
    intervals = [check.interval(index, row, confidence) for index, row in enumerate(checked)]
    surprised = any(
        fails and draw.cautious < _SURPRISE for fails, draw in zip(checked[0], draws, strict=True)
    )
    contradicted = not intervals[0].lower <= forecast <= intervals[0].upper
    unsettled = check.basis == "directed" and check.events[0].beyond > _UNSETTLED * forecast

    if not contradicted:
        pairs = zip(check.events, intervals, strict=True)
        intervals = [replace(each, probability=event.blended(each, len(draws))) for event, each in pairs]

    if evidence.unexplained and not check.background:
        # Chance owes nothing to the conditions, so every run is a fair draw of it.
        count, runs = len(evidence.unexplained), len(points)
        chance = Interval(count / runs, 0.0, binomial_upper(count, runs, 1 - alpha))
        intervals, contradicted = [_sum(each, chance) for each in intervals], True
    elif surprised or contradicted or unsettled or failed[0].sum() > check.known_failures + checked[0].sum():
        # One failure may lie anywhere in a new region, so its weight says little of the region's size.
        best, cautious, heavy = _refitted(space, points, evidence.margins, seed) / check.allowed
        if surprised or contradicted or unsettled or best[0] > intervals[0].upper:
            contradicted |= bool(max(best[0], intervals[0].probability) > _DISAGREEMENT * forecast)
            allowed = heavy if contradicted or unsettled else cautious
            doubts = zip(intervals, np.minimum(allowed, 1).tolist(), strict=True)
            intervals = [replace(each, upper=max(each.upper, p)) for each, p in doubts]

    count, runs = sum(evidence.audit), len(evidence.audit)
    audit_contradicts = count > 0 and binomial_lower(count, runs, 1 - alpha) > intervals[0].upper
    if audit_contradicts:
        most = binomial_upper(count, runs, 1 - alpha)
        audited = Interval(count / runs, binomial_lower(count, runs, 1 - alpha), most)
        intervals = [audited, *(replace(each, upper=most) for each in intervals[1:])]

    # A requirement fails no more often than any does. That is all that is known of one that the search never failed.
    total = intervals[0]
    for index, (own, event) in enumerate(zip(intervals, check.events, strict=True)):
        upper = min(own.upper, total.upper) if event.found else total.upper
        probability = min(own.probability, total.probability)
        intervals[index] = Interval(probability, min(own.lower, probability), max(upper, probability))
    rows = None
    if field_rows is not None:
        rows = Rows(field_rows, binomial_upper(0, field_rows, 1 - alpha), total.lower, total.upper)
        intervals = [_for_the_field(each, field_rows, alpha) for each in intervals]

    broke = np.isnan(evidence.margins[:, 0])
    ratios = np.array([draw.ratio for draw in draws])
    broken_share = ratios @ broke[evidence.checks] / max(ratios @ checked[0], 1e-300)
    if evidence.unexplained and not check.background:
        broken_share = broke[evidence.unexplained].mean()
    normal, codes = space.coordinates(points), space.space.codes(points)
    return Risk(
        probability=intervals[0].probability,
        lower=intervals[0].lower,
        upper=intervals[0].upper,
        confidence=confidence,
        runs=len(points) - evidence.stored,
        check_runs=len(draws),
        stored_runs=evidence.stored,
        failures=int(failed[0].sum()),
        failed_runs=int(broke.sum()),
        failed_run_probability=float(broken_share * total.probability),
        search_probability=forecast,
        contradicted=contradicted,
        unsettled=unsettled or (check.sudden and total.upper > _UNSETTLED * total.probability),
        audit_contradicts=audit_contradicts,
        basis=check.basis,
        by_chance=bool(check.background or evidence.unexplained),
        requirements=dict(zip(requirements, intervals[1:], strict=False)),
        likeliest_failures=[evidence.conditions[row] for row in _likeliest(normal, points, failed[0])],
        drivers=check.drivers,
        reach=float(np.linalg.norm(normal, axis=1).max()),
        ranges={
            name: [float(codes[:, index].min()), float(codes[:, index].max())]
            for index, (name, axis) in enumerate(space.space.axes.items())
            if isinstance(axis, NumberAxis)
        },
        plain_runs=_plain_runs(total, alpha),
        rows=rows,
    )


def _sum(a: Interval, b: Interval) -> Interval:
    return Interval(
        min(a.probability + b.probability, 1.0), max(a.lower, b.lower), min(a.upper + b.upper, 1.0)
    )


def _refitted(space: NormalSpace, points: Array, margins: Array, seed: int) -> Array:
    """(3, events), by surrogates that know the check's runs too: as they are, with their doubt, with heavy tails."""
    search = Search(
        NormalSpace(space.space), margins.shape[1], np.random.default_rng(derive_seed(seed, "refit"))
    )
    for point, values in zip(points, margins, strict=True):
        search.add(point, values)
    for count in (*[2000] * 6, 10_000):
        sample, forecast = search.step(count)
    model = search.model()
    kinds = forecast.best, forecast.cautious, np.maximum(model.heavy_tailed(sample.points), forecast.cautious)
    return np.array([model.events(each) @ sample.weights for each in kinds])


def _for_the_field(table: Interval, rows: int, alpha: float) -> Interval:
    """Widened by the rows' own sampling error. That is largest, and binomial, if each row always or never fails."""
    fewest, most = rows * table.lower, rows * table.upper
    lower = float(betaincinv(fewest, rows - fewest + 1, alpha)) if fewest > 0 else 0.0
    upper = float(betaincinv(most + 1, rows - most, 1 - alpha)) if most < rows else 1.0
    return Interval(table.probability, min(lower, table.lower), max(upper, table.upper))


def _likeliest(normal: Array, points: Array, failed: Array) -> list[int]:
    chosen: list[int] = []
    for row in sorted(np.flatnonzero(failed).tolist(), key=lambda row: normal[row] @ normal[row]):
        gaps = np.maximum(
            np.linalg.norm(normal[chosen] - normal[row], axis=1),
            np.abs(points[chosen] - points[row]).max(axis=1) * _APART,
        )
        if len(chosen) < _LISTED and (gaps >= _APART).all():
            chosen.append(row)
    return chosen


def _plain_runs(interval: Interval, alpha: float) -> int:
    p, room = interval.probability, max(interval.upper - interval.probability, 1e-100)
    return math.ceil(max(ndtri(alpha) ** 2 * p * (1 - p) / room**2, -math.log(alpha) / interval.upper))
