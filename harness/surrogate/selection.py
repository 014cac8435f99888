"""Let the data choose among warps and kernels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, softmax

from harness.surrogate import tuning
from harness.surrogate.data import TrainingSet
from harness.surrogate.kernels import Shape
from harness.surrogate.spec import GPSpec, KernelForm
from harness.surrogate.warps import WARPS

_USUAL: Shape = "matern52"
_OTHERS: tuple[KernelForm, ...] = ("gaussian", "matern32", "two-scale")

Weighted = list[tuple[float, GPSpec]]


@dataclass(frozen=True)
class Selection:
    tried: dict[tuple[str, KernelForm], GPSpec]  # the next selection starts from these
    chosen: Weighted  # heaviest first
    unguided: "Selection | None" = None  # for data with guides, the selection that ignores them

    def retuned(self, data: TrainingSet) -> "Selection":
        """The same specs and weights, with hyperparameters for more runs. Far cheaper than `select`."""
        search = _Search(data, self, tuning.EVALUATIONS)
        own = search.selection([(weight, search.fit(r.warp, r.shape)) for weight, r in self.chosen])
        return replace(own, unguided=self.unguided and self.unguided.retuned(data.without_guides()))

    @property
    def trust(self) -> float:
        """The probability that the guides help, from the best spec with them and the best without."""
        if self.unguided is None:
            return 0.0
        guided, unguided = self.chosen[0][1], self.unguided.chosen[0][1]
        lead = guided.log_sign_score - unguided.log_sign_score
        if WARPS[guided.warp].hides == WARPS[unguided.warp].hides:
            lead = _merit(guided) - _merit(unguided)
        return float(expit(lead - tuning.GUIDE_COST * len(guided.theta.slopes)))


def select(data: TrainingSet, previous: Selection | None = None, *, thorough: bool = False) -> Selection:
    """The specs that suit the data. Where there are guides, the choice is made both with and without them."""
    own = _select(data, previous, thorough)
    if not data.guides:
        return own
    return replace(own, unguided=_select(data.without_guides(), previous and previous.unguided, thorough))


def _select(data: TrainingSet, previous: Selection | None, thorough: bool) -> Selection:
    """Weigh the specs that use every margin by their evidence, and then against those that do not."""
    search = _Search(data, previous, tuning.THOROUGH_EVALUATIONS if thorough else tuning.EVALUATIONS)
    data = search.data
    if len(np.unique(data.margins)) <= 2:
        return search.selection([(1.0, search.fit("sign", _USUAL, afresh=True))])
    levels = [len(np.unique(data.margins[data.signs == sign])) for sign in (1, -1)]
    # The first runs lie far from the boundary, and any smooth margin then looks as if it jumped there.
    is_early = data.few_runs and sum(levels) == len(data) and min(levels) < tuning.LEAST_FOR_A_JUMP
    warps = ["plain", "squash"]
    if min(levels) > 0:
        warps += ["ceiling", "floor"]
    if min(levels) > 2 and not is_early:
        warps.append("gap")
    whole = search.whole(warps, thorough)
    # The guided model's boundary lies off the guide's, so a guide hides only a side that is flat.
    if is_early or abs(data.signs.sum()) > len(data) - 4 or (data.is_guide and min(levels) > 2):
        return search.selection(whole)
    rivals = [search.fit("sign", _USUAL)]
    best = max(whole, key=lambda pair: pair[0])[1]
    if thorough or best.warp == "gap" or sum(levels) < len(data) or _sign_lead(rivals[0], whole) > -3:
        sides = zip(("valid side", "invalid side"), levels, strict=True)
        rivals += [search.fit(warp, _USUAL) for warp, count in sides if count > 2]
    shares = softmax([0.0, *search.leads(rivals, whole, best)])
    return search.selection([*((shares[0] * w, r) for w, r in whole), *zip(shares[1:], rivals, strict=True)])


def _merit(spec: GPSpec) -> float:
    """The log evidence, less a charge for each parameter that the warp was free to fit."""
    detail = tuning.DETAIL_COST * (spec.shape == "two-scale")
    return spec.log_evidence - tuning.PARAMETER_COST * len(WARPS[spec.warp].start) - detail


def _sign_lead(rival: GPSpec, whole: Weighted) -> float:
    return rival.log_sign_score - sum(weight * spec.log_sign_score for weight, spec in whole)


def _thinned(data: TrainingSet) -> TrainingSet:
    if len(data) <= tuning.MOST_TUNING_ROWS:
        return data
    rows = np.random.default_rng(0).permutation(len(data))
    rarer = rows[data.signs[rows] == (1 if data.signs.sum() < 0 else -1)][: tuning.MOST_TUNING_ROWS // 5]
    return data.rows(np.union1d(rarer, rows[: tuning.MOST_TUNING_ROWS - len(rarer)]))


class _Search:
    def __init__(self, data: TrainingSet, previous: Selection | None, evaluations: int) -> None:
        self.data, self.evaluations = _thinned(data), evaluations
        self.earlier = previous.tried if previous else {}
        self.fitted: dict[tuple[str, KernelForm], GPSpec] = {}

    def fit(
        self, warp: str, shape: KernelForm, start: GPSpec | None = None, *, afresh: bool = False
    ) -> GPSpec:
        """Optimise from `start`, else from the last result, and return the best of all attempts so far.

        `afresh` adds a start from nothing, which gets out of an optimum that fewer runs suggested.
        """
        first = GPSpec.first(warp, _USUAL, self.data)
        start = start or self.earlier.get((warp, shape))
        for origin in [start, first] if start and afresh else [start or first]:
            evaluations = self.evaluations * (2 if shape == "two-scale" else 1)
            spec = origin.reshaped(shape).optimised(self.data, evaluations)
            self.fitted[warp, shape] = max(spec, self.fitted.get((warp, shape), spec), key=_merit)
        return self.fitted[warp, shape]

    def whole(self, warps: Sequence[str], thorough: bool) -> Weighted:
        """Try each warp with one kernel, then the other kernels with the best warp."""
        ranked = sorted((self.fit(warp, _USUAL) for warp in warps), key=_merit, reverse=True)
        before, first = _merit(ranked[0]), GPSpec.first(ranked[0].warp, _USUAL, self.data)
        if self.earlier:
            ranked[0] = self.fit(first.warp, _USUAL, first)
        if self.data.groups.max() >= 3:
            ranked[0] = self.fit(first.warp, _USUAL, first.sparse(self.data))
        if thorough or _merit(ranked[0]) > before + 3:
            again = [self.fit(w, _USUAL, GPSpec.first(w, _USUAL, self.data, ranked[0])) for w in warps]
            ranked = sorted(again, key=_merit, reverse=True)
        for best in ranked[: 2 if thorough else 1]:
            for shape in _OTHERS:
                self.fit(best.warp, shape, best, afresh=thorough)
        specs = list(self.fitted.values())
        return list(zip(softmax([tuning.TEMPER * _merit(spec) for spec in specs]), specs, strict=True))

    def leads(self, rivals: Sequence[GPSpec], whole: Weighted, best: GPSpec) -> list[float]:
        """The log odds of each spec that hides margins against those that do not.

        It must lead twice: in the signs of runs left out, and in evidence, once the margins that it hides
        are explained by a process of their own. The first alone is noisy; the second rewards any kink.
        """
        by_sign = [_sign_lead(rival, whole) + tuning.HEAD_START for rival in rivals]
        if max(by_sign) < -2:
            return by_sign
        apart = np.array([self._evidence_of_side(sign) for sign in (1, -1)])
        hidden = [apart @ WARPS[rival.warp].hides for rival in rivals]
        by_evidence = [
            _merit(rival) + rest - _merit(best) for rival, rest in zip(rivals, hidden, strict=True)
        ]
        return [
            min(sign, tuning.TEMPER * evidence) for sign, evidence in zip(by_sign, by_evidence, strict=True)
        ]

    def _evidence_of_side(self, sign: int) -> float:
        side = self.data.rows(np.flatnonzero(self.data.signs == sign))
        if len(side) < 5 and np.ptp(side.margins) > 0:  # too few for a process: a half-Cauchy density instead
            return float(
                np.sum(np.log(2 / np.pi) - 2 * np.log(np.hypot(1, side.margins / side.extent.typical)))
            )
        return _merit(GPSpec.first("squash", _USUAL, side).optimised(side, self.evaluations))

    def selection(self, weighted: Weighted) -> Selection:
        ranked = sorted(weighted, key=lambda pair: -pair[0])[: tuning.MOST_MEMBERS]
        kept = [(weight, spec) for weight, spec in ranked if weight >= tuning.LEAST_WEIGHT * ranked[0][0]]
        total = sum(weight for weight, _ in kept)
        return Selection({**self.earlier, **self.fitted}, [(float(w / total), spec) for w, spec in kept])
