"""The probability of being valid, from the surrogates of all the models and their order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from harness.scheduler.history import Observations
from harness.scheduler.poset import Edge, Poset
from harness.scheduler.support import Gap, Support
from harness.surrogate import Surrogate
from harness.surrogate.chance import FailureRate
from harness.surrogate.kernels import Array, Indices, Mask

SurrogateKey = tuple[str, str, str]  # what is learned, of which model, and for which requirement
# a key and points, margins, replicates -> surrogate
Train = Callable[[SurrogateKey, Array, Array, Array], Surrogate]


@dataclass(frozen=True)
class Probabilities:
    """Probabilities at m points, for k models and r requirements."""

    reference_runs: Array  # (m,)
    runs: Array  # (k, m), that the model does not fail
    each: Array  # (k, r, m), that each of its margins is positive if it does not
    own: Array  # (k, m), that it is valid, by its own runs alone
    meets: Array  # (k, r, m), likewise for each requirement
    fails: Array  # (k, m), that one fresh run of it is not valid
    allowed: Array  # (k, m), the least probability of a model above it being valid
    unexplored: Mask  # (k, m), whether the point lies in a gap of the model's runs

    @property
    def positive(self) -> Array:
        """(k, m), that all its margins are. Each has a surrogate of its own, so their errors count as independent."""
        return np.asarray(self.each.prod(axis=1))

    @property
    def holds(self) -> Array:
        """(k, r, m), that the model runs and meets each requirement, given that the reference runs."""
        return np.where(self.unexplored[:, None], np.minimum(self.meets, 0.5), self.meets)

    @property
    def valid(self) -> Array:
        """(k, m), given that the reference runs. The order and a gap can lower a probability, never raise it."""
        own = np.minimum(self.own, self.allowed)
        return np.where(self.unexplored, np.minimum(own, 0.5), own)

    @property
    def errors(self) -> Array:
        """(k, m), the probability of being misclassified, where there is a reference to tell."""
        valid = self.valid
        return np.asarray(self.reference_runs * np.where(self.unexplored, 0.5, np.minimum(valid, 1 - valid)))

    def at(self, rows: Indices) -> "Probabilities":
        return Probabilities(*(part[..., rows] for part in vars(self).values()))

    def joined(self, other: "Probabilities") -> "Probabilities":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Probabilities(*(np.concatenate(pair, axis=-1) for pair in pairs))


@dataclass(frozen=True)
class Posterior:
    margins: dict[str, dict[str, Surrogate]]  # by model and requirement, which is "" for a lone metric
    runs: dict[str, Surrogate]  # positive where the model runs; only for models that have failed
    reference_runs: Surrogate | None
    above: dict[str, list[str]]  # the part of the order that no run has contradicted
    gaps: dict[str, list[Gap]] = field(default_factory=dict)  # only for models that have some
    rates: dict[str, dict[str, FailureRate]] = field(default_factory=dict)
    """For the models whose runs vary: of all requirements under "", and perhaps of each under its name."""
    allowed_rate: float | None = None
    """A condition is valid where runs fail less often than this. Without it, where the median run is valid."""

    @classmethod
    def learn(cls, observed: Observations, poset: Poset, support: Support, train: Train) -> "Posterior":
        """Failures get a classifier of their own, since a margin gives no warning of them."""

        def running(key: SurrogateKey, points: Array, failed: Mask) -> Surrogate:
            return train(key, points, np.where(failed, -1.0, 1.0), np.ones(len(points)))

        margins, runs, gaps, reference_runs = {}, {}, {}, None
        for column, model in enumerate(poset.models):
            count, own = observed.counts[:, column], {}
            for name, margin in zip(observed.requirements, observed.each[:, column].T, strict=True):
                known = _without_copies(observed.points, margin)
                own[name] = train(
                    ("margin", model, name), observed.points[known], margin[known], count[known]
                )
            margins[model] = own
            good, tried = ~np.isnan(observed.margins[:, column]), count > 0
            if (tried & ~good).any():
                runs[model] = running(("runs", model, ""), observed.points[tried], ~good[tried])
            if found := support.gaps(observed.points[tried | observed.reference_failed]):
                gaps[model] = found
        if observed.reference_failed.any():
            tried = ~observed.guides_only
            reference_runs = running(
                ("reference", "", ""), observed.points[tried], observed.reference_failed[tried]
            )
        return cls(margins, runs, reference_runs, poset.above(violations(observed, poset, margins)), gaps)

    def probabilities(self, points: Array) -> Probabilities:
        models, certain = list(self.margins), np.ones(len(points))
        each = np.array([[s.p_positive(points) for s in own.values()] for own in self.margins.values()])
        runs = np.array([self.runs[m].p_positive(points) if m in self.runs else certain for m in models])
        own, meets = runs * each.prod(axis=1), runs[:, None] * each
        fails = 1 - own
        for model, rates in self.rates.items():
            row, names = models.index(model), list(self.margins[model])
            fails[row], within = rates[""](points, self.allowed_rate)
            if self.allowed_rate:
                for index, name in enumerate(names):
                    meets[row, index] = (
                        rates[name](points, self.allowed_rate)[1] if name and name in rates else within
                    )
                own[row] = np.minimum(within, meets[row].min(axis=0))
            elif len(names) > 1 or rates[""].rough:  # most runs may meet each requirement, and few meet all
                own[row] = np.minimum(within, own[row])
        allowed = [own[[models.index(name) for name in self.above[m]]].min(axis=0, initial=1) for m in models]
        reference_runs = certain if self.reference_runs is None else self.reference_runs.p_positive(points)
        unexplored = np.zeros(runs.shape, bool)
        for model, gaps in self.gaps.items():
            unexplored[models.index(model)] = np.any([gap.holds(points) for gap in gaps], axis=0)
        return Probabilities(reference_runs, runs, each, own, meets, fails, np.array(allowed), unexplored)

    def p_fail(self, probabilities: Probabilities) -> Array:
        """(k, m), that one fresh run is not valid. Where runs do not vary, that is the map's doubt alone."""
        passes = np.minimum(1 - probabilities.fails, np.where(probabilities.unexplored, 0.5, 1))
        steady = np.array([model not in self.rates for model in self.margins])
        passes[steady] = probabilities.valid[steady]
        return np.asarray(1 - probabilities.reference_runs * passes)


