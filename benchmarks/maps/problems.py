"""Level-set problems on the unit cube. Each margin maps points (n, d) to (n,), and is positive where valid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.stats import qmc

from benchmarks.maps import simulated


@dataclass
class Problem:
    name: str
    dimensions: int
    runs: int
    margin: Callable
    noise: float = 0.0
    aside: bool = False  # never looked at while tuning
    truth: Callable | None = None  # where it is not `margin` itself
    judged_on: int = 2**15

    @cached_property
    def points(self):
        return qmc.Sobol(self.dimensions, rng=12345).random(self.judged_on)

    @cached_property
    def valid(self):
        return simulated.cached(self.name, lambda: (self.truth or self.margin)(self.points)) > 0

    def run(self, point, rng):
        return float(self.margin(np.array([point]))[0] + self.noise * rng.standard_normal())


def branin(points):
    x, y = 15 * points[:, 0] - 5, 15 * points[:, 1]
    bowl = (y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6) ** 2
    return 80 - (bowl + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10)


def four_branch(points):
    x, y = (12 * points - 6).T
    return np.minimum(3 + 0.1 * (x - y) ** 2 - abs(x + y) / np.sqrt(2), 6 / np.sqrt(2) - abs(x - y))


def hartmann(points):
    widths = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = 1e-4 * np.array(
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    )
    return 0.3 - np.exp(-(widths * (points[:, None] - centres) ** 2).sum(axis=2)) @ [1, 1.2, 3, 3.2]


def steep(points):
    a, b = points.T
    return 0.25 - 0.02 * np.exp(9 * (a * b + 0.1 * np.sin(6 * a)))


def blob(points):
    a, b = points.T
    return 0.35 - np.hypot(a - 0.45, 0.8 * (b - 0.5)) + 0.05 * np.sin(9 * a)


def jump(points):
    smooth = blob(points)
    return np.where(smooth > 0, smooth + 0.3, smooth - 1)


def three_of_ten(points):
    """Ishigami's function of three columns, below 6."""
    x, y, z = (np.pi * (2 * points[:, [1, 4, 8]] - 1)).T
    return 6 - (np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x))


def reliability(name):
    """A function of uqtestfuns, uniform between each input's 0.01% and 99.99% quantiles."""

    @cache
    def load():
        import uqtestfuns

        function = getattr(uqtestfuns, name)()
        return function, *np.array(
            [m.icdf(np.array([1e-4, 1 - 1e-4])) for m in function.prob_input.marginals]
        ).T

    def margin(points):
        function, low, high = load()
        return function(low + points * (high - low))

    return margin


PROBLEMS = {
    problem.name: problem
    for problem in [
        Problem("cbf", 2, 100, simulated.cbf),
        Problem("branin", 2, 30, branin),
        Problem("four-branch", 2, 60, four_branch),
        Problem("hartmann", 6, 200, hartmann),
        Problem("steep", 2, 30, steep),
        Problem("jump", 2, 100, jump),
        Problem("noisy", 2, 80, blob, noise=0.03),
        Problem("three-of-ten", 10, 100, three_of_ten),
        Problem("shaft", 5, 60, reliability("RSSpeedReducerShaft")),
        Problem(
            "lane-change",
            2,
            40,
            lambda points: simulated.vehicles(points, ["single_track"])[:, 0],
            aside=True,
            truth=lambda points: simulated.vehicles_truth(points)[:, 1],
        ),
        Problem("highway", 3, 80, simulated.highway, aside=True, judged_on=2**11),
        Problem("pipe-crack", 2, 20, reliability("RSCircularPipeCrack"), aside=True),
        Problem("oscillator", 8, 100, reliability("RSDampedOscillator"), aside=True),
    ]
}
