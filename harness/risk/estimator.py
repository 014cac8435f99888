"""Ask and tell for the probability of a rare failure: first the search, then the check."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np

from harness.risk.check import Check, freeze
from harness.risk.evidence import Evidence, conclude
from harness.risk.normal import NormalSpace
from harness.risk.repeats import CAUSES, Cause, Repeated, Repeats, are_frequent, cause_of
from harness.risk.result import Risk
from harness.risk.search import Search
from harness.space import Space
from harness.statistics import UNBOUNDED, derive_seed
from harness.surrogate.kernels import Array

_SEARCH_SHARE = 0.6
_MOST_SEARCH = 400  # runs in one round; the interval gains more from the rest
_LEAST_CHECK = 5
_STRAGGLERS = 0.2  # the share of the search's runs that the check does not wait for
_REPEAT_AT = (0.5, 0.7, 0.85)  # these shares of the search, its least expected failure is repeated
_LAST_REPEATS = 2  # more at its end, if failures are left that were unexpected
_UNEXPECTED = 0.01
_EXPECTED = 0.3  # failures that were given more than this chance count as equally expected
_CHECK_REPEATS = 3
# The check repeats a failure that was given less than this chance. Signs alone never give a very small one.
_UNEXPLAINED = {"breakdown": 0.1, "margin": 1e-4}

Role = Literal["search", "check"] | Cause


@dataclass(frozen=True)
class PlannedRun:
    number: int
    conditions: dict[str, Any]
    seed: int
    role: Role
    """A cause marks the repeat of such a failure."""


@dataclass
class Progress:
    """All that must be kept in order to resume. The runs' results are told again."""

    trials: list[PlannedRun] = field(default_factory=list)
    search_ends: int = 0
    """The number of trials at which the search ends, or ended."""
    planned: int = 0
    """The `runs` for which that was decided."""
    check: Check | None = None


