"""The search for the failures that matter: GP-MPM, with its integral taken in the tails."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from harness.risk.mixture import WeightedSample, draw, fit_centres
from harness.risk.model import FailureModel, Forecast, left_out
from harness.risk.normal import NormalSpace
from harness.scheduler.acquisition import removed_shares
from harness.scheduler.criteria import exact_error
from harness.scheduler.design import point_key, untaken
from harness.scheduler.integration import priority_sample
from harness.scheduler.tuning import CANDIDATES
from harness.surrogate import Guide, Learner, Surrogate
from harness.surrogate.kernels import Array, Indices, Mask

_SAMPLE = 1536  # draws for each choice of a run
_INTEGRATION_POINTS = 300
_MOST_PENDING = 128
_EXPLORE_EVERY = 8  # so often, a run goes where none has been
_SETTLED = 0.05  # once the doubt is this share of the probability, a region not yet seen is the greater risk
_LEAST_FAILING = (
    0.1  # while fewer of the runs fail, the search heads for a failure: doubt alone may lead elsewhere
)
_PULL = 0.05  # per squared standard deviation, on that way. The density itself would pull with 0.5.
_NEGLIGIBLE = 1e-14
_BORNE_OUT = 0.9
_RADII = (1.0, 6.0)  # of the first design, in standard deviations


class Search:
    """Learns from runs, and proposes the point where another removes most doubt about the probability."""

    def __init__(self, space: NormalSpace, requirements: int, rng: np.random.Generator) -> None:
        self.space, self._rng = space, rng
        self.points: Array = np.empty((0, space.space.dimensions))
        self.margins: Array = np.empty((0, requirements))  # NaN where a run broke down
        self.centres: Array = np.empty((0, space.dimensions))
        self._by_chance: set[int] = set()
        self._sudden: set[bool] = set()  # True if margins drop by chance, False if runs break down by chance
        self._guides: list[list[Guide]] = [[] for _ in range(requirements)]
        self._guide_centres = self.centres
        self._learners: dict[int, Learner] = {}
        self._model: FailureModel | None = None
        self._latest: FailureModel | None = None  # kept when further runs outdate it
        self._foreseen: dict[int, float] = {}  # failing run -> the chance that it had been given
        self._sample: tuple[WeightedSample, Forecast] | None = None
        self._taken: set[bytes] = set()
        # The settled events' probabilities, and the model that gave each. Neither is renewed for a run that explores.
        self._settled: dict[int, tuple[float, FailureModel]] = {}
        self._sorted_at = self._adapted_at = self._directed = 0

    def add(self, point: Array, margins: Array) -> None:
        self.points, self.margins = np.vstack([self.points, point]), np.vstack([self.margins, margins])
        self._taken.add(point_key(point))
        if not (margins > 0).all():
            self._settled.clear()
            if model := self._latest:
                self._foreseen[len(self.points) - 1] = model.events(model.forecast(point[None]).cautious)[
                    0, 0
                ]
        self._model = self._sample = None

    def blame_chance(self, rows: Sequence[int]) -> None:
        """These runs failed for no reason in their conditions. The surrogates forget them."""
        if not self._by_chance.issuperset(rows):
            self._by_chance.update(rows)
            self._start_over()

    def expect_sudden_failures(self, of_margins: bool) -> None:
        """Runs fail by chance and with no warning in their own margin, more often in some conditions than in others.

        A classifier then learns that chance. The margins of the passing runs guide it, as they may rank the danger.
        """
        if of_margins not in self._sudden:
            self._sudden.add(of_margins)
            self._start_over()

    @property
    def has_sudden_failures(self) -> bool:
        return bool(self._sudden)

    def follow(self, name: str, guide: "Search") -> None:
        """Take a cheaper model's margins as further inputs, and look first where it fails."""
        surrogates = guide.model().surrogates
        runs = surrogates[-1] if len(surrogates) > len(self._guides) else None
        for own, margin in zip(self._guides, surrogates, strict=False):
            own.append(Guide(name, margin, runs))
        if guide.failures().any():
            guide.adapt()
            self._guide_centres = self.centres = np.vstack([self._guide_centres, guide.centres])
        self._start_over()

    def failures(self) -> Mask:
        return failures(self.margins)

    def training_rows(self) -> list[Indices]:
        """For each of the model's surrogates, the runs that it learns from."""
        rows = np.setdiff1d(np.arange(len(self.points)), list(self._by_chance))
        whole = rows[self._informative()[rows]]
        return [whole] * self.margins.shape[1] + [rows] * (len(whole) < len(rows))

    def expected(self) -> Array:
        """(n,), each run's probability of failing, given the other runs.

        One wild margin can bend the hyperparameters until it looks ordinary. So unless the other runs now bear a
        failure out, it is no more expected than it was beforehand.
        """
        chances = np.zeros(len(self.points))
        for surrogate, known in zip(self.model().surrogates, self.training_rows(), strict=True):
            chances[known] += left_out(surrogate)
        for row, foreseen in self._foreseen.items():
            if chances[row] < _BORNE_OUT:
                chances[row] = min(chances[row], foreseen)
        return chances

    def model(self) -> FailureModel:
        if self._model is None:
            values = np.column_stack([self.margins, np.where(self._informative(), 1.0, -1.0)])
            surrogates: list[Surrogate] = []
            for column, rows in enumerate(self.training_rows()):
                if column < len(self._guides):
                    guides = self._guides[column]
                else:
                    guides = [Guide("margin", each) for each in surrogates if self._sudden]
                learner = self._learners.setdefault(column, Learner(self.space.space.owner, few_runs=True))
                surrogates.append(learner.update(self.points[rows], values[rows, column], guides=guides))
            background = len(self._by_chance) / max(len(self.points), 1)
            self._model = self._latest = FailureModel(surrogates, self.margins.shape[1], background)
        return self._model

    def propose(self, pending: Array, count: int, design: int) -> Array | None:
        """The next point after `count` others, the first `design` of which are spread. None if none is untried."""
        taken = self._taken | {point_key(point) for point in pending}
        if count < design or len(self.points) < design / 2:
            if (
                len(self._guide_centres)
                and count % 3
                and (point := self._at_guides_failure(pending, taken)) is not None
            ):
                return point
            step = (count * 0.618034) % 1
            return self._least_explored(
                _RADII[0] + (_RADII[1] - _RADII[0]) * np.sqrt(step) * (count > 0), pending, taken
            )
        self._directed += 1
        event = int(self._rng.integers(len(self.failures())))
        if self._directed % 3 and event in self._settled:
            return self._elsewhere(event, *self._settled[event], pending, taken)
        sample, forecast = self.adapt()
        model = self.model()
        cautious = model.events(forecast.cautious)
        doubt = forecast.doubt * self._relevance(forecast, event)
        probability, unsure = cautious[event] @ sample.weights, doubt.sum(axis=0) @ sample.weights
        failed = self.failures()[event]
        believed = float(model.events(forecast.best)[event] @ sample.weights)
        explore = self._directed % _EXPLORE_EVERY == 0
        self._settled.pop(event, None)
        if unsure < _SETTLED * probability + _NEGLIGIBLE:
            self._settled[event] = believed, model
            explore = self._directed % 3 != 0 or unsure < _NEGLIGIBLE
        elif not failed.any():
            explore = self._directed % 3 == 0
        point = None
        if not explore and failed.sum() + len(pending) < _LEAST_FAILING * self._directed / len(cautious):
            point = self._most_dangerous(sample, event, taken)
        if not explore and point is None:
            point = self._most_informative(sample, forecast, doubt, pending, taken)
        return self._elsewhere(event, believed, model, pending, taken) if point is None else point

    def adapt(self) -> tuple[WeightedSample, Forecast]:
        """A sample for the present model. The centres move to its failures, in more steps after many new runs."""
        if self._sample is None:
            steps = 1 if len(self.points) < 1.2 * self._adapted_at else 4
            self._adapted_at = len(self.points)
            for _ in range(steps):
                self._sample = self.step(_SAMPLE)
        assert self._sample is not None
        return self._sample

    def step(self, count: int) -> tuple[WeightedSample, Forecast]:
        model = self.model()
        sample = draw(self.space, self.centres, count, self._rng)
        forecast = model.forecast(sample.points)
        targets = model.events(forecast.cautious)
        if self.space.has_rows and len(sample.points) and len(self.points) > 1.3 * self._sorted_at:
            self._sorted_at = len(self.points)
            likeliest = sample.points[(sample.weights * targets[0]).argmax()]
            self.space.sort_rows(model.events(model.forecast(self.space.rows_at(likeliest)).cautious)[0])
        fitted = fit_centres(sample, np.vstack([targets, model.events(forecast.best)]), self._rng)
        self.centres = np.vstack([fitted, self._guide_centres[::3]])
        return sample, forecast

    def _start_over(self) -> None:
        self._learners.clear()
        self._settled.clear()
        self._model = self._sample = None

    def _informative(self) -> Mask:
        """The runs whose margins tell how near a failure is."""
        return np.asarray(~self.failures()[0] if True in self._sudden else ~np.isnan(self.margins[:, 0]))

    def _at_guides_failure(self, pending: Array, taken: set[bytes]) -> Array | None:
        """About the guides' likeliest failures, where no run has been."""
        centres = self._rng.choice(self._guide_centres, 48) * self._rng.uniform(0.8, 1.2, (48, 1))
        points, allowed = self.space.points(centres + 0.5 * self._rng.standard_normal(centres.shape))
        points = points[allowed & untaken(points, taken)]
        gaps = cdist(points, np.vstack([self.points, pending])).min(axis=1, initial=np.inf)
        return points[gaps.argmax()] if len(points) else None

    def _most_dangerous(self, sample: WeightedSample, event: int, taken: set[bytes]) -> Array | None:
        """Where a failure is likely, with only a mild preference for likely conditions."""
        model = self.model()
        normal = np.vstack([sample.normal[:300], *(self.centres * factor for factor in (1, 1.2, 1.5, 2))])
        points, allowed = self.space.points(normal)
        score = np.log(model.events(model.forecast(points).cautious)[event]) - _PULL * (normal**2).sum(axis=1)
        free = np.flatnonzero(allowed & untaken(points, taken))
        return points[free[score[free].argmax()]] if len(free) else None

    def _relevance(self, forecast: Forecast, event: int) -> Array:
        """(k, m), how much each surrogate's sign matters to the event: only where nothing else fails."""
        counts = np.ones(len(forecast.best), bool)
        if event:
            counts[: self.margins.shape[1]] = np.arange(self.margins.shape[1]) == event - 1
        passes = np.where(counts[:, None], 1 - forecast.cautious, 1.0)
        others = [np.delete(passes, row, axis=0).prod(axis=0) for row in range(len(passes))]
        return np.asarray(counts[:, None] * others)

    def _most_informative(
        self, sample: WeightedSample, forecast: Forecast, doubt: Array, pending: Array, taken: set[bytes]
    ) -> Array | None:
        """The exact rule of GP-MPM. Integration points and candidates are drawn in proportion to their doubt."""
        model, pending = self.model(), pending[-_MOST_PENDING:]
        rows, chances = priority_sample(sample.weights * doubt.sum(axis=0), _INTEGRATION_POINTS, self._rng)
        noisy = any(surrogate.noise for surrogate in model.surrogates)
        free = untaken(sample.points[rows], taken) | noisy
        order = np.argsort(~free, kind="stable")
        rows, weights = rows[order], (sample.weights[rows] / chances)[order]
        candidates = min(CANDIDATES, int(free.sum()))
        if not candidates:
            return None
        points, total = np.vstack([pending, sample.points[rows]]), np.zeros(candidates)
        here = model.forecast(points)
        for row, surrogate in enumerate(model.surrogates):
            if surrogate.members:
                z = -ndtri(np.clip(here.cautious[row], 1e-12, 1 - 1e-12))
                correlation = surrogate.correlation(points, z[: len(pending) + candidates])
                shares = removed_shares(
                    exact_error, np.abs(z) * here.reducible[row], correlation, len(pending)
                )
                removed = (weights * doubt[row, rows]) @ shares[len(pending) :]
                if row < model.requirements < len(model.surrogates):  # a run that breaks down gives no margin
                    removed *= 1 - forecast.cautious[-1, rows[:candidates]]
                total += removed
        return points[len(pending) + total.argmax()] if total.max() > 0 else None

    def _elsewhere(
        self, event: int, believed: float, model: FailureModel, pending: Array, taken: set[bytes]
    ) -> Array | None:
        """Where no run has been, about as far out as a region that would add to the `believed` probability."""
        if not self.failures()[event].any():
            return self._least_explored(self._rng.uniform(2, 8), pending, taken)
        radius = -ndtri(np.clip(believed, 1e-10, 0.1)) + self._rng.uniform(-0.3, 1.3)
        return self._least_explored(radius, pending, taken, model)

    def _least_explored(
        self, radius: float, pending: Array, taken: set[bytes], model: FailureModel | None = None
    ) -> Array | None:
        """Of points at this radius that are not thought to fail, the farthest from any run.

        Half of them lie out in a few coordinates only, as most ways to fail need only a few conditions.
        """
        rng, shape = self._rng, (64, self.space.dimensions)
        for _ in range(200):
            directions = rng.standard_normal(shape)
            if model is not None and rng.random() < 0.5:
                directions *= np.where(rng.random(shape) < 1.5 / shape[1], 1.0, 0.05)
            normal = radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)
            points, allowed = self.space.evenly_chosen(normal, rng)
            points = points[allowed & untaken(points, taken)]
            if len(points):
                runs = np.vstack([self.points, pending])
                gaps = cdist(points, runs).min(axis=1, initial=np.inf)
                if model is not None:
                    gaps *= 1.01 - model.events(model.forecast(points).best)[0]
                return np.asarray(points[gaps.argmax()])
            radius = rng.uniform(0, 2 * np.sqrt(shape[1]) + 4)
        return None


def failures(margins: Array) -> Mask:
    """From margins (n, requirements) to (events, n): any failure, then that of each of several requirements."""
    each = ~(margins.T > 0)
    return np.vstack([each.any(axis=0), each]) if len(each) > 1 else each
