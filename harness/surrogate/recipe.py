"""One way to model the margins (a warp and a kernel), and its hyperparameters at the posterior mode."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import fmin_l_bfgs_b
from scipy.special import log_ndtr

from harness.surrogate.data import Data
from harness.surrogate.gp import Solved
from harness.surrogate.kernels import Array, Kernel, Shape
from harness.surrogate.signs import Signs
from harness.surrogate.warps import WARPS, Extent

_LOG_LENGTH = (np.log(0.01), np.log(200.0))
_LOG_NOISE = (np.log(1e-11), np.log(3.0))
_LOG_SCALE = (-4.0, 5.0)
# The pull away from short length scales, from long ones, and from noise. Signs alone say less, so need more.
_PRIOR, _SIGN_PRIOR = (0.15, 0.6, 0.5), (0.3, 2.0, 0.2)
_STEP = 1e-6
_TOLERANCE = 0.0001  # of the loss, relative


@dataclass(frozen=True)
class Recipe:
    """`theta` is: a log length per group, the log noise variance, the log scale, then the warp's parameters.

    The process has unit variance and models (warped margin - centre) / (deviation × scale).
    """

    warp: str
    shape: Shape
    theta: Array
    extent: Extent
    log_evidence: float = 0.0  # comparable among recipes that hide no margin
    log_sign_score: float = 0.0  # log probability of each run's sign given the other runs; always comparable

    @classmethod
    def first(cls, warp: str, shape: Shape, data: Data, like: "Recipe | None" = None) -> "Recipe":
        """A starting point, with the length scales and noise of `like` if that is given."""
        count = data.groups.max() + 1
        kernel = [*[np.log(0.35 * np.sqrt(count))] * count, np.log(1e-3)]
        if like is not None:
            kernel = [*like.theta[:count], max(like.theta[count], np.log(1e-6))]
        return cls(warp, shape, np.array([*kernel, 0.0, *WARPS[warp].start]), data.extent)

    def carried_to(self, data: Data) -> "Recipe":
        """The same recipe, restated for margins of another extent."""
        split = data.groups.max() + 3
        own = WARPS[self.warp].carry(self.theta[split:], self.extent, data.extent)
        theta = np.clip(np.concatenate([self.theta[:split], own]), *self.bounds(data).T)
        return replace(self, theta=theta, extent=data.extent)

    def bounds(self, data: Data) -> Array:
        lengths = [_LOG_LENGTH] * (data.groups.max() + 1)
        return np.array([*lengths, _LOG_NOISE, _LOG_SCALE, *WARPS[self.warp].bounds])

    def optimised(self, data: Data, evaluations: int) -> "Recipe":
        fit = Fit(self, data)
        start, bounds = self.carried_to(data).theta, self.bounds(data)
        tolerance = _TOLERANCE / np.finfo(float).eps
        theta, loss, _ = fmin_l_bfgs_b(
            fit.loss, start, bounds=bounds, maxfun=evaluations, maxls=6, factr=tolerance, pgtol=0.05
        )
        state = fit.solve(theta)
        mean, variance = state.solved.leave_one_out()
        z = (
            data.signs
            * (mean - state.threshold)
            / np.sqrt(variance + state.noise / data.counts + state.slack**2)
        )
        score = np.logaddexp(log_ndtr(z), np.log(0.003)).sum()  # one outlier must not decide
        return Recipe(self.warp, self.shape, theta, data.extent, -float(loss), float(score))


@dataclass(frozen=True)
class State:
    """A recipe solved on data. Values are in the units of the process."""

    kernel: Kernel
    squared: Array
    prior: Array
    solved: Solved
    noise: float
    threshold: float  # where the margin changes sign
    slack: float  # the threshold's standard deviation
    scale: float
    unit: float  # the margin that one unit of the process stands for, at the boundary
    loss: float  # minus the log evidence
    by_sign_noise: float  # derivative of the hidden rows' log evidence by the log noise


class Fit:
    """The evidence for a recipe as a function of its hyperparameters."""

    def __init__(self, recipe: Recipe, data: Data, start: Signs | None = None) -> None:
        self.shape, self.warp, self.data = recipe.shape, WARPS[recipe.warp], data
        self.count = int(data.groups.max()) + 1
        hidden = self.warp.hidden(data.margins)
        self.shown = ~hidden
        self.margins = data.margins[self.shown]
        self.signs = Signs(hidden, data.signs[hidden], start) if hidden.any() else None

    def _standardised(self, own: Array) -> tuple[Array, float, float, float]:
        """The warped margins with mean 0 and deviation 1, their threshold and deviation, the log Jacobian."""
        n = len(self.margins)
        if not n:
            return self.margins, 0.0, 1.0, 0.0
        warped, log_slope = self.warp.apply(own, self.margins, self.data.extent)
        centre = warped.sum() / n
        warped = warped - centre
        deviation = max(np.sqrt(warped @ warped / n), 1e-9 * abs(centre)) or 1.0
        return warped / deviation, -centre / deviation, deviation, log_slope.sum() - n * np.log(deviation)

    def solve(self, theta: Array, sweeps: int = 12) -> State:
        data, own, shown = self.data, theta[self.count + 2 :], len(self.margins)
        kernel = Kernel(self.shape, np.exp(theta[: self.count])[data.groups])
        squared = kernel.distances(data.points, data.points)
        prior = kernel.covariance(squared)
        noise, scale = np.exp(theta[self.count : self.count + 2])
        targets = np.zeros(len(data))
        targets[self.shown], threshold, deviation, log_jacobian = self._standardised(own)
        if self.signs is None:  # the best scale has a closed form
            solved, correction, by_noise = Solved(prior, targets, noise / data.counts), 0.0, 0.0
            scale = np.sqrt(max(float(targets @ solved.weights) / shown, 1e-6))
            solved.targets, solved.weights = targets / scale, solved.weights / scale
        else:
            solved, correction, by_noise = self.signs.solve(
                prior, targets / scale, noise / data.counts, threshold / scale, sweeps
            )
        loss = 0.5 * (float(solved.targets @ solved.weights) + solved.log_determinant())
        loss += shown * np.log(scale) - log_jacobian - correction
        slack, unit = self.warp.slack(own) / (deviation * scale), deviation * scale * data.extent.typical
        return State(
            kernel, squared, prior, solved, noise, threshold / scale, slack, scale, unit, loss, by_noise
        )

    def loss(self, theta: Array) -> tuple[float, Array]:
        """Minus the log posterior, and its gradient: ½ tr((K⁻¹ - ααᵀ) dK) for the kernel's parameters."""
        state, count, data = self.solve(theta), self.count, self.data
        weights = state.solved.weights
        residual = state.solved.root.T @ state.solved.root - np.outer(weights, weights)
        weighted = residual * state.kernel.slope(state.squared, state.prior)
        np.fill_diagonal(weighted, 0)
        scaled = (data.points - 0.5) / state.kernel.lengths
        by_column = weighted.sum(1) @ scaled**2 - np.einsum("ij,ij->j", scaled, weighted @ scaled)
        gradient = np.zeros(len(theta))
        gradient[:count] = np.bincount(data.groups, by_column, count)
        gradient[count] = (
            0.5 * (residual.diagonal() * state.solved.noise)[self.shown].sum() - state.by_sign_noise
        )
        # A stand-in keeps its distance to the threshold, so it moves with it.
        on_values, on_threshold = weights[self.shown], weights[~self.shown].sum()
        if self.signs is not None:
            pull = on_values @ state.solved.targets[self.shown] + on_threshold * state.threshold
            gradient[count + 1] = len(on_values) - pull
        own = theta[count + 2 :]
        if len(own):
            moved = [self._standardised(own + step) for step in _STEP * np.eye(len(own) + 1, len(own))]
            ends = np.array([(on_values @ z + on_threshold * t) / state.scale - j for z, t, _, j in moved])
            gradient[count + 2 :] = (ends[:-1] - ends[-1]) / _STEP
        penalty, by_penalty = self._penalty(theta)
        return state.loss + penalty, gradient + by_penalty

    def _penalty(self, theta: Array) -> tuple[float, Array]:
        """Minus the log prior. Length scales are inverse gamma: never tiny, yet free to switch a column off."""
        count = self.count
        short, long, noise = _PRIOR if len(self.margins) else _SIGN_PRIOR
        long = long / count
        inverse = short * np.exp(-theta[:count])
        gradient = np.zeros(len(theta))
        gradient[:count], gradient[count] = long - inverse, noise
        return float(inverse.sum() + long * theta[:count].sum() + noise * theta[count]), gradient
