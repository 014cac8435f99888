"""The runs of one estimator: started as workers come free, judged, and kept for a resume."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from harness import progress
from harness.config import Campaign
from harness.config.guides import GuideMargin
from harness.errors import CampaignStopped
from harness.records import Conditions, Request, Run
from harness.results.mapping import margin_of
from harness.risk.estimator import Estimator, PlannedRun, Progress
from harness.risk.normal import NormalSpace
from harness.statistics import derive_seed, digest
from harness.store.store import Store
from harness.studies.base import RunQueue
from harness.studies.guides import guide_margin
from harness.studies.risk.progress import StoredProgress

MOST_STORED = 1000
"""Of the runs made for other purposes, the search learns from the worst half of so many, and a spread of the rest."""


@dataclass(frozen=True)
class Judged:
    id: int
    conditions: Conditions
    margins: list[float] | None
    """One per requirement. None if the run, or its reference's, gave no result."""

    @property
    def passes(self) -> bool:
        return self.margins is not None and min(self.margins) > 0


class Series:
    def __init__(
        self,
        campaign: Campaign,
        margin: GuideMargin,
        count: int,
        runs: RunQueue,
        store: Store,
        is_guide: bool,
    ) -> None:
        self._campaign, self._margin, self._runs, self._store = campaign, margin, runs, store
        self._count, self._is_guide = count, is_guide
        self._requirements = campaign.metric.settings.names or ["validity"]
        # A check answers one question. For another, its runs only help the search.
        question = digest(
            margin.models,
            is_guide,
            campaign.metric.fingerprint,
            campaign.durations(margin.model),
            campaign.space.fingerprint,
            NormalSpace(campaign.space).allowed_in_tails(),
            campaign.settings.seed,
        )
        self._kept = StoredProgress(store, question)
        so_far = self._kept.load()
        if not self._still_stored(so_far.trials):
            so_far = Progress()
        seed = derive_seed(campaign.settings.seed, "risk", question)
        self.estimator = Estimator(
            campaign.space, self._requirements, count, seed, so_far, only_search=is_guide
        )
        self.used: list[Judged] = []
        self._under_way: dict[int, tuple[PlannedRun, dict[str, Run | None]]] = {}

    def complete(self) -> None:
        """Finish the stored trials, and add new ones until the estimator is done."""
        estimator, runs, trials = self.estimator, self._runs, self.estimator.progress.trials
        self.used = self._made_for_others(trials)
        for run in self.used:
            estimator.learn(run.conditions, run.margins)
        for stored in trials:
            self._start(stored)
        self._collect(())
        total, phase = max(self._count, len(trials)), "risk's guide" if self._is_guide else "risk"
        with progress.bar(phase, total) as bar:
            while not estimator.done:
                while all(map(runs.has_room, self._margin.models)) and (trial := estimator.ask()):
                    self._kept.save(estimator.progress)
                    self._start(trial)
                    runs.feed()
                    if runs.seconds_left <= 0:
                        break
                self._collect(runs.wait())
                runs.save_verdicts()
                done = len(trials) - len(self._under_way)
                bar.update(done, "checking" if estimator.progress.check else "searching")
                runs.report_progress(phase, done, total)
                if runs.seconds_left <= 0 and not estimator.done:
                    raise CampaignStopped(f"The `hours` ended with {total - done} runs to go ({phase}).")

    def stored(self, wanted: Iterable[tuple[Conditions, int]]) -> Iterator[Judged]:
        """The stored runs at these conditions and seeds, without those that lack their reference's."""
        for conditions, seed in wanted:
            found = [self._store.find(request) for request in self._requests(conditions, seed)]
            if None not in found:
                yield self._judge([run for run in found if run])

    def _start(self, trial: PlannedRun) -> None:
        requests = self._requests(trial.conditions, trial.seed)
        self._under_way[trial.number] = (
            trial,
            {request.key: self._runs.submit(request) for request in requests},
        )

    def _collect(self, ended: Sequence[Run]) -> None:
        by_key = {run.key: run for run in ended}
        for trial, own in list(self._under_way.values()):
            own.update({key: by_key[key] for key in own.keys() & by_key.keys()})
            if None not in own.values():
                del self._under_way[trial.number]
                self.used.append(self._judge([run for run in own.values() if run]))
                self.estimator.tell(trial, self.used[-1].margins)

    def _still_stored(self, trials: Sequence[PlannedRun]) -> bool:
        """False once a model's runs have been set aside: the search was of another simulator."""
        by_model = zip(*(self._requests(trial.conditions, trial.seed) for trial in trials), strict=True)
        return all(any(map(self._store.find, requests)) for requests in by_model)

    def _made_for_others(self, trials: Sequence[PlannedRun]) -> list[Judged]:
        """The model's other runs within the conditions. The audit's stay apart, to test the answer."""
        own = {self._requests(trial.conditions, trial.seed)[-1].key for trial in trials}
        others = [
            (run.conditions, run.seed)
            for run in self._store.runs(self._margin.model)
            if run.key not in own and run.purpose != "audit" and self._campaign.space.contains(run.conditions)
        ]
        judged = sorted(self.stored(others), key=lambda run: min(run.margins or [0.0]))
        if len(judged) <= MOST_STORED:
            return judged
        spread = np.linspace(MOST_STORED // 2, len(judged) - 1, MOST_STORED // 2).astype(int)
        return [judged[index] for index in (*range(MOST_STORED // 2), *spread)]

    def _requests(self, conditions: Conditions, seed: int) -> list[Request]:
        """The reference's run, if one is needed, and then the model's."""
        return [Request(model, conditions, seed, "risk") for model in self._margin.models]

    def _judge(self, ended: Sequence[Run]) -> Judged:
        run = ended[-1]
        if self._is_guide:
            margin = guide_margin(
                self._campaign, self._runs, self._margin, {each.model: each for each in ended}
            )
        else:
            margin = margin_of(self._runs.evaluate(run, ended[0] if self._margin.against else None))
        if margin is None or isinstance(margin, float | int):
            return Judged(
                run.id, run.conditions, None if margin is None else [margin] * len(self._requirements)
            )
        # A requirement that a crash left open counts as broken with it.
        worst = min(margin.values())
        return Judged(run.id, run.conditions, [margin.get(name, worst) for name in self._requirements])