class Estimator:
    """No run of a check ever trains the search that it checks.

    More `runs` extend the check. If they are enough for a whole new check, all earlier runs train the search,
    and a new check replaces the old. The choice rests on the numbers of runs alone, never on their results.
    """

    def __init__(
        self,
        space: Space,
        requirements: Sequence[str],
        runs: int,
        seed: int,
        progress: Progress | None = None,
        *,
        only_search: bool = False,
    ) -> None:
        """`only_search` is for a guide, of which no figure is wanted."""
        self._only_search, share = only_search, 1.0 if only_search else _SEARCH_SHARE
        self.progress = progress = progress or Progress()
        if runs != progress.planned if progress.check is None else runs * _SEARCH_SHARE >= progress.planned:
            ends = min(round(runs * share), len(progress.trials) + _MOST_SEARCH)
            progress.search_ends, progress.planned, progress.check = ends, runs, None
        self._space, self._requirements, self._runs, self._seed = space, list(requirements), runs, seed
        self._rng = np.random.default_rng(derive_seed(seed, "choices", len(progress.trials)))
        self.search = Search(NormalSpace(space), len(requirements), self._rng)
        self._searched: list[dict[str, Any]] = []  # the conditions of the search's rows
        self._stored: list[tuple[dict[str, Any], Array]] = []
        self._results: dict[int, Array] = {}
        self._pending: dict[int, Array] = {}
        self._draws: dict[int, int] = {}  # trial -> the check's draw
        self._repeats = Repeats()
        self._is_exhausted = False
        self._surprises: dict[int, Cause] = {}  # among the check's trials
        for trial in progress.trials:
            self._expect(trial)

    @property
    def done(self) -> bool:
        return not self._pending and (
            self._is_exhausted or (self.progress.check is not None and not self._has_runs_left())
        )

    def learn(self, conditions: Mapping[str, Any], margins: Sequence[float] | None) -> None:
        """Let the search use a run that was made for another purpose."""
        self._stored.append((dict(conditions), self._margins(margins)))
        self._teach(*self._stored[-1])

    def tell(self, trial: PlannedRun, margins: Sequence[float] | None) -> None:
        """The margin of each requirement, positive where it holds. None if the run broke down."""
        values = self._results[trial.number] = self._margins(margins)
        del self._pending[trial.number]
        self._teach(trial.conditions, values)
        if repeated := self._repeated(trial):
            repeated.results.append(values)
        if trial.number in self._draws and self.progress.check and (cause := cause_of(values)):
            draw = self.progress.check.draws[self._draws[trial.number]]
            if (draw.breaks if cause == "breakdown" else draw.cautious) < _UNEXPLAINED[cause]:
                self._surprises[trial.number] = cause

    def ask(self) -> PlannedRun | None:
        """The next run. None if none is left, or if the check must wait for the search's results."""
        progress = self.progress
        if progress.check is None:
            if trial := self._search_trial():
                return trial
            if self._only_search:
                self._is_exhausted = True
                return None
            if self._repeats.are_awaited() or len(self._pending) > _STRAGGLERS * len(progress.trials):
                return None
            progress.search_ends = len(progress.trials)
            planned = max(self._runs - progress.search_ends, _LEAST_CHECK)
            progress.check = freeze(self.search, planned, planned + self._runs, self._rng)
        if not self._has_runs_left():
            return None
        for cause in CAUSES if len(self._draws) >= _LEAST_CHECK else ():
            suspects = [progress.trials[n].conditions for n, own in self._surprises.items() if own == cause]
            if conditions := self._repeats.next(cause, suspects.copy, _CHECK_REPEATS, in_check=True):
                return self._add(conditions, cause)
        return self._add(progress.check.draws[len(self._draws)].conditions, "check")

    def result(self, confidence: float, field_rows: int | None = None, audit: Sequence[bool] = ()) -> Risk:
        """Once `done`. `field_rows` is the size of the table, if that is only a sample of the field.

        `audit` says of independent random runs, if there are any, whether each failed.
        """
        assert self.done and self.progress.check is not None
        trials, first = self.progress.trials, len(self._stored)
        evidence = Evidence(
            conditions=[*(conditions for conditions, _ in self._stored), *(t.conditions for t in trials)],
            margins=np.array([*(m for _, m in self._stored), *(self._results[t.number] for t in trials)]),
            stored=first,
            checks=[first + number for number in self._draws],
            unexplained=[first + number for number in self._maybe_chance()],
            audit=audit,
        )
        space, check = self.search.space, self.progress.check
        return conclude(space, self._requirements, check, evidence, confidence, field_rows, self._seed)

    def _has_runs_left(self) -> bool:
        return len(self.progress.trials) < self._runs or len(self._draws) < _LEAST_CHECK

    def _search_trial(self) -> PlannedRun | None:
        count, ends = len(self.progress.trials), self.progress.search_ends
        due = sum(count >= share * ends for share in _REPEAT_AT)
        for cause in CAUSES:
            conditions = self._repeats.next(cause, partial(self._suspects, cause), due, in_check=False)
            if conditions is None and count >= ends and not self._only_search:
                # The check would take a failure that the search has learned for a region, and never repeat it.
                unexpected = partial(self._suspects, cause, below=_UNEXPECTED)
                conditions = self._repeats.next(cause, unexpected, due + _LAST_REPEATS, in_check=False)
            if conditions and count < (ends + self._runs) / 2:
                return self._add(conditions, cause)
            if not self._repeats.is_replicating(cause):
                self._explain_chance(cause)
        if count >= ends:
            return None
        pending = np.array([*self._pending.values()]).reshape(-1, self._space.dimensions)
        point = self.search.propose(pending, count, min(self.search.space.dimensions + 3, ends // 2))
        return None if point is None else self._add(self._space.decode(point[None])[0], "search")

    def _failing_rows(self, cause: Cause) -> list[int]:
        return [row for row, margins in enumerate(self.search.margins) if cause_of(margins) == cause]

    def _suspects(self, cause: Cause, below: float = np.inf) -> list[dict[str, Any]]:
        """The search's failures of this kind, from the one that the other runs explain least, then by likelihood."""
        if not (rows := self._failing_rows(cause)):
            return []
        chances = self.search.expected()
        radii = np.linalg.norm(self.search.space.coordinates(self.search.points), axis=1)
        ranked = sorted(rows, key=lambda row: (min(chances[row], _EXPECTED), radii[row]))
        return [self._searched[row] for row in ranked if chances[row] < below]

    def _explain_chance(self, cause: Cause) -> None:
        """Tell the search what the replicates have shown."""
        passed = [each for each in self._repeats.of(cause, in_check=False) if each.has_passed]
        alike, sudden, rows = self._failing_rows(cause) if passed else [], [], []
        for repeated in passed:
            here = [row for row in alike if self._searched[row] == repeated.conditions]
            if repeated.is_sudden(self.search.margins[here]):
                sudden.append(repeated)
                rows += here
        if are_frequent(sudden):
            self.search.expect_sudden_failures(of_margins=cause == "margin")
        elif sudden:
            self.search.blame_chance(alike if cause == "breakdown" else rows)

    def _maybe_chance(self) -> list[int]:
        """The check's unexplained failures that count as chance. They do until a repeat fails too, and none passes."""
        repeats = {cause: self._repeats.of(cause, in_check=True) for cause in CAUSES}
        causes = {cause for cause, own in repeats.items() if not own or any(each.has_passed for each in own)}
        return [number for number, cause in self._surprises.items() if cause in causes]

    def _add(self, conditions: dict[str, Any], role: Role) -> PlannedRun:
        number = len(self.progress.trials)
        trial = PlannedRun(number, conditions, derive_seed(self._seed, "run", number), role)
        self.progress.trials.append(trial)
        self._expect(trial)
        return trial

    def _expect(self, trial: PlannedRun) -> None:
        self._pending[trial.number] = self._space.encode([trial.conditions])[0]
        if repeated := self._repeated(trial):
            repeated.started += 1
        if trial.role == "check" and self._is_in_check(trial):
            self._draws[trial.number] = len(self._draws)

    def _repeated(self, trial: PlannedRun) -> Repeated | None:
        if trial.role == "search" or trial.role == "check":
            return None
        return self._repeats.at(trial.conditions, trial.role, self._is_in_check(trial))

    def _is_in_check(self, trial: PlannedRun) -> bool:
        return self.progress.check is not None and trial.number >= self.progress.search_ends

    def _teach(self, conditions: dict[str, Any], margins: Array) -> None:
        if self.progress.check is None:
            self._searched.append(conditions)
            self.search.add(self._space.encode([conditions])[0], margins)

    def _margins(self, margins: Sequence[float] | None) -> Array:
        if margins is None or np.isnan(margins).any():
            return np.full(len(self._requirements), np.nan)
        return np.asarray(np.clip(np.array(margins, float), -UNBOUNDED, UNBOUNDED))
