"""The ask/tell scheduler."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from harness.errors import InputError, suggest
from harness.scheduler import tuning
from harness.scheduler.acquisition import most_informative
from harness.scheduler.batches import Batch, runs_per_posterior
from harness.scheduler.chance import RateLearner, is_erratic, where_rate_is_open
from harness.scheduler.criteria import CRITERIA
from harness.scheduler.design import Design, initial_design_size, point_key, untaken
from harness.scheduler.exploration import in_largest_gap, is_turn_to_explore, least_explored
from harness.scheduler.guidance import GuideSampler, GuideSurrogates, worth_of_guide_runs
from harness.scheduler.history import Conditions, History, Margin, Observations
from harness.scheduler.integration import IntegrationSample
from harness.scheduler.poset import Poset, check_guides
from harness.scheduler.posterior import Posterior, SurrogateKey, unseen_errors
from harness.scheduler.strategies import strategy_named
from harness.scheduler.support import Support
from harness.scheduler.validity_map import ValidityMap, freeze
from harness.space import Space
from harness.statistics import derive_seed
from harness.surrogate import Guide, Learner, Surrogate, fit
from harness.surrogate.kernels import Array


@dataclass(frozen=True)
class Proposal:
    conditions: dict[str, Any]
    models: tuple[str, ...]  # to run there; the order implies that the others are invalid


class Scheduler:
    """Proposes the conditions at which a run removes most of the map's expected error.

    `conditions` are as in a campaign file, or (low, high) pairs. `below[m]` names the models that are at least
    as valid as m. With `background`, hyperparameters are learned in a thread, so proposals depend on timing.
    `earlier` are the conditions as they were when some of the runs were made: what is new needs runs of its own.
    With `requirements`, each run has a margin under each of these names, and is valid where all are positive.
    `guided_by[m]` names cheaper models whose margins help to map m. Those that are not in `models` are not mapped.
    With `allowed_failure_rate`, a condition is valid where runs fail less often than that.
    A condition may be asked for again. `chance=False` rules that out, and the search then ignores failure rates.
    """

    def __init__(
        self,
        conditions: Space | Mapping[str, Any],
        models: Sequence[str] = ("model",),
        *,
        below: Mapping[str, Sequence[str]] | None = None,
        strategy: str = "mpm",
        seed: int = 0,
        background: bool = False,
        earlier: Sequence[Space | Mapping[str, Any]] = (),
        requirements: Sequence[str] = (),
        guided_by: Mapping[str, Sequence[str]] | None = None,
        allowed_failure_rate: float | None = None,
        chance: bool = True,
    ) -> None:
        chosen = strategy_named(strategy)
        self.models = (models,) if isinstance(models, str) else tuple(models)
        if not self.models or len(set(self.models)) < len(self.models):
            raise InputError(f"name at least one model, and each only once, not {models!r}.", key=("models",))
        if isinstance(requirements, str) or len(set(filter(None, requirements))) < len(requirements):
            raise InputError(f"list each name only once, not {requirements!r}.", key=("requirements",))
        if allowed_failure_rate is not None and not (
            isinstance(allowed_failure_rate, Real) and 0 < allowed_failure_rate < 1
        ):
            raise InputError("give a number between 0 and 1, such as 0.05.", key=("allowed_failure_rate",))
        if allowed_failure_rate and not chance:
            raise InputError("an allowed rate needs `chance=True`. Remove one of the two.", key=("chance",))
        self._allowed_rate, self._chance = allowed_failure_rate, chance
        self.space, *before = (
            each if isinstance(each, Space) else Space(each) for each in (conditions, *earlier)
        )
        self._support = Support(self.space, before)
        self._poset, self._criterion, self._seed = (
            Poset(self.models, below),
            CRITERIA.get(chosen.criterion),
            seed,
        )
        self._guided_by = check_guides(guided_by or {}, self.models)
        self.guides = tuple(dict.fromkeys(name for names in self._guided_by.values() for name in names))
        self._dear = tuple(model for model in self.models if model not in self.guides)
        self._rng = np.random.default_rng(derive_seed(seed, "choices"))
        self._design = Design(self.space, derive_seed(seed, "design"), chosen.sobol)
        self._sample = IntegrationSample(self.space, np.random.default_rng(derive_seed(seed, "pool")))
        self._executor = ThreadPoolExecutor(1, "hyperparameters") if background else None
        self._learners: dict[SurrogateKey, Learner] = defaultdict(
            lambda: Learner(self.space.owner, self._executor)
        )
        everything = list(dict.fromkeys([*self.models, *self.guides]))
        self._history = History(self.space, everything, requirements, self.guides)
        self._of_guides = GuideSurrogates(
            self._support, self._history, self._guided_by, self._learn, lazy=True
        )
        self._final = GuideSurrogates(self._support, self._history, self._guided_by, self._fit, lazy=False)
        self._rates = RateLearner(self.space, self._history, allowed_failure_rate, lazy=True)
        self._samplers = {
            name: GuideSampler(self.space, derive_seed(seed, "guide", name), chosen.directed)
            for name in self.guides
        }
        self._guide_errors: dict[str, tuple[Posterior, float]] = {}
        # The rest is about the dear models, which are those that guide none.
        self._pending: dict[bytes, Array] = {}
        self._taken: set[bytes] = set()
        self._told = self._asked = 0
        self._posterior: Posterior | None = None
        self._conditioned_on = 0  # how many runs the posterior holds
        self._conditioned_with: list[Guide] = []
        self._informative = Batch(self._most_informative, self._taken)
        self._exploring = Batch(self._least_explored, self._taken)

    def ask(self, guide: str | None = None) -> Proposal | None:
        """The next conditions, in view of those under way. None when a finite space is used up and no rate is allowed.

        With `guide`, they are for that guide alone, and for those that guide it in turn.
        """
        if guide is not None:
            return self._ask_guide(guide)
        is_used_up = self.space.size is not None and len(self._taken) >= self.space.size
        point, models = (None, self._dear) if is_used_up else self._choose()
        if point is None and self._allowed_rate:
            point = self._by_rate()
        self._asked += 1
        if point is None:
            return None
        conditions = self.space.decode(point[None])[0]
        self._taken.add(point_key(point))
        self.expect(conditions)
        return Proposal(conditions, (*models, *self.guides))

    def expect(self, conditions: Conditions) -> None:
        """Note a run that is under way although this scheduler did not propose it."""
        point = self._encode(conditions)
        self._pending[point_key(point)] = point
        self._taken.add(point_key(point))

    def tell(
        self,
        conditions: Conditions,
        margins: Margin | Mapping[str, Margin] = None,
        *,
        reference_failed: bool = False,
    ) -> None:
        """Report the margins at any conditions: positive where valid, None or NaN where the model failed.

        A list holds replicates. With several models give a mapping, and leave out those that did not run.
        With `requirements`, a mapping of their margins stands in place of each number.
        """
        told = point_key(self._encode(conditions))
        ran = self._history.add(conditions, margins, reference_failed)
        guides = [self._samplers[name] for name in ran if name in self._samplers]
        for sampler in guides:
            sampler.taken.add(told)
        if not ran or len(guides) < len(ran):
            self._pending.pop(told, None)
            self._taken.add(told)
            self._told += 1

    def expected_errors(self) -> dict[str, float]:
        """For each model, a quick estimate of the share of the conditions that the map gets wrong."""
        self._current()
        errors = self._sample.probabilities.errors @ self._sample.weights
        errors = np.clip(errors, unseen_errors(self._observed(), self.space.size), 0.5)
        dear = dict(zip(self._dear, errors.tolist(), strict=True))
        return {model: dear[model] if model in dear else self._guide_error(model) for model in self.models}

    def at_untried(self, points: Array) -> tuple[Array, dict[str, Array]]:
        """Those of the encoded `points` that are neither told nor under way, and the dear models' `p_valid` there."""
        points = points[untaken(points, self._taken)]
        probabilities = self._current().probabilities(points)
        return points, dict(zip(self._dear, probabilities.reference_runs * probabilities.valid, strict=True))

    def map(self, surrogates: Mapping[str, Surrogate] | None = None) -> ValidityMap:
        """The map of all that was told, fitted afresh: the same runs and seed give the same map.

        `surrogates` stand in for the fitted margins of the models that they name, if those have one margin.
        """
        rates = RateLearner(self.space, self._history, self._allowed_rate, lazy=False)
        return freeze(
            self._support, self._poset, self._history, self._final, rates, self._seed, surrogates or {}
        )

    def close(self) -> None:
        """End the background thread. The scheduler still answers, from the hyperparameters that it has."""
        if self._executor is not None:
            self._executor.shutdown(cancel_futures=True)
            self._executor = None
            self._learners.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _encode(self, conditions: Conditions) -> Array:
        return np.asarray(self.space.encode([conditions])[0])

    def _observed(self) -> Observations:
        return self._history.observations(self._dear)

    def _learn(
        self, key: SurrogateKey, points: Array, margins: Array, counts: Array, guides: Sequence[Guide]
    ) -> Surrogate:
        return self._learners[key].update(points, margins, counts, guides, key[1] in self.guides)

    def _fit(
        self, key: SurrogateKey, points: Array, margins: Array, counts: Array, guides: Sequence[Guide]
    ) -> Surrogate:
        is_guide = key[1] in self.guides
        return fit(points, margins, groups=self.space.owner, counts=counts, guides=guides, is_guide=is_guide)

    def _current(self) -> Posterior:
        """The dear models' posterior, brought up to date once the runs have grown by a hundredth, or by a batch."""
        guides = [guide for name in self.guides for guide in self._of_guides.guides(name).values()]
        may_lack = max(self._conditioned_on // 100, runs_per_posterior(len(self._taken)))
        is_stale = self._told > self._conditioned_on + may_lack or guides != self._conditioned_with
        if self._posterior is None or is_stale:
            self._conditioned_on, self._conditioned_with = self._told, guides
            poset = self._poset.among(self._dear)
            learned = Posterior.learn(self._observed(), poset, self._support, self._of_guides.train)
            self._posterior = self._rates.complete(learned) if self._chance else learned
            self._sample.refresh(self._posterior, runs_per_posterior(len(self._taken)))
            self._informative.drop()
            self._exploring.drop()
        return self._posterior

    def _choose(self) -> tuple[Array | None, tuple[str, ...]]:
        first = initial_design_size(self.space)
        if all(model in self._guided_by for model in self._dear) and self._guides_are_known():
            first = min(first, tuning.GUIDED_DESIGN)
        point = None
        if self._criterion is not None and len(self._taken) >= first and self._told >= first // 2:
            under_way = self._pending.values()
            point = in_largest_gap(self._support, self._current(), self._observed(), under_way, self._taken)
            if point is None:
                point = self._rates.failure_to_repeat(self._pending.keys())
            if point is None and self._is_turn_of_rates():
                point = self._by_rate()
            elif point is None:
                point = self._directed()
                if point is not None and len(self._taken) % tuning.CHECK_ORDER_EVERY:
                    return point, self._worth_running(point)
        return self._design.next(self._taken) if point is None else point, self._dear

    def _is_turn_of_rates(self) -> bool:
        """A rough margin can look erratic too. Once a repeat has shown that, the acquisition gets most turns."""
        rates = [own[""] for own in self._current().rates.values() if self._allowed_rate or is_erratic(own)]
        is_rough = not self._allowed_rate and all(rate.rough for rate in rates)
        return bool(rates) and (self._asked % tuning.MEDIAN_EVERY > 0) != is_rough

    def _by_rate(self) -> Array | None:
        if not self._told or not self._current().rates or self._criterion is None:
            return np.asarray(self.space.points(1, self._rng)[0])
        runs = np.vstack([self._observed().points, *self._pending.values()])
        point = where_rate_is_open(self._current(), self._sample, runs, self._rng)
        return point if self._allowed_rate or point_key(point) not in self._taken else None

    def _guides_are_known(self) -> bool:
        return any(
            self._history.runs_of(name)[0] > 2 * initial_design_size(self.space) for name in self.guides
        )

    def _ask_guide(self, name: str) -> Proposal | None:
        if name not in self._samplers:
            raise InputError(f"{name!r} guides no model. {suggest(str(name), self.guides)}")

        def worth(points: Array) -> Array:
            guides, errors = list(self._of_guides.guides(name).values()), None
            rows = [row for row, model in enumerate(self._dear) if name in self._guided_by.get(model, ())]
            if rows and self._told >= tuning.GUIDED_DESIGN:
                errors = self._current().probabilities(points).errors[rows].sum(axis=0)
            return worth_of_guide_runs(guides, points, errors)

        point = self._samplers[name].next(self._history.runs_of(name)[0], worth)
        if point is None:
            return None
        self._samplers[name].taken.add(point_key(point))
        models = [name]
        for model in models:
            models += [guide for guide in self._guided_by.get(model, ()) if guide not in models]
        return Proposal(self.space.decode(point[None])[0], tuple(models))

    def _guide_error(self, name: str) -> float:
        posterior = self._of_guides.posterior(name)
        if name not in self._guide_errors or self._guide_errors[name][0] is not posterior:
            error = posterior.probabilities(self._sample.fresh).errors.mean()
            least = unseen_errors(self._history.observations([name]), self.space.size)[0]
            self._guide_errors[name] = posterior, float(np.clip(error, least, 0.5))
        return self._guide_errors[name][1]

    def _directed(self) -> Array | None:
        explore = is_turn_to_explore(len(self._taken), self._current(), self._sample, self._observed())
        point = None if explore else self._informative.next()
        return self._exploring.next() if point is None else point

    def _most_informative(self) -> Iterator[Array]:
        assert self._criterion is not None
        posterior = self._current()
        pending = np.vstack([self._observed().points[self._conditioned_on :], *self._pending.values()])
        return most_informative(self._criterion, posterior, self._sample, pending, self._taken, self._rng)

    def _least_explored(self) -> Iterator[Array]:
        runs = np.vstack([self._observed().points, *self._pending.values()])
        return least_explored(self._current(), self._sample, self._observed(), runs, self._taken)

    def _worth_running(self, point: Array) -> tuple[str, ...]:
        """All models but those that both their own runs and a model above them rule out."""
        posterior = self._current()
        if not any(posterior.above.values()):
            return self._dear
        probabilities = posterior.probabilities(point[None])
        ruled_out = (probabilities.allowed[:, 0] < tuning.RULED_OUT) & (
            probabilities.own[:, 0] < tuning.RULED_OUT
        )
        return tuple(model for model, skip in zip(self._dear, ruled_out, strict=True) if not skip)
