"""All that the pairs say: the shares, the regressed regions, and which regressions are worth confirming."""

from itertools import zip_longest

import numpy as np

from harness.compare.change import ChangeLearner
from harness.compare.pairs import Pairs
from harness.compare.regions import find_regions
from harness.compare.verdicts import Verdicts
from harness.space import Space
from harness.surrogate.kernels import Array, Indices

SHARE_POINTS = 2**15
SURELY_VALID = 0.95

Share = tuple[float, float, float]
"""An estimate, and the low and high ends of its interval."""


class Findings:
    def __init__(self, space: Space, pairs: Pairs, rng: np.random.Generator) -> None:
        self.pairs = pairs
        change = ChangeLearner(space.owner).fit(pairs)
        self._metric = change.metric
        self.verdicts = Verdicts.learn(change, space.owner)
        sample = space.points(SHARE_POINTS, rng, sobol=True)
        odds = self.verdicts.odds(sample)
        self.valid_shares = float(odds.baseline.mean()), float(odds.candidate.mean())

        # No surrogate sees a region that no run came near, so an interval reaches 1 / (runs + 2) further up.
        runs = len(np.unique(pairs.points[~np.isnan(pairs.candidate)], axis=0))
        unseen = (1.0 if space.size is None else max(0.0, 1 - runs / space.size)) / (runs + 2)
        self.regressed, self.improved = (_share(each, unseen) for each in (odds.regressed, odds.improved))

        alone = np.flatnonzero(np.isnan(pairs.baseline) & (pairs.candidate <= 0))
        self.unpaired: Indices = (
            alone[self._p_regress(pairs.points[alone]) > SURELY_VALID] if len(alone) else alone
        )
        """Rows where the candidate is invalid, and only the baseline's map says that it was valid."""
        self._seen = np.append(np.flatnonzero(pairs.regressed), self.unpaired)
        self.regions = find_regions(
            space, self._p_regress, sample, odds.regressed[0], pairs.points[self._seen], rng
        )
        self.region_of = {
            int(row): number for number, region in enumerate(self.regions) for row in self._seen[region.seen]
        }

    def suspects(self, most: int) -> list[int]:
        """Rows that regressed: each region's worst, then in turn those farthest from the ones already taken."""
        queues = [self._spread(self._seen[region.seen], most) for region in self.regions]
        return [row for tier in zip_longest(*queues) for row in tier if row is not None][:most]

    def _spread(self, rows: Indices, most: int) -> list[int]:
        rows = rows[self.pairs.regressed[rows]]
        if not len(rows):
            return []
        # With noise, a single run can look far worse than its condition is.
        p = self._p_regress(self.pairs.points[rows]) + 1e-9
        points = self.pairs.points[rows] * self._metric
        taken = [int(np.where(p >= p.max() / 2, self.pairs.candidate[rows], np.inf).argmin())]
        distance = np.full(len(rows), np.inf)
        while len(taken) < most:
            distance = np.minimum(distance, np.linalg.norm(points - points[taken[-1]], axis=1))
            if not distance.any():
                break
            taken.append(int((distance * p**2).argmax()))
        return list(rows[taken].tolist())

    def _p_regress(self, points: Array) -> Array:
        return np.asarray(self.verdicts.odds(points).regressed[0])


def _share(odds: Array, unseen: float) -> Share:
    share, low, high = odds.mean(axis=1).tolist()
    return share, low, min(1.0, high + unseen)