def _without_copies(points: Array, margins: Array) -> Indices:
    """The rows that have a margin. While all repeats agree they are left out: they would rule out any misfit."""
    known = np.flatnonzero(~np.isnan(margins))
    places = np.column_stack([np.zeros(len(known)), points[known].round(9)])
    _, first, which = np.unique(places, axis=0, return_index=True, return_inverse=True)
    return known[np.sort(first)] if (margins[known] == margins[known[first]][which.ravel()]).all() else known


def violations(
    observed: Observations, poset: Poset, margins: Mapping[str, Mapping[str, Surrogate]]
) -> dict[Edge, Indices]:
    """The rows at which a model was valid and one above it was not, by more than their noise explains."""
    found = {}
    for model, names in poset.above().items():
        for name in names:
            low, high = poset.models.index(model), poset.models.index(name)
            noise = np.hypot.reduce([[s.noise or 0.0 for s in margins[m].values()] for m in (model, name)])
            lower, upper = observed.each[:, low], observed.each[:, high]
            failed = np.isnan(observed.margins[:, high]) & (observed.counts[:, high] > 0)
            is_worse = ((upper <= 0) & (lower - upper > 3 * noise)).any(axis=1)
            rows = np.flatnonzero((observed.margins[:, low] > 0) & (failed | is_worse))
            if len(rows):
                found[model, name] = rows
    return found


def one_sign(observed: Observations) -> Mask:
    """(k,), the models whose runs have all been valid, or all invalid."""
    valid = (observed.margins > 0).sum(axis=0)
    return np.asarray((valid == 0) | (valid == (observed.counts > 0).sum(axis=0)))


def unseen_errors(observed: Observations, size: int | None) -> Array:
    """(k,), the least error that the runs allow each model to claim, whatever its surrogate says.

    While all n runs have one sign, Laplace's rule gives the other a share of 1 / (n + 2). After that,
    a further region is allowed for by a quarter of that share's square: a convention, not a bound.
    """
    share = 1 / ((observed.counts > 0).sum(axis=0) + 2)
    untried = np.ones(len(share))
    for column, counts in enumerate(observed.counts.T if size else ()):
        tried = observed.points[~observed.guides_only | (counts > 0)]
        untried[column] = max(0.0, 1 - len(np.unique(tried, axis=0)) / (size or 1))
    return np.asarray(untried * np.where(one_sign(observed), share, share**2 / 4))
