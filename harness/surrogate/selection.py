"""Let the data choose among warps and kernels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from harness.surrogate.data import Data
from harness.surrogate.kernels import SHAPES, Shape
from harness.surrogate.recipe import Recipe
from harness.surrogate.warps import WARPS

MOST_ROWS = 250  # hyperparameters are learned from at most this many runs
P = dict(cost=1.5, temper=0.5, handicap=2.0, members=3, evals=15)
_SIDES = ("valid side", "invalid side")


@dataclass(frozen=True)
class Selection:
    tried: dict[tuple[str, Shape], Recipe]  # the next selection starts from these
    chosen: list[tuple[float, Recipe]]  # with their weights, heaviest first


def select(data: Data, previous: Selection | None = None, *, thorough: bool = False) -> Selection:
    """Weigh the recipes that use every margin by their evidence, and then the best of them against those
    that use some margins only by sign, by how well each predicts the signs of runs left out."""
    search = _Search(_thinned(data), previous, 60 if thorough else P["evals"])
    valid = int(np.sum(search.data.margins > 0))
    sides = (valid, len(search.data) - valid)
    informative = [len(np.unique(search.data.margins[search.data.signs == sign])) > 2 for sign in (1, -1)]
    if len(np.unique(data.margins)) <= 2:
        return search.selection([(1.0, search.fit("sign", "matern52"))])
    warps = ["plain", "squash"]
    if min(sides) > 0:
        warps += ["ceiling", "floor"]
    if all(informative):
        warps.append("gap")
    whole = search.by_evidence(warps, thorough)
    rivals = []
    if min(sides) >= 2:
        rivals = [search.fit("sign", "matern52")]
        rivals += [search.fit(warp, "matern52") for warp, use in zip(_SIDES, informative, strict=True) if use]
    own_score = sum(weight * recipe.log_sign_score for weight, recipe in whole)
    shares = softmax([own_score + P["handicap"], *(recipe.log_sign_score for recipe in rivals)])
    weighted = [(shares[0] * weight, recipe) for weight, recipe in whole]
    return search.selection([*weighted, *zip(shares[1:], rivals, strict=True)])


def _thinned(data: Data) -> Data:
    if len(data) <= MOST_ROWS:
        return data
    rows = np.random.default_rng(0).permutation(len(data))
    rarer = rows[data.signs[rows] == (1 if data.signs.sum() < 0 else -1)][: MOST_ROWS // 5]
    return data.rows(np.union1d(rarer, rows[: MOST_ROWS - len(rarer)]))


def _merit(recipe: Recipe) -> float:
    return recipe.log_evidence - P["cost"] * len(WARPS[recipe.warp].start)


class _Search:
    def __init__(self, data: Data, previous: Selection | None, evaluations: int) -> None:
        self.data, self.evaluations = data, evaluations
        self.earlier = previous.tried if previous else {}
        self.fitted: dict[tuple[str, Shape], Recipe] = {}

    def fit(self, warp: str, shape: Shape, start: Recipe | None = None) -> Recipe:
        """Optimise from `start`, else from the last result. The better of two attempts is kept."""
        start = start or self.earlier.get((warp, shape)) or Recipe.first(warp, shape, self.data)
        recipe = replace(start, shape=shape).optimised(self.data, self.evaluations)
        self.fitted[warp, shape] = max(recipe, self.fitted.get((warp, shape), recipe), key=_merit)
        return self.fitted[warp, shape]

    def by_evidence(self, warps: Sequence[str], thorough: bool) -> list[tuple[float, Recipe]]:
        """Try each warp with one kernel, then the other kernels with the best warp."""
        ranked = sorted((self.fit(warp, SHAPES[0]) for warp in warps), key=_merit, reverse=True)
        if self.earlier:  # a fresh start gets out of an optimum that fewer runs suggested
            ranked[0] = self.fit(
                ranked[0].warp, SHAPES[0], Recipe.first(ranked[0].warp, SHAPES[0], self.data)
            )
        if thorough:
            again = [self.fit(w, SHAPES[0], Recipe.first(w, SHAPES[0], self.data, ranked[0])) for w in warps]
            ranked = sorted(again, key=_merit, reverse=True)
        for best in ranked[: 2 if thorough else 1]:
            for shape in SHAPES[1:]:
                self.fit(best.warp, shape, self.earlier.get((best.warp, shape), best))
        recipes = list(self.fitted.values())
        return list(zip(softmax([P["temper"] * _merit(recipe) for recipe in recipes]), recipes, strict=True))

    def selection(self, weighted: Sequence[tuple[float, Recipe]]) -> Selection:
        ranked = sorted(weighted, key=lambda pair: -pair[0])[: P["members"]]
        kept = [(weight, recipe) for weight, recipe in ranked if weight >= 0.1 * ranked[0][0]]
        total = sum(weight for weight, _ in kept)
        chosen = [(float(weight / total), recipe) for weight, recipe in kept]
        return Selection({**self.earlier, **self.fitted}, chosen)
