"""The directed search that the map and the comparison share: stored, resumable, and within the budget."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from harness import progress
from harness.config import Campaign
from harness.errors import CampaignStopped
from harness.execution.plan import Observation, RunPlan
from harness.records import Conditions, Request, Run, Trial
from harness.scheduler.design import initial_design_size
from harness.statistics import derive_seed, digest
from harness.store.store import Store
from harness.studies.base import RunQueue, StudyOutput
from harness.studies.guides import GuideRuns
from harness.surrogate import Surrogate

log = logging.getLogger("harness")

LEAST_DESIGNS = 3  # `target_error` waits for this many times the first design, so that it has looked around
COMMIT_INTERVAL = 0.1  # s; the trials that are chosen within it are stored and started together
CURVE_STEPS = 100
"""The error is worked out whenever the runs have grown by a hundredth."""


class Searcher(Protocol):
    def ask(self) -> tuple[Conditions, Sequence[str]] | tuple[Conditions, Sequence[str], int | None] | None:
        """The next conditions, the mapped models to run there and perhaps a seed. None if nothing is left."""

    def expect(self, conditions: Conditions) -> None:
        """These conditions are under way, from before a resume."""

    def tell(self, observation: Observation) -> None: ...

    def expected_errors(self) -> Mapping[str, float]: ...


@dataclass(frozen=True)
class SearchOutput(StudyOutput):
    """Of a study that has spent the budget, for the map that is made from the same runs."""

    searched: Sequence[Observation]
    audited: Sequence[Observation]
    surrogates: Mapping[str, Surrogate]
    """Of the margins of models about which it knows more than those runs."""


def search(
    campaign: Campaign,
    runs: RunQueue,
    store: Store,
    searcher: Searcher,
    purpose: str,
    guides: GuideRuns,
    spent: int = 0,
) -> list[Observation]:
    """Finish the stored trials that still apply, then add trials until a limit of the budget is reached.

    `spent` is the part of `budget.runs` that has gone into other conditions than the trials'.
    """
    return _Search(campaign, runs, store, searcher, purpose, guides, spent).run()


class _Search:
    def __init__(
        self,
        campaign: Campaign,
        runs: RunQueue,
        store: Store,
        searcher: Searcher,
        purpose: str,
        guides: GuideRuns,
        spent: int,
    ) -> None:
        self._campaign, self._runs, self._store = campaign, runs, store
        self._searcher, self._purpose, self._guides = searcher, purpose, guides
        self._plan = RunPlan.of(campaign)
        self._budget = campaign.settings.budget
        if self._budget.runs is not None:
            self._budget = self._budget.model_copy(update={"runs": max(0, self._budget.runs - spent)})
        self._open: dict[int, tuple[list[Request], dict[str, Run | None]]] = {}
        self._waiting: defaultdict[str, list[int]] = defaultdict(list)  # request key -> trials
        self._observed: dict[int, Observation] = {}
        self._errors: Mapping[str, float] = {}
        self._errors_at = 0
        self._next_number = 0
        self._exhausted = False
        self._most_to_keep: float | None = None
        self._curve_key = digest(
            self._campaign.metric.fingerprint, self._campaign.space.fingerprint, self._plan.models
        )
        stored = self._store.get("curve", {})
        self._curve: list[tuple[int, Mapping[str, float]]] = (
            stored["points"] if stored.get("key") == self._curve_key else []
        )

    def run(self) -> list[Observation]:
        self._resume()
        with progress.bar(self._purpose, self._budget.runs) as bar:
            try:
                while self._runs.seconds_left > self._seconds_to_keep():
                    self._top_up()
                    if not self._open and not self._guides.is_busy:
                        break
                    for run in self._runs.wait():
                        self._guides.take(run)
                        self._take(run)
                    self._top_up()
                    self._runs.save_verdicts()
                    self._update_errors()
                    bar.update(len(self._observed), self._note())
                    if self._runs.report_progress(self._purpose, len(self._observed), self._budget.runs):
                        self._save_curve()
            finally:
                self._save_curve()
        self._runs.save_verdicts(final=True)
        if not self._observed and self._budget.runs != 0:
            raise CampaignStopped("The `hours` ended before the first condition was finished. Allow more.")
        self._update_errors(always=True)
        self._save_curve()
        return [self._observed[number] for number in sorted(self._observed)]

    def _resume(self) -> None:
        trials = self._store.trials()
        self._next_number = len(trials)
        kept = [trial for trial in trials if self._campaign.space.contains(trial.conditions)]
        if trials:
            log.info("Resuming with %d of %d stored conditions.", len(kept), len(trials))
        for trial in kept:
            self._start(trial)
            if trial.id in self._open:
                self._searcher.expect(trial.conditions)
        self._runs.save_verdicts()
        self._curve = [point for point in self._curve if point[0] < len(self._observed)]
        self._update_errors(always=True)

    def _top_up(self) -> None:
        """The search comes first, so that no worker of a dear model waits for a guide's runs to be chosen."""
        self._add_trials()
        if self._guides.models:
            self._guides.top_up(self._started, bool(self._open), not self._open and self._has_enough())
            self._add_trials()  # the guides may have run out of conditions

    @property
    def _started(self) -> int:
        return len(self._observed) + len(self._open)

    def _has_room(self) -> bool:
        """A guide that is busy with runs of its own gets to a new trial in a moment."""
        spared = self._guides.models if self._guides.is_busy else ()
        free = (self._runs.has_room(model) for model in self._plan.models if model not in spared)
        return all(free) and self._guides.may_start_search(self._started)

    def _add_trials(self) -> None:
        """Each is on disk before its runs start."""
        while self._wants_trial():
            until = time.monotonic() + COMMIT_INTERVAL
            with self._store.one_commit():
                self._add_trial()
                while time.monotonic() < until and self._wants_trial():
                    self._add_trial()
            self._runs.feed()

    def _wants_trial(self) -> bool:
        return self._has_room() and not self._has_enough()

    def _add_trial(self) -> None:
        proposal = self._searcher.ask()
        if proposal is None:
            self._exhausted = True
            return
        conditions, models = proposal[:2]
        seed = proposal[2] if len(proposal) == 3 else None
        if seed is None:
            seed = derive_seed(self._campaign.settings.seed, "trial", self._next_number)
        self._next_number += 1
        self._start(
            self._store.add_trial(conditions, seed, [m for m in self._plan.mapped if m not in models])
        )

    def _has_enough(self) -> bool:
        most = math.inf if self._budget.runs is None else self._budget.runs
        if self._exhausted or self._started >= most:
            return True
        self._update_errors()
        may_judge = len(self._observed) >= LEAST_DESIGNS * initial_design_size(self._campaign.space)
        errors = [error for model, error in self._errors.items() if model not in self._campaign.guiding]
        if may_judge and errors and max(errors) <= (self._budget.target_error or -1):
            return True
        trial = max(map(self._runs.usual_seconds, self._plan.models)) * self._plan.replicates
        return self._runs.seconds_left <= self._seconds_to_keep() + trial

    def _seconds_to_keep(self) -> float:
        """For the audit and the certificates, which may have half of what was left after the first trial."""
        if self._budget.hours is None or not self._observed:
            return 0.0
        if self._most_to_keep is None:
            self._most_to_keep = max(0.0, self._runs.seconds_left / 2)
        return min(1.3 * self._runs.seconds_for(), self._most_to_keep)

    def _start(self, trial: Trial) -> None:
        skipped = () if self._purpose == "compare" else trial.skipped
        if self._campaign.guiding.union(skipped).issuperset(self._plan.mapped):
            skipped = ()
        spent = self._guides.skipped()
        requests = [
            request
            for request in self._plan.requests(trial.conditions, trial.seed, self._purpose, skipped)
            if request.model not in spent or self._store.find(request)
        ]
        runs = {request.key: self._runs.submit(request) for request in requests}
        self._open[trial.id] = (requests, runs)
        for key, run in runs.items():
            if run is None:
                self._waiting[key].append(trial.id)
        self._finish_if_whole(trial.id)

    def _take(self, run: Run) -> None:
        for number in self._waiting.pop(run.key, ()):
            self._open[number][1][run.key] = run
            self._finish_if_whole(number)

    def _finish_if_whole(self, number: int) -> None:
        requests, runs = self._open[number]
        if None not in runs.values():
            del self._open[number]
            observation = self._plan.observe(requests, [runs[r.key] for r in requests], self._runs.evaluate)
            self._observed[number] = observation
            self._guides.tell_stand_ins(observation)
            self._searcher.tell(observation)

    def _update_errors(self, always: bool = False) -> None:
        count = len(self._observed)
        if count > self._errors_at + (0 if always else count // CURVE_STEPS):
            self._errors, self._errors_at = dict(self._searcher.expected_errors()), count
            self._curve.append((count, self._errors))

    def _save_curve(self) -> None:
        self._store.put("curve", {"key": self._curve_key, "points": self._curve})

    def _note(self) -> str:
        return f"expected error {max(self._errors.values()):.2%}" if self._errors else ""
