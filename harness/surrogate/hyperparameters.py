"""The free parameters of a GP specification, with their bounds and their prior."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from harness.surrogate import tuning
from harness.surrogate.kernels import Array, Indices, Kernel, Shape


def _none() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Hyperparameters:
    """For g groups of columns. All but the warp's are logarithms. A gradient has the same fields."""

    lengths: Array  # (g,)
    noise: float  # the variance of one run
    scale: float  # of the process, against the deviation of the warped margins
    warp: Array  # as the warp defines them
    detail_lengths: Array = field(default_factory=_none)  # (g,) in a two-scale kernel
    detail_weight: Array = field(default_factory=_none)  # (1,) in a two-scale kernel
    slopes: Array = field(default_factory=_none)  # per guide, the prior variance of its linear coefficient

    def vector(self) -> Array:
        """For the optimiser, which knows no names."""
        return np.concatenate(list(vars(self).values()), axis=None)

    def from_vector(self, vector: Array) -> Self:
        """The inverse of `vector`, with this instance's sizes."""
        fields: list[Any] = []
        start = 0
        for value in vars(self).values():
            is_array = isinstance(value, np.ndarray)
            end = start + (len(value) if is_array else 1)
            fields.append(vector[start:end] if is_array else vector[start])
            start = end
        return type(self)(*fields)

    def bounds(self, warp: tuple[tuple[float, float], ...]) -> Array:
        """(size, 2), in the order of `vector`."""
        return np.array(
            [tuning.LOG_LENGTH] * len(self.lengths)
            + [tuning.LOG_NOISE, tuning.LOG_SCALE, *warp]
            + [tuning.LOG_LENGTH] * len(self.detail_lengths)
            + [tuning.LOG_DETAIL_WEIGHT] * len(self.detail_weight)
            + [tuning.LOG_SLOPE] * len(self.slopes)
        )

    def kernel(self, shape: Shape, groups: Indices) -> Kernel:
        kernel = Kernel(shape, np.exp(self.lengths)[groups], slopes=np.exp(self.slopes))
        if not len(self.detail_weight):
            return kernel
        detail = Kernel("matern32", np.exp(self.detail_lengths)[groups])
        return replace(kernel, detail=detail, weight=float(np.exp(self.detail_weight[0])))

    def penalty(self, signs_only: bool, pooled: bool = False) -> tuple[float, Self]:
        """Minus the log prior, and its gradient.

        A length scale l is inverse gamma, with the penalty a / l + b log l: never tiny, yet free to switch a
        column off. The noise variance is a power law, and the log of a slope's variance is normal.
        If `pooled`, the logs of the length scales also scatter about their mean as Student's t with 3 degrees of
        freedom. A few runs then cannot switch a column off by luck, which would make the process too sure.
        """
        short, long, noise = tuning.SIGN_PULLS if signs_only else tuning.PULLS
        short, long = max(short, tuning.POOLED_PULL * pooled), long / len(self.lengths)
        inverse, of_detail = short * np.exp(-self.lengths), tuning.DETAIL_PULL * np.exp(-self.detail_lengths)
        usual, spread = tuning.SLOPE_PRIOR
        z = (self.slopes - usual) / spread
        penalty = noise * self.noise + (inverse.sum() + long * self.lengths.sum())
        penalty += of_detail.sum() + long * self.detail_lengths.sum() + z @ z / 2
        by_lengths = long - inverse
        if pooled:
            t = (self.lengths - self.lengths.sum() / len(self.lengths)) / tuning.POOLED_SPREAD
            slope = 4 * t / (3 + t * t) / tuning.POOLED_SPREAD
            penalty += 2 * np.log1p(t * t / 3).sum()
            by_lengths += slope - slope.sum() / len(slope)
        zero_warp, zero_weight = np.zeros(len(self.warp)), np.zeros(len(self.detail_weight))
        return float(penalty), type(self)(
            by_lengths, noise, 0.0, zero_warp, long - of_detail, zero_weight, z / spread
        )
