"""Whether a model's runs fail by chance, and where the next run goes if they do."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from harness.scheduler import tuning
from harness.scheduler.design import point_key
from harness.scheduler.history import History
from harness.scheduler.integration import IntegrationSample, priority_sample
from harness.scheduler.noise_model import NoiseChoice, SingleRuns
from harness.scheduler.posterior import Posterior
from harness.space import Space
from harness.surrogate.chance import FailureRate, with_a_column
from harness.surrogate.kernels import Array


class RateLearner:
    """Gives a posterior the failure rates of the models whose runs vary, or of all if a rate is `allowed`.

    With `lazy`, they are learned again only when the runs have grown by a share, and not for each requirement.
    """

    def __init__(self, space: Space, history: History, allowed: float | None, lazy: bool) -> None:
        self._space, self._history, self._allowed, self._lazy = space, history, allowed, lazy
        self._learned: dict[str, tuple[int, dict[str, FailureRate]]] = {}
        self._to_repeat: dict[str, list[Array]] = {}

    def complete(self, posterior: Posterior) -> Posterior:
        for model in posterior.margins:
            count, (before, rates) = self._history.runs_of(model)[0], self._learned.get(model, (0, {}))
            # Among many runs, a rate that chooses none of them is not worth the seconds that it takes to learn.
            is_urgent = self._allowed or is_erratic(rates) or (rates and count <= tuning.SINGLY_UP_TO)
            growth = tuning.RATE_GROWTH if is_urgent else tuning.STEADY_GROWTH
            if count > before * (growth if self._lazy else 0):
                self._learned[model] = count, self._learn(posterior, model)
        found = {model: rates for model, (_, rates) in self._learned.items() if rates}
        return replace(posterior, rates=found, allowed_rate=self._allowed)

    def failure_to_repeat(self, pending: Collection[bytes]) -> Array | None:
        """A failure without warning is chance or a small region, and only a run at the same place tells which.

        With an allowed rate each is repeated once. Without one a few are, until the runs are seen to vary.
        """
        for points in self._to_repeat.values():
            while points:
                if point_key(point := points.pop(0)) not in pending:
                    return point
        return None

    def _learn(self, posterior: Posterior, model: str) -> dict[str, FailureRate]:
        runs = SingleRuns.of(*self._history.single_runs(model))
        surrogates = list(posterior.margins[model].values())
        seems_noisy = not runs.repeats.any() and any(surrogate.noise for surrogate in surrogates)
        has_enough = len(runs.points) >= tuning.LEAST_RATE_RUNS
        if not len(runs.points) or not (self._allowed or runs.differ or seems_noisy or has_enough):
            return {}
        probes_left = max(0, tuning.MOST_PROBES - int(runs.repeats.sum())) * has_enough
        once = set(map(point_key, runs.points[runs.alone]))
        came_again = runs.differ is False
        if not self._allowed and not runs.differ:
            runs = runs.without_repeats()
        surrogates += [posterior.runs[model]] if model in posterior.runs else []
        was_erratic = is_erratic(self._learned.get(model, (0, {}))[1])
        least = tuning.FORESEEN_AGAIN if was_erratic else tuning.LEAST_FORESEEN
        choice = NoiseChoice(
            self._space, runs, surrogates, seems_noisy, least if self._lazy else tuning.FORESEEN_AT_END
        )
        rate, probes = choice.choose()
        if self._lazy and self._space.dimensions and (self._allowed or self._can_spare_repeats(runs)):
            wanted = [point for point in runs.points[probes] if point_key(point) in once][:probes_left]
            wanted += [point for point in rate.surprises() if self._allowed and point_key(point) in once]
            self._to_repeat[model] = wanted
        rates = {"": rate}
        if self._allowed and not self._lazy and len(names := self._history.requirements) > 1:
            for index in np.flatnonzero(~np.isnan(runs.margins).all(axis=0)):
                rates[names[index]] = choice.choose(int(index))[0]
        rates = {name: replace(each, rough=came_again and not each.steady) for name, each in rates.items()}
        return rates if self._allowed or not rate.steady else {}

    def _can_spare_repeats(self, runs: SingleRuns) -> bool:
        """A recording has only one run to give, and a small grid is better run in full."""
        size = self._space.size or np.inf
        return not self._space.finite and size > tuning.GRID_PER_RUN * len(runs.points)


def is_erratic(rates: dict[str, FailureRate]) -> bool:
    """Whether the map's own surrogate, with its one level of noise, is not the best account of the runs."""
    return bool(rates) and rates[""].noise_model in ("varying", "jumps")


def where_rate_is_open(
    posterior: Posterior, sample: IntegrationSample, runs: Array, rng: np.random.Generator
) -> Array:
    """Of a few draws by the doubt about the rates, the one farthest from `runs`.

    A new condition tells as much of a smooth rate as a repeat does, and also covers more ground. So a condition
    is repeated only when the doubt rests on conditions that have all been tried.
    """
    probabilities = sample.probabilities.at(np.arange(len(sample.fresh)))
    fails = probabilities.fails
    spread = np.sqrt(fails * (1 - fails)).sum(axis=0) * probabilities.reference_runs
    doubt = spread / max(spread.sum(), 1e-300)
    if posterior.allowed_rate:
        errors = probabilities.errors.sum(axis=0)
        doubt = tuning.SPREAD_WORTH * doubt + errors / max(errors.sum(), 1e-300)
    drawn = sample.fresh[priority_sample(doubt, tuning.RATE_DRAWS, rng)[0]]
    lengths = np.min([rates[""].lengths for rates in posterior.rates.values()], axis=0)
    distances = cdist(with_a_column(drawn) / lengths, with_a_column(runs) / lengths)
    return np.asarray(drawn[distances.min(axis=1).argmax()])
