"""The marginal likelihood of a warped Gaussian process, and its gradient.

For warped margins y (n,) with covariance K and α = K⁻¹ y, minus the log evidence is, but for a constant,

    ½ yᵀα + ½ log |K| - Σ log (dy / d margin),   with the gradient   ½ tr((K⁻¹ - ααᵀ) dK).

Rasmussen and Williams, "Gaussian Processes for Machine Learning", equations 5.8 and 5.9; the Jacobian is from
Snelson, Rasmussen and Ghahramani, "Warped Gaussian Processes".
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from harness.surrogate.data import TrainingSet
from harness.surrogate.gp import Factorisation
from harness.surrogate.hyperparameters import Hyperparameters
from harness.surrogate.kernels import LEVEL, Array, Kernel, Shape
from harness.surrogate.signs import SignSites
from harness.surrogate.warps import WARPS

_STEP = 1e-6  # of the finite differences for the warp's parameters


@dataclass(frozen=True)
class Solution:
    """The process at given hyperparameters. Values are in the units of the process."""

    kernel: Kernel
    squared: Array  # (n, n) distances
    prior: Array  # (n, n)
    factorisation: Factorisation
    noise: float
    threshold: float  # where the margin changes sign
    threshold_sd: float
    scale: float
    unit: float  # the margin that one unit of the process stands for, at the boundary
    loss: float  # minus the log evidence
    by_sign_noise: float  # derivative of the hidden rows' log evidence by the log noise


class _Warped(NamedTuple):
    values: Array  # with mean 0 and deviation 1
    threshold: float
    deviation: float  # before they were standardised
    log_jacobian: float


class MarginalLikelihood:
    """The process has unit variance, and models (warped margin - centre) / (deviation × scale)."""

    def __init__(self, warp: str, shape: Shape, data: TrainingSet, start: SignSites | None = None) -> None:
        self.shape, self.warp, self.data = shape, WARPS[warp], data
        hidden = self.warp.hidden(data.margins)
        self.shown = ~hidden
        self.margins = data.margins[self.shown]
        self.signs = SignSites(hidden, data.signs[hidden], start) if hidden.any() else None

    def solve(self, theta: Hyperparameters, final: bool = False) -> Solution:
        """A `final` solution is one to predict with. The others only compare hyperparameters."""
        data, shown, kernel = self.data, len(self.margins), theta.kernel(self.shape, self.data.groups)
        squared = kernel.distances(data.points, data.points)
        prior = kernel(data.points, data.points, squared)
        noise, scale = np.exp([theta.noise, theta.scale])
        targets = np.zeros(len(data))
        targets[self.shown], threshold, deviation, log_jacobian = self._warped(theta.warp)
        if self.signs is None:  # the best scale has a closed form
            solved, correction, by_noise = Factorisation(prior, targets, noise / data.counts), 0.0, 0.0
            scale = np.sqrt(max(float(targets @ solved.weights) / shown, 1e-6))
            solved.targets, solved.weights = targets / scale, solved.weights / scale
        else:
            solved, correction, by_noise = self.signs.solve(
                prior,
                targets / scale,
                noise / data.counts,
                threshold / scale,
                25 if final else 12,
                mend=final,
            )
        loss = 0.5 * (float(solved.targets @ solved.weights) + solved.log_determinant())
        loss += shown * np.log(scale) - log_jacobian - correction
        sd = self.warp.threshold_sd(theta.warp) / (deviation * scale)
        unit = deviation * scale * data.extent.typical
        return Solution(
            kernel, squared, prior, solved, noise, threshold / scale, sd, scale, unit, loss, by_noise
        )

    def loss(self, vector: Array, like: Hyperparameters) -> tuple[float, Array]:
        """Minus the log posterior of the hyperparameters `like.from_vector(vector)`, and its gradient."""
        theta = like.from_vector(vector)
        solution = self.solve(theta)
        solved = solution.factorisation
        residual = solved.root.T @ solved.root - np.outer(solved.weights, solved.weights)
        # A site keeps its distance to the threshold, so it moves with it.
        on_values, on_threshold = solved.weights[self.shown], solved.weights[~self.shown].sum()
        pull = on_values @ solved.targets[self.shown] + on_threshold * solution.threshold
        steps = _STEP * np.eye(len(theta.warp) + 1, len(theta.warp))
        moved = [self._warped(theta.warp + step) for step in steps] if len(theta.warp) else []
        ends = np.array([(on_values @ z + on_threshold * t) / solution.scale - j for z, t, _, j in moved])
        gradient = replace(
            self._by_kernel(theta, solution, residual),
            noise=0.5 * (residual.diagonal() * solved.noise)[self.shown].sum() - solution.by_sign_noise,
            scale=0.0 if self.signs is None else len(on_values) - pull,
            warp=(ends[:-1] - ends[-1:]) / _STEP,
        )
        penalty, by_penalty = theta.penalty(not len(self.margins), self.data.few_runs or self.data.guides > 0)
        return solution.loss + penalty, gradient.vector() + by_penalty.vector()

    def _warped(self, parameters: Array) -> _Warped:
        n = len(self.margins)
        if not n:
            return _Warped(self.margins, 0.0, 1.0, 0.0)
        warped, log_slope = self.warp.apply(parameters, self.margins, self.data.extent)
        centre = warped.sum() / n
        warped = warped - centre
        deviation = max(np.sqrt(warped @ warped / n), 1e-9 * abs(centre)) or 1.0
        log_jacobian = log_slope.sum() - n * np.log(deviation)
        return _Warped(warped / deviation, -centre / deviation, deviation, log_jacobian)

    def _by_kernel(self, theta: Hyperparameters, solution: Solution, residual: Array) -> Hyperparameters:
        """`theta`, with the gradient in the kernel's fields. `residual` is K⁻¹ - ααᵀ."""
        kernel, points, first = solution.kernel, self.data.points, solution.prior - LEVEL
        if len(kernel.slopes):
            trend = kernel.trend(points)
            first = kernel.correlation(solution.squared)
            theta = replace(theta, slopes=0.5 * np.einsum("ij,ij->j", trend, residual @ trend))
        if (detail := kernel.detail) is not None:
            squared = detail.distances(points, points)
            second = detail.correlation(squared)
            first = first if len(kernel.slopes) else first - kernel.weight * second
            theta = replace(
                theta,
                detail_lengths=kernel.weight * self._by_lengths(detail, squared, second, residual),
                detail_weight=np.array([0.5 * kernel.weight * np.vdot(residual, second)]),
            )
        return replace(theta, lengths=self._by_lengths(kernel, solution.squared, first, residual))

    def _by_lengths(self, kernel: Kernel, squared: Array, correlation: Array, residual: Array) -> Array:
        weighted = residual * kernel.derivative(squared, correlation)
        np.fill_diagonal(weighted, 0)
        scaled = (self.data.points - 0.5) / kernel.lengths
        by_column = weighted.sum(1) @ scaled**2 - np.einsum("ij,ij->j", scaled, weighted @ scaled)
        return np.asarray(np.bincount(self.data.groups, by_column), float)
