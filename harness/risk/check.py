"""The check: fresh runs from a proposal that is frozen before the first of them.

A large weighted sample stands for the conditions. Each check run is at one of its points, drawn independently
with chance π. With w the point's weight, p the search's forecast there and y = 1 if the run fails,

    X = Σ w p + (y - p) w / π

has the sample's true probability of failing as its mean, whatever the search believes. The better the forecast,
the less X varies.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import ndtr, ndtri

from harness.risk import fragility
from harness.risk.drivers import Driver, drivers
from harness.risk.interval import lower_bound, upper_bound
from harness.risk.mixture import WIDEST, WeightedSample, draw
from harness.risk.normal import NormalSpace
from harness.risk.search import Search
from harness.statistics import binomial_upper
from harness.surrogate.kernels import Array, Mask

_SAMPLE = 30_000
_DEFENSIVE = 0.15  # of the draws owe nothing to the search
# Of the others, these shares go where failures are forecast, into the riskiest conditions, and into the next riskiest.
_SHARES = np.array([0.1, 0.72, 0.18])
_RISKIEST, _NEXT_RISKIEST = 2.0, 100.0  # they hold this many times the forecast probability
_DOUBT_WORTH = 4.0  # among the riskiest, draws are this much denser where the outcome is open
_FORECAST_ERROR = 0.7  # relative, where runs fail by chance
_NEGLIGIBLE = 1e-12
_ALLOWED_DRAWS = 50_000

Basis = Literal["directed", "widened", "plain"]
"""The proposal: around the failures found; if none was, a widened normal; if no margin varied, the conditions."""


@dataclass(frozen=True)
class Interval:
    probability: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Draw:
    conditions: dict[str, Any]
    ratio: float  # w / π
    forecasts: list[float]  # p, per event
    cautious: float  # the probability of any failure, with the surrogates' doubt
    breaks: float  # the probability that the run breaks down
    riskier: float = 0.5  # the share of the conditions that the search holds to be riskier


@dataclass(frozen=True)
class Event:
    """What was known of one kind of failure when the proposal was frozen."""

    found: bool = False  # whether the search met it
    forecast: float = 0.0  # Σ w p
    sample_error: float = 0.0  # the standard error of that sum
    most_down: float = 0.0  # how far X can fall below the forecast
    most_up: float = 0.0  # how far the interval allows X to rise above it
    beyond: float = 0.0  # what the surrogates, with their doubt, expect of X above that
    chance_variance: float = 0.0  # of X, from the simulator's own randomness

    def blended(self, checked: Interval, runs: int) -> float:
        """The check's estimate, drawn towards the forecast as far as the simulator's randomness blurs it.

        Where runs fail by chance, a check may see only one or two failures, while the search has seen every margin.
        """
        blur = self.chance_variance / runs
        if not blur or not checked.lower <= self.forecast <= checked.upper:
            return checked.probability
        weight = blur / (blur + (_FORECAST_ERROR * self.forecast) ** 2)
        return weight * self.forecast + (1 - weight) * checked.probability


@dataclass(frozen=True)
class Check:
    basis: Basis
    events: list[Event]  # any failure, then that of each of several requirements
    draws: list[Draw]  # more than were planned, so that the check can go on
    allowed: float  # the share of the conditions that the constraint allows
    allowed_error: float  # its relative standard error
    background: float
    known_failures: int  # the failing runs that the search had seen
    drivers: dict[str, Driver]
    sudden: bool = False  # whether the search learned a chance of failing from signs alone

    def interval(self, index: int, failed: Mask, confidence: float) -> Interval:
        """For one event, given which of the first len(failed) draws failed.

        Bounded draws have an exact interval. These are bounded only where the search looks for failures. For
        the rest, `upper` adds what the surrogates expect there, and the bound moves up to any X that is seen.
        """
        event, alpha, draws = self.events[index], (1 - confidence) / 2, self.draws[: len(failed)]
        ratios = np.array([each.ratio for each in draws])
        values = event.forecast + (failed - np.array([each.forecasts[index] for each in draws])) * ratios
        mean = float(values.mean())
        most = max(event.forecast + event.most_up, float(values.max()))
        relative = np.hypot(event.sample_error / max(event.forecast, 1e-300), self.allowed_error)
        sampling = -ndtri(alpha) * relative * max(event.forecast, mean)
        upper = mean + np.hypot(upper_bound(values, most, alpha) - mean, sampling) + event.beyond
        lower = mean - np.hypot(mean - lower_bound(values, event.forecast - event.most_down, alpha), sampling)
        if self.basis != "directed":
            # A half-space of probability Φ(-β) holds Φ(-β / spread) of the draws, in any number of dimensions.
            hit = binomial_upper(int(failed.sum()), len(failed), 1 - alpha)
            upper = max(upper, hit if self.basis == "plain" else ndtr(WIDEST * ndtri(hit)) / self.allowed)
        if self.sudden:
            upper = max(
                upper, fragility.upper_bound(np.array([each.riskier for each in draws]), failed, alpha)
            )
        if mean <= 0:  # the forecast was far too high
            mean = float((failed * ratios).mean())
        return Interval(
            min(mean, 1.0), float(np.clip(lower, 0, min(mean, 1))), min(float(max(upper, mean)), 1.0)
        )


def freeze(search: Search, planned: int, count: int, rng: np.random.Generator) -> Check:
    """A check of `planned` runs, with `count` draws."""
    space, model = search.space, search.model()
    search.adapt()
    for _ in range(3):
        sample, forecast = search.step(_SAMPLE // 6)
    allowed, allowed_error = _allowed_share(space, rng)
    believed = float(model.events(forecast.cautious)[0] @ sample.weights) / allowed
    widest = float(np.clip(-ndtri(np.clip(believed, 1e-300, 0.5)) / 1.5, 1.5, WIDEST))
    sample = draw(space, search.centres, _SAMPLE, rng, widest).given(allowed)
    forecast = model.forecast(sample.points)
    best, cautious = model.events(forecast.best), model.events(forecast.cautious)
    met = [bool(failed.any()) for failed in search.failures()]
    known = int(search.failures()[0].sum())
    if not met[0] or believed < _NEGLIGIBLE:
        flat = not met[0] and bool((search.margins == search.margins[:1]).all(axis=0).any())
        unsure = model.heavy_tailed(sample.points)[: model.requirements].sum(axis=0)
        events = [Event(beyond=0.0 if flat else float(unsure @ sample.weights))] * len(met)
        draws = _undirected(space, 1.0 if flat else WIDEST, allowed, count, len(events), rng)
        return Check("plain" if flat else "widened", events, draws, allowed, allowed_error, 0.0, known, {})

    best[np.logical_not(met)] = 0
    parts = [_directed(sample.weights, best[index], cautious[index]) for index in np.flatnonzero(met)]
    directed = [chances for chances, _ in parts]
    defensive = sample.wide * (1.1 - best[0])
    chances = (1 - _DEFENSIVE) * (directed[0] + np.mean(directed[1:] or directed, axis=0)) / 2
    chances += _DEFENSIVE * _shares(defensive + 1e-6)
    ratios, regions = sample.weights / chances, iter(region for _, region in parts)
    events = [
        _event(sample, ratios, best[index], cautious[index], next(regions), planned) if found else Event()
        for index, found in enumerate(met)
    ]
    rows = rng.choice(len(chances), count, p=chances / chances.sum())
    breaks = model.background + forecast.cautious[model.requirements :].sum(axis=0)
    riskier = _riskier(sample.weights, cautious[0])
    draws = [
        Draw(
            conditions,
            float(ratios[row]),
            best[:, row].tolist(),
            cautious=float(cautious[0, row]),
            breaks=float(breaks[row]),
            riskier=float(riskier[row]),
        )
        for row, conditions in zip(rows, space.space.decode(sample.points[rows]), strict=True)
    ]
    effects = drivers(space.space, model, sample.points, sample.weights * cautious[0], rng)
    return Check(
        "directed",
        events,
        draws,
        allowed,
        allowed_error,
        model.background,
        known,
        effects,
        search.has_sudden_failures,
    )


def _riskier(weights: Array, chances: Array) -> Array:
    """For each point, the weight of those with a greater chance of failing, and its own."""
    order, riskier = np.argsort(-chances), np.zeros(len(weights))
    riskier[order] = np.cumsum(weights[order])
    return riskier


def _directed(weights: Array, best: Array, cautious: Array) -> tuple[Array, Mask]:
    """The chances for one event, and the riskiest conditions. w √(p (1 - p)) would give the least variance."""
    riskier = _riskier(weights, cautious) / max(best @ weights, cautious @ weights)
    region = riskier <= max(_RISKIEST, riskier.min())
    sure = weights * (region + _DOUBT_WORTH * np.sqrt(best * np.maximum(1 - best, 0)))
    doubt = weights * _DOUBT_WORTH * np.sqrt(np.abs(cautious - best))
    doubt *= min(1.0, sure.sum() / max(doubt.sum(), 1e-300))  # doubt may be misplaced: it gets half at most
    # Each tenfold of probability gets as many draws, so that a boundary that is far off shows too.
    around = weights * np.where(region, 1e-9, riskier <= _NEXT_RISKIEST) / np.maximum(riskier, _RISKIEST)
    parts = weights * (best + 1e-9 * cautious), sure + doubt, around
    return _SHARES @ np.array([_shares(part) for part in parts]), region


def _event(
    sample: WeightedSample, ratios: Array, best: Array, cautious: Array, region: Mask, planned: int
) -> Event:
    """The bound on X covers the riskiest conditions, and more where that is expected to lower `upper`.

    Raising it costs about 4.4 / runs for each unit, and saves as much as the chance of a failure above it.
    """
    rises = (1 - best) * ratios
    chance_of_failing = sample.weights / np.maximum(ratios, 1e-300) * cautious
    order = np.argsort(-rises)
    worthwhile = np.append(rises[order], 0)[
        np.searchsorted(np.cumsum(chance_of_failing[order]), 4.4 / planned)
    ]
    most_up = float(max(worthwhile, (ratios * region).max() if rises[region].any() else 0))
    beyond = float(chance_of_failing @ np.maximum(rises - most_up, 0))
    variance = float(sample.weights @ (best * rises))
    error = max(sample.standard_error(best), sample.standard_error(cautious * region))
    return Event(
        True, float(best @ sample.weights), error, float((best * ratios).max()), most_up, beyond, variance
    )


def _undirected(
    space: NormalSpace, spread: float, allowed: float, count: int, events: int, rng: np.random.Generator
) -> list[Draw]:
    normal, points, drawn = np.empty((0, space.dimensions)), np.empty((0, space.space.dimensions)), 0
    while len(points) < count or drawn < _SAMPLE:
        batch = spread * rng.standard_normal((_SAMPLE, space.dimensions))
        new, keep = space.points(batch)
        normal, points, drawn = (
            np.vstack([normal, batch[keep]]),
            np.vstack([points, new[keep]]),
            drawn + _SAMPLE,
        )
    ratios = spread**space.dimensions * np.exp(-0.5 * (normal[:count] ** 2).sum(axis=1) * (1 - spread**-2))
    ratios *= 1 if spread == 1 else len(points) / drawn / allowed
    conditions = space.space.decode(points[:count])
    return [
        Draw(each, float(ratio), [0.0] * events, 0.0, 0.0)
        for each, ratio in zip(conditions, ratios, strict=True)
    ]


def _allowed_share(space: NormalSpace, rng: np.random.Generator) -> tuple[float, float]:
    """The share that the constraint allows, and its relative standard error."""
    if space.space.probes()[1].all():
        return 1.0, 0.0
    share = float(space.points(rng.standard_normal((_ALLOWED_DRAWS, space.dimensions)))[1].mean())
    return share, float(np.sqrt((1 - share) / share / _ALLOWED_DRAWS))


def _shares(sizes: Array) -> Array:
    return np.asarray((sizes + 1e-300) / (sizes + 1e-300).sum())
