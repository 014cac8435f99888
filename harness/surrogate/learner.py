"""From runs to a surrogate: once, or again and again as they arrive."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from harness.surrogate import tuning
from harness.surrogate.data import TrainingSet, bounded
from harness.surrogate.ensemble import Guide, Guides, Surrogate
from harness.surrogate.kernels import Array
from harness.surrogate.local_gp import LocalGP
from harness.surrogate.members import GuidedMember, Member
from harness.surrogate.patches import split
from harness.surrogate.selection import Selection, select
from harness.surrogate.signs import SignSites
from harness.surrogate.spec import GPSpec
from harness.surrogate.warps import WARPS

Sites = dict[tuple[str, int], SignSites]  # by warp and number of guides, to start from next time
Made = tuple[Member, float]  # with its noise, in the margin's units


def fit(
    points: Array,
    margins: Array,
    *,
    groups: ArrayLike | None = None,
    counts: Array | None = None,
    guides: Sequence[Guide] = (),
    is_guide: bool = False,
) -> Surrogate:
    """The surrogate for finite `margins` (n,) at `points` (n, d), whatever the order of the runs.

    Columns with the same entry in `groups` (d,) share a length scale. `counts` are replicates per margin.
    The margins of `guides` are further inputs, as far as the runs bear them out.
    With `is_guide`, the surrogate is to guide another, so it keeps the margins' sizes where signs would do.
    """
    return fit_each(points, margins[None], groups=groups, counts=counts, guides=guides, is_guide=is_guide)[0]


def fit_each(
    points: Array,
    margins: Array,
    *,
    groups: ArrayLike | None = None,
    counts: Array | None = None,
    guides: Sequence[Guide] = (),
    is_guide: bool = False,
) -> list[Surrogate]:
    """A surrogate for each row of `margins` (k, n), all with the specs that suit the first row."""
    order = np.lexsort((margins[0], *points.T))
    points, counts = points[order], None if counts is None else counts[order]
    used = _usable(guides, points)
    sets = [_data(points, row[order], groups, counts, used, is_guide) for row in margins]
    selection = select(sets[0], thorough=True) if points.size else None
    return [_condition(data, selection, {}, used) for data in sets]


class Learner:
    """Conditions on every new run, and selects specs again only when the runs have grown by a share.

    With an `executor`, selections after the first are made there, and used once they are ready.
    With `few_runs`, the length scales are pooled, and a jump at the boundary needs more runs on both sides.
    """

    def __init__(
        self, groups: ArrayLike | None = None, executor: Executor | None = None, *, few_runs: bool = False
    ) -> None:
        self._groups, self._executor, self._few_runs = groups, executor, few_runs
        self._selection: Selection | None = None
        self._coming: Future[Selection] | None = None
        self._selected_at = self._tuned_at = self._rarer = 0
        self._sites: Sites = {}
        self._guides: Sequence[Guide] = ()

    def update(
        self,
        points: Array,
        margins: Array,
        counts: Array | None = None,
        guides: Sequence[Guide] = (),
        is_guide: bool = False,
    ) -> Surrogate:
        """The surrogate for all the runs so far. Those of the last call must come first."""
        used = _usable(guides, points)
        guides = used.each if used else ()
        if len(guides) != len(self._guides):
            self._selection = self._coming = None
        elif any(new.margin is not old.margin for new, old in zip(guides, self._guides, strict=True)):
            self._tuned_at = 0
        self._guides = guides
        data = replace(_data(points, margins, self._groups, counts, used, is_guide), few_runs=self._few_runs)
        if self._coming is not None and self._coming.done():
            self._selection, self._coming = self._coming.result(), None
        work = self._work_due(data) if data.points.size and self._coming is None else None
        if work is not None:
            if self._executor is None or self._selection is None:
                self._selection = work()
            else:
                self._coming = self._executor.submit(work)
        return _condition(data, self._selection, self._sites, used)

    def _work_due(self, data: TrainingSet) -> Callable[[], Selection] | None:
        rarer = int(len(data) - abs(data.signs.sum())) // 2
        if (
            self._selection is None
            or len(data) >= tuning.SELECT_GROWTH * self._selected_at
            or rarer > 3 * self._rarer
        ):
            self._selected_at, self._tuned_at, self._rarer = len(data), len(data), rarer
            return partial(select, data, self._selection)
        if len(data) >= tuning.RETUNE_GROWTH * self._tuned_at:
            self._tuned_at = len(data)
            return partial(self._selection.retuned, data)
        return None


def _usable(guides: Sequence[Guide], points: Array) -> Guides | None:
    known = [guide for guide in guides if guide.margin.members]
    return Guides.of(known, points) if known and points.size else None


def _data(
    points: Array,
    margins: Array,
    groups: ArrayLike | None,
    counts: Array | None,
    guides: Guides | None,
    is_guide: bool,
) -> TrainingSet:
    numbered = np.arange(points.shape[1]) if groups is None else np.unique(groups, return_inverse=True)[1]
    data = TrainingSet(
        points,
        bounded(margins),
        np.ones(len(margins)) if counts is None else counts,
        numbered,
        is_guide=is_guide,
    )
    return data if guides is None else data.with_guides(guides(points).means)


def _condition(
    data: TrainingSet, selection: Selection | None, sites: Sites, guides: Guides | None
) -> Surrogate:
    outcomes, plain = (data.margins > 0).astype(float), data.without_guides()
    if selection is None:
        return Surrogate(plain.points, outcomes, [], tuning.FREEDOM, None)
    made = [_member(weight, spec.carried_to(data), data, sites) for weight, spec in selection.chosen]
    if guides is not None and selection.unguided is not None:
        unguided = [_member(w, spec.carried_to(plain), plain, sites) for w, spec in selection.unguided.chosen]
        guided = [(GuidedMember(m.name, m.weight, m.local_gps, guides, unguided[0][0]), n) for m, n in made]
        made = _mixed(guided, unguided, selection.trust)
    noise = made[0][1] if made[0][1] > tuning.NOISY * data.extent.typical else None
    if noise:
        outcomes[np.abs(data.margins) < 3 * noise / np.sqrt(data.counts)] = np.nan
    return Surrogate(plain.points, outcomes, [member for member, _ in made], tuning.FREEDOM, noise, guides)


def _mixed(guided: Sequence[Made], unguided: Sequence[Made], trust: float) -> list[Made]:
    """The members of both kinds, the more trusted kind first."""
    if min(trust, 1 - trust) < tuning.LEAST_TRUST:
        return list(guided if trust > 0.5 else unguided)
    kinds = sorted([(trust, guided), (1 - trust, unguided)], key=lambda kind: -kind[0])
    return [(replace(m, weight=share * m.weight), noise) for share, made in kinds for m, noise in made]


def _member(weight: float, spec: GPSpec, data: TrainingSet, sites: Sites) -> Made:
    """The spec conditioned on the data, and its noise in the margin's units."""
    patches = list(split(data.points, np.exp(spec.theta.lengths[data.groups])))
    local_gps, noises = [], []
    for box, rows in patches:
        part = data.rows(rows)
        problem = spec.evidence(part, sites.get((spec.warp, data.guides)) if len(patches) == 1 else None)
        solution = problem.solve(spec.theta, final=True)
        if problem.signs is not None:
            sites[spec.warp, data.guides] = problem.signs
        local_gps.append(LocalGP.of(solution, part, box, rows, problem.shown, WARPS[spec.warp].hides))
        noises.append(np.sqrt(solution.noise) * solution.unit if problem.shown.any() else 0.0)
    return Member(f"{spec.warp}, {spec.shape}", weight, local_gps), float(np.median(noises))
