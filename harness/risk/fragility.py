"""An upper bound on the probability where runs fail by chance, with no warning in their margins.

Much of that probability can lie where the chance is too small for any run to show it, so it rests on how fast the
chance falls off. A classifier that has seen a few dozen signs often takes that fall for steeper than it is. Here
the search only ranks the conditions. The chance is a logistic fragility curve over that rank, and the bound is the
largest probability of any curve that the check's runs do not reject.
"""

from functools import cache

import numpy as np
from scipy.special import expit, log_expit, ndtr, ndtri

from harness.surrogate.kernels import Array, Mask

# The curve is expit(slope × (β - middle)), at conditions that are outranked by a share Φ(-β) of all.
_SLOPES = np.geomspace(0.05, 50, 70)[:, None]
_MIDDLES = np.concatenate([np.linspace(-3, 8, 441), np.geomspace(8.1, 200, 60)])[None, :]
_EDGES = np.linspace(-8, 8, 401)


def upper_bound(riskier: Array, failed: Mask, alpha: float) -> float:
    """`riskier` (n,) has, for each run, the share of the conditions that outrank it.

    The likelihood ratio is tested with two degrees of freedom. With one, so few failures gave too low a bound.
    """
    likelihood = np.zeros((_SLOPES.size, _MIDDLES.size))
    for beta, fails in zip(-ndtri(np.clip(riskier, 1e-15, 1 - 1e-15)), failed, strict=True):
        likelihood += log_expit((1 if fails else -1) * _SLOPES * (beta - _MIDDLES))
    return float(_probabilities()[likelihood >= likelihood.max() + np.log(alpha)].max())


@cache
def _probabilities() -> Array:
    """(slopes, middles), the probability of failing under each curve."""
    betas, shares = (_EDGES[1:] + _EDGES[:-1]) / 2, -np.diff(ndtr(-_EDGES))
    return np.array([expit(slope * (betas - _MIDDLES.T)) @ shares for slope in _SLOPES[:, 0]])
