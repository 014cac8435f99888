"""The rate at which runs fail, as a function of the conditions, with its doubt.

    rate(x) = floor + (1 - floor) Φ(g(x)),   g(x) = (1 + a) t(x) + a' min(t(x) + 1, 0) + b + h(x)

t is the probit of a failure if the margins scattered normally. They need not, so the runs' signs correct it by
slopes a and a', an offset b and a process h, through expectation propagation (Rasmussen and Williams, "Gaussian
Processes for Machine Learning", section 3.6). Each run's own t is predicted without it. The floor stands for
jumps of which no margin gives warning: only the number of runs can rule those out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp, softmax

from harness.surrogate import tuning
from harness.surrogate.chance.regression import Basis, Features, Regression
from harness.surrogate.chance.scatter import Forecast, GaussianScatter, LocalScatter, NoiseModel, Scatter
from harness.surrogate.ensemble import Surrogate, student
from harness.surrogate.kernels import Array, Indices, Mask
from harness.surrogate.signs import probit_sites

_FLOOR_EDGES = np.geomspace(1e-9, 1, 400)
_FLOORS = np.sqrt(_FLOOR_EDGES[1:] * _FLOOR_EDGES[:-1])
_FLOOR_BINS = 8
_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class FailureRate:
    scatters: Sequence[Scatter]  # a run fails if any of their margins is at most 0
    points: Array  # (n, d), a row per run
    failed: Array  # (n,), 1 or 0
    guesses: Array  # (n,), t
    apart: bool  # whether the conditions are so few that each must answer for itself
    precision: Array  # (n,), of the Gaussian sites that stand for the signs
    shift: Array  # (n,), their precision times their mean
    steady: bool = False  # whether the runs are as well explained without any noise
    rough: bool = False  # whether they are not, though a failure came again: the margin is rough, not random

    @classmethod
    def fit(
        cls, scatters: Sequence[tuple[Scatter, Indices]], points: Array, failed: Mask, apart: bool = False
    ) -> Self:
        """Each scatter comes with the rows that it has learned from."""
        guesses = _guess([scatter.held_out(points, known) for scatter, known in scatters])[0]
        precision, shift = np.full(len(points), 0.05), np.zeros(len(points))
        return cls(
            [each for each, _ in scatters], points, failed.astype(float), guesses, apart, precision, shift
        )._propagated()

    def surprises(self) -> Array:
        """(s, d): the conditions at which every run failed against the odds. The least likely come first."""
        distinct, chances, _ = self._streaks
        order = np.argsort(chances, kind="stable")
        return np.asarray(distinct[order[chances[order] < tuning.CHANCE_SURPRISE]])

    @property
    def noise_model(self) -> NoiseModel:
        return "none" if self.steady else self.scatters[0].noise_model

    @cached_property
    def floor(self) -> Array:
        """The posterior weight of each of `_FLOORS`, from the prior Beta(½, 1)."""
        rates = _FLOORS[:, None] + (1 - _FLOORS[:, None]) * self.held_out[self.failed > 0]
        likelihood = np.log(rates).sum(axis=1) + (1 - self.failed).sum() * np.log1p(-_FLOORS)
        return np.asarray(softmax(likelihood + np.log(np.diff(np.sqrt(_FLOOR_EDGES)))))

    def __call__(self, points: Array, allowed: float | None) -> tuple[Array, Array]:
        """(m,) each: the probability that one fresh run fails, and that the rate is under `allowed`, or a half.

        A surprise may be a region too small for g. So no allowed rate is vouched for where one is the nearest run.
        If the margin is `rough`, the true rate is 0 or 1, and a condition is valid only if its one outcome is.
        """
        points = with_a_column(points)
        if len(points) > _BLOCK:
            parts = [self(part, allowed) for part in np.array_split(points, len(points) // _BLOCK + 1)]
            return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
        p_fail, within = self._smooth(points, allowed or 0.5)
        distinct, chances, counts = self._streaks
        if allowed and chances.min() < tuning.CHANCE_SURPRISE:
            nearest = KDTree(distinct / self.lengths).query(points / self.lengths)[1]
            near, count = chances[nearest] < tuning.CHANCE_SURPRISE, counts[nearest]
            p_fail = np.maximum(p_fail, near * (1 - 1 / count))
            within = np.minimum(within, np.where(near, 0.5 * allowed ** (count - 1), 1))
        return p_fail, np.minimum(within, 1 - p_fail) if self.rough else within

    def _smooth(self, points: Array, allowed: float) -> tuple[Array, Array]:
        guesses, doubt = _guess([scatter(points) for scatter in self.scatters])
        features = self._features(self._basis(points), guesses)
        mean, variance = self._regression.predict(features)
        mean += self._trend(guesses)[0]
        # Doubt about the margins matters only as far as g follows t.
        steps = np.subtract(self._trend(guesses + 0.5), self._trend(guesses - 0.5))
        doubt *= np.clip(steps[0] + self._regression.weights[-2:] @ steps[1:], 0, 1) ** 2
        floor = self.floor @ _FLOORS
        p_fail = floor + (1 - floor) * ndtr(mean / np.sqrt(1 + variance))
        # The part of t's spread that is doubt, and not noise, makes the true rate nearer 0 or 1 than p_fail.
        mean, deviation = mean * np.sqrt(1 + doubt), np.sqrt(variance * (1 + doubt) + doubt)
        weights, edges = np.histogram(_FLOORS, _FLOOR_BINS, (0, allowed), weights=self.floor)
        floors = (edges[1:] + edges[:-1]) / 2
        limits = ndtri((allowed - floors) / (1 - floors))
        # Student's tails, as in a map without chance: with normal ones, a lucky streak made too much valid.
        within = weights @ student(tuning.CHANCE_FREEDOM, (limits[:, None] - mean) / deviation)
        return p_fail, np.minimum(within, 1)

    @cached_property
    def _streaks(self) -> tuple[Array, Array, Indices]:
        """The distinct conditions; the chance that all runs at each fail, or 1 if they did not; and their number."""
        distinct, which, counts = np.unique(
            self.points.round(9), axis=0, return_inverse=True, return_counts=True
        )
        which = which.ravel()
        chances = np.exp(np.bincount(which, np.log(np.maximum(self.held_out, 1e-300))))
        return distinct, np.where(np.bincount(which, self.failed) == counts, chances, 1), counts

    def _propagated(self) -> Self:
        features, signs = self._features(self._basis(self.points), self.guesses), 2 * self.failed - 1
        precision, shift, before = self.precision, self.shift, np.full(len(signs), np.inf)
        for _ in range(tuning.CHANCE_SWEEPS):
            mean, variance = Regression(
                features, shift / precision - self._prior_mean, 1 / precision
            ).leave_one_out()
            new_precision, new_shift = probit_sites(signs, mean + self._prior_mean, variance, 1.0)
            precision, shift = (precision + 2 * new_precision) / 3, (shift + 2 * new_shift) / 3
            # Each of many passing runs' sites can hardly move while together they still carry g far.
            if np.abs(mean - before).max() < tuning.CHANCE_SETTLED:
                break
            before = mean
        return replace(self, precision=precision, shift=shift)

    def _trend(self, guesses: Array) -> Array:
        """(3, m): t, and the columns for its slope everywhere and in the tail."""
        most = tuning.CHANCE_APART_GUESS if self.apart else tuning.CHANCE_MOST_GUESS
        t = np.clip(guesses, -most, most)
        return np.array(
            [t, tuning.CHANCE_SLOPE * t, tuning.CHANCE_TAIL * np.minimum(t + tuning.CHANCE_TAIL_FROM, 0)]
        )

    def _features(self, features: Features, guesses: Array) -> Features:
        variance = tuning.CHANCE_APART_VARIANCE if self.apart else tuning.CHANCE_VARIANCE
        return features.scaled(variance, tuning.CHANCE_OFFSET, *self._trend(guesses)[1:])

    @cached_property
    def _prior_mean(self) -> Array:
        return np.asarray(self._trend(self.guesses)[0])

    @cached_property
    def lengths(self) -> Array:
        """A condition that does not move the margins may still bring on jumps, so none is switched off."""
        lengths = np.min([scatter.lengths for scatter in self.scatters], axis=0)
        return np.asarray(np.minimum(lengths, 1e-3 if self.apart else tuning.CHANCE_LONGEST))

    @cached_property
    def _basis(self) -> Basis:
        return Basis.among(self.points, self.lengths)

    @cached_property
    def _regression(self) -> Regression:
        features = self._features(self._basis(self.points), self.guesses)
        return Regression(features, self.shift / self.precision - self._prior_mean, 1 / self.precision)

    @cached_property
    def held_out(self) -> Array:
        """(n,), each run's probability of failing, given the others."""
        mean, variance = self._regression.leave_one_out()
        return np.asarray(ndtr((mean + self._prior_mean) / np.sqrt(1 + variance)))

    def to_dict(self) -> dict[str, Any]:
        scatters = [
            {"surrogate": each.surrogate.to_dict()} if isinstance(each, GaussianScatter) else _plain(each)
            for each in self.scatters
        ]
        return _plain(self) | {"scatters": scatters}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        scatters: list[Scatter] = [
            GaussianScatter(Surrogate.from_dict(each["surrogate"]))
            if "surrogate" in each
            else LocalScatter(**_arrays(each))
            for each in stored["scatters"]
        ]
        return cls(scatters, **_arrays({key: value for key, value in stored.items() if key != "scatters"}))


