"""Observations of which only the sign counts, by expectation propagation (EP).

Each is replaced by a Gaussian site (a target and a noise variance), so that the rest is plain regression.
Rasmussen and Williams, "Gaussian Processes for Machine Learning", section 3.6; a site's cavity is its leave-one-out
posterior.
"""

from functools import partial

import numpy as np
from scipy.special import erfcx, log_ndtr

from harness.surrogate.gp import Factorisation
from harness.surrogate.kernels import Array, Mask

_DAMPING = 0.6  # sites that are all updated at once would overshoot
_SETTLED = 0.03  # a change of a site's precision, as a share of its latent value's
_CAUTIOUS_SWEEPS = 100
_LEAST_SHRINK = 1e-4  # keeps the site of a sign that was certain anyway finite


class SignSites:
    """The sites for the rows `hidden`, of which sign(latent + noise - threshold) = `signs` is known."""

    def __init__(self, hidden: Mask, signs: Array, start: "SignSites | None" = None) -> None:
        self.hidden, self.signs = hidden, signs
        self._start()
        if start is not None:
            kept = min(len(signs), len(start.signs))
            self.precision[:kept], self.shift[:kept] = start.precision[:kept], start.shift[:kept]

    def solve(
        self, prior: Array, targets: Array, noise: Array, threshold: float, sweeps: int, mend: bool = False
    ) -> tuple[Factorisation, float, float]:
        """Refine the sites, all at once, until they settle or `sweeps` are done.

        Returns the regression with them, the term that turns its log evidence into EP's, and the derivative
        of EP's log evidence by the log of the hidden rows' noise.

        Many sites that move at once can diverge, until the regression contradicts the very signs that it was
        given. With `mend`, they then start again, in steps that at most double a latent value's precision.
        """
        hidden, own_noise = self.hidden, noise[self.hidden]
        refine = partial(self._refine, prior, targets, noise, threshold)
        solved, mean, variance, is_settled = refine(sweeps, cautiously=False)
        if mend and not is_settled:
            fitted = (solved.targets - solved.noise * solved.weights)[hidden] - threshold
            if (self.signs * fitted < -3 * np.sqrt(own_noise)).any():
                self._start()
                solved, mean, variance, _ = refine(_CAUTIOUS_SWEEPS, cautiously=True)
        spread, total = np.sqrt(variance + own_noise), variance + solved.noise[hidden]
        z = self.signs * (mean - threshold) / spread
        correction = log_ndtr(z) + 0.5 * (np.log(total) + (solved.targets[hidden] - mean) ** 2 / total)
        return solved, float(correction.sum()), float(-0.5 * np.sum(_hazard(z) * z * own_noise / spread**2))

    def _start(self) -> None:
        self.precision: Array = np.ones(len(self.signs))
        self.shift: Array = 0.5 * self.signs  # precision × (target - threshold)

    def _refine(
        self, prior: Array, targets: Array, noise: Array, threshold: float, sweeps: int, cautiously: bool
    ) -> tuple[Factorisation, Array, Array, bool]:
        """The regression with the last sites, their cavities' means and variances, and whether they have settled."""
        hidden, own_noise = self.hidden, noise[self.hidden]
        for sweep in range(sweeps + 1):
            targets, noise = targets.copy(), noise.copy()
            targets[hidden], noise[hidden] = threshold + self.shift / self.precision, 1 / self.precision
            factorisation = Factorisation(prior, targets, noise)
            mean, variance = (part[hidden] for part in factorisation.leave_one_out())
            precision, shift = probit_sites(self.signs, mean - threshold, variance, own_noise)
            change = np.abs(precision - self.precision) / (self.precision + 1 / variance)
            if sweep == sweeps or change.max() < _SETTLED:
                break
            step = _DAMPING / np.maximum(change, 1) if cautiously else _DAMPING
            self.precision += step * (precision - self.precision)
            self.shift += step * (shift - self.shift)
        return factorisation, mean, variance, bool(change.max() < _SETTLED)


def sign_information(z: Array) -> Array:
    """The share of a normal variable's variance that its sign explains, at z = mean / deviation."""
    z = np.clip(z, -8, 8)
    return np.asarray(np.exp(-(z**2) - log_ndtr(z) - log_ndtr(-z)) / (2 * np.pi))


def probit_sites(signs: Array, mean: Array, variance: Array, noise: Array | float) -> tuple[Array, Array]:
    """Precision and shift of the sites for sign(latent + noise) = `signs`, given each latent's cavity."""
    spread = np.sqrt(variance + noise)
    # A site lies next to the threshold however far on the wrong side its cavity is, so the cavity moves with z.
    mean = signs * np.maximum(signs * mean, -30 * spread)
    z = np.minimum(signs * mean / spread, 30)
    hazard = _hazard(z)
    shrink = np.clip(hazard * (z + hazard) * variance / spread**2, _LEAST_SHRINK, 1 - 1e-6)
    precision = shrink / (variance * (1 - shrink))
    return precision, precision * mean + signs * hazard / (spread * (1 - shrink))


def _hazard(z: Array) -> Array:
    """φ(z) / Φ(z), also far out."""
    return np.asarray(np.sqrt(2 / np.pi) / erfcx(-np.minimum(z, 30) / np.sqrt(2)))
