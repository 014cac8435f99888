"""Problems of our own with what real campaigns have and published ones lack. Each has a closed form."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate
from scipy.special import expit, ndtr
from scipy.stats import norm

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
THREE = {"a": NORMAL, "b": NORMAL, "c": NORMAL}


@dataclass(frozen=True)
class Awkward:
    margin: Callable
    conditions: dict
    probability: float
    constraint: Callable | None = None


def along(a, b, c):
    return (a + b + c) / np.sqrt(3)


def luck(seed):
    return np.random.default_rng(seed)


def mean_of(chance):
    return integrate.quad(lambda x: chance(x) * norm.pdf(x), -10, 10, points=[0, 3, 4])[0]


AWKWARD = {
    "noise of 0.3": Awkward(
        lambda seed, **x: 4 - along(**x) + 0.3 * luck(seed).normal(), THREE, ndtr(-4 / np.hypot(1, 0.3))
    ),
    "noise of 1": Awkward(
        lambda seed, **x: 5 - along(**x) + luck(seed).normal(), THREE, ndtr(-5 / np.sqrt(2))
    ),
    "crashes by chance, in the tail": Awkward(
        lambda seed, **x: -1 if luck(seed).random() < expit(4 * (along(**x) - 4)) else 9 - along(**x),
        THREE,
        mean_of(lambda x: expit(4 * (x - 4))),
    ),
    "crashes by chance, falling off slowly": Awkward(
        lambda seed, **x: -1 if luck(seed).random() < expit(2 * (along(**x) - 5.5)) else 9 - along(**x),
        THREE,
        mean_of(lambda x: expit(2 * (x - 5.5))),
    ),
    "breaks down in 2% of all runs": Awkward(
        lambda seed, **x: None if luck(seed).random() < 0.02 else 4 - along(**x),
        THREE,
        0.02 + 0.98 * ndtr(-4),
    ),
    "crashes in 2% of all runs": Awkward(
        lambda seed, **x: -1 if luck(seed).random() < 0.02 else 4 - along(**x), THREE, 0.02 + 0.98 * ndtr(-4)
    ),
    "breaks down in 20% of all runs": Awkward(
        lambda seed, **x: None if luck(seed).random() < 0.2 else 4 - along(**x), THREE, 0.2 + 0.8 * ndtr(-4)
    ),
    "crashes in 10% of all runs": Awkward(
        lambda seed, **x: -1 if luck(seed).random() < 0.1 else 4 - along(**x), THREE, 0.1 + 0.9 * ndtr(-4)
    ),
    "breaks down in a region": Awkward(
        lambda a, b, c: None if b > 3.8 else 4 - a, THREE, 1 - ndtr(3.8) * ndtr(4)
    ),
    "breaks down far out": Awkward(
        lambda a, b, c: None if abs(b) > 5 else 4 - a, THREE, 1 - (1 - 2 * ndtr(-5)) * ndtr(4)
    ),
    "pass or fail": Awkward(lambda **x: 1 if along(**x) < 4 else -1, THREE, ndtr(-4)),
    "stops at 0": Awkward(lambda **x: max(4 - along(**x), 0), THREE, ndtr(-4)),
    "jumps at the crash": Awkward(
        lambda **x: 4 - along(**x) + (2 if along(**x) < 4 else -8), THREE, ndtr(-4)
    ),
    "corner of a box": Awkward(lambda a, b, c: 2.95 - a - b - c, dict.fromkeys("abc", (0, 1)), 0.05**3 / 6),
    "rare choice": Awkward(
        lambda a, b, road: {"dry": 6, "ice": 2, "wet": 5}[road] - a,
        {"a": NORMAL, "b": NORMAL, "road": {"choices": ["dry", "ice", "wet"], "weights": [8000, 1, 1999]}},
        0.8 * ndtr(-6) + 1e-4 * ndtr(-2) + 0.1999 * ndtr(-5),
    ),
    "integer": Awkward(
        lambda a, n: 6.5 - a - n / 2,
        {"a": NORMAL, "n": {"low": 0, "high": 5, "integer": True}},
        ndtr(np.arange(6) / 2 - 6.5).mean(),
    ),
    "constraint": Awkward(lambda a, b, c: 4 - a, THREE, ndtr(-4), lambda b, c: b > 1 and c > 0),
    "two requirements": Awkward(
        lambda a, b, c: {"first": 3.5 - a, "second": 5 + b}, THREE, 1 - ndtr(3.5) * ndtr(5)
    ),
}