def log_score(p_fail: Array, failed: Mask) -> float:
    return float(np.log(np.where(failed, p_fail, 1 - p_fail) + tuning.OUTLIER).sum())


def p_fail_without_noise(scatters: Sequence[tuple[Scatter, Indices]], points: Array) -> Array:
    """(n,), at each run given the others, if no run ever left its margin's mean."""
    forecasts = [scatter.held_out(points, known) for scatter, known in scatters]
    passes = [student(tuning.FREEDOM, each.mean / np.sqrt(each.doubt)) for each in forecasts]
    return np.asarray(1 - np.prod(passes, axis=0))


def with_a_column(points: Array) -> Array:
    """Where no condition varies, one constant column stands in."""
    return points if points.shape[1] else np.zeros((len(points), 1))


def _guess(forecasts: Sequence[Forecast]) -> tuple[Array, Array]:
    """t (m,), and the ratio of doubt to noise, up to 1, in the margin that is likeliest to fail."""
    means, doubts, noises = np.swapaxes(forecasts, 0, 1)
    each = np.clip(means / np.sqrt(doubts + noises), -8, 8)
    ratios = doubts / np.maximum(noises, doubts)
    likeliest = np.take_along_axis(ratios, each.argmin(axis=0)[None], axis=0)[0]
    return -ndtri_exp(log_ndtr(each).sum(axis=0)), likeliest


def _plain(value: Any) -> dict[str, Any]:
    parts = {field.name: getattr(value, field.name) for field in fields(value)}
    return {name: part.tolist() if isinstance(part, np.ndarray) else part for name, part in parts.items()}


def _arrays(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.array(part, float) if isinstance(part, list) else part for name, part in stored.items()}
