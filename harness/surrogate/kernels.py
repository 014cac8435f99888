"""Stationary kernels of unit variance, with one length scale per column."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Shape = Literal["matern32", "matern52", "gaussian"]
SHAPES: tuple[Shape, ...] = ("matern52", "gaussian", "matern32")

# Prior variance of the unknown constant mean, which is added to every covariance.
LEVEL = 1.0


@dataclass(frozen=True)
class Kernel:
    shape: Shape
    lengths: Array

    def distances(self, a: Array, b: Array) -> Array:
        """Squared distances r² in length scales: (m, d), (n, d) -> (m, n)."""
        squared: Array = cdist(a / self.lengths, b / self.lengths, "sqeuclidean")
        return squared

    def __call__(self, a: Array, b: Array) -> Array:
        return self.covariance(self.distances(a, b))

    def covariance(self, squared: Array) -> Array:
        """LEVEL + k(r²). Works in place where it can: this is the scheduler's inner loop."""
        if self.shape == "gaussian":
            result = np.maximum(squared * -0.5, -100.0)  # denormal numbers would slow every product
            np.exp(result, out=result)
        else:
            order = 3.0 if self.shape == "matern32" else 5.0
            minus_r = np.sqrt(squared)
            minus_r *= -np.sqrt(order)
            result = 1.0 - minus_r
            if self.shape == "matern52":
                result += squared * (5 / 3)
            result *= np.exp(minus_r, out=minus_r)
        result += LEVEL
        return result

    def slope(self, squared: Array, covariance: Array) -> Array:
        """-2 dk/d(r²), given `covariance(squared)`. Then dk/d(log length_j) = slope · (Δx_j / length_j)²."""
        k = covariance - LEVEL
        if self.shape == "gaussian":
            return k
        if self.shape == "matern32":
            return np.asarray(3 * k / (1 + np.sqrt(3 * squared)))
        linear = 1 + np.sqrt(5 * squared)
        return np.asarray(5 / 3 * k * linear / (linear + 5 / 3 * squared))
