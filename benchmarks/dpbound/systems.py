"""The paper's eight systems, each with its real and its biased input distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np


@dataclass(frozen=True, eq=False)
class System:
    components: dict[str, tuple[list[str], Callable]]
    """In order. A component's one output has the component's name; the last is `y`."""
    inputs: Callable
    """(rng, rows, biased) -> signals"""
    range: tuple[float, float]
    published_threshold: float | None
    """None where no reading of the paper reproduces it."""

    def run(self, inputs, models=None):
        signals = dict(inputs)
        for name, (needs, function) in self.components.items():
            signals[name] = (models[name] if models else function)(*(signals[each] for each in needs))
        return signals

    def threshold(self, probability):
        if probability == 0.01 and self.published_threshold is not None:
            return self.published_threshold
        return float(np.quantile(million_runs(self), 1 - probability))


@cache
def million_runs(system):
    return system.run(system.inputs(np.random.default_rng(0), 10**6, False))["y"]


def merged(system):
    """The same system as one component."""
    names = list(system.inputs(np.random.default_rng(0), 1, False))

    def whole(*columns):
        return system.run(dict(zip(names, columns, strict=True)))["y"]

    return System({"y": (names, whole)}, system.inputs, system.range, system.published_threshold)


def mixture(rng, share, first, second):
    return np.where(rng.random(len(first)) < share, first, second)


def borehole_inputs(rng, rows, biased):
    return {
        "rw": rng.normal(0.1, 0.0161812, rows),
        "r": rng.lognormal(7.71, 1.0056, rows),
        "Tu": rng.uniform(63070, 115600, rows),
        "Hu": rng.uniform(990, 1010 if biased else 1110, rows),
        "Tl": rng.uniform(63.1, 116, rows),
        "Hl": rng.uniform(700, 820, rows),
        "L": rng.uniform(1120, 1680, rows),
        "Kw": rng.uniform(9855, 12045, rows),
    }


def branin_inputs(rng, rows, biased):
    share = 0.1 if biased else 1.0
    return {
        "x1": mixture(rng, share, rng.uniform(-5, 10, rows), rng.uniform(8, 10, rows)),
        "x2": mixture(rng, share, rng.uniform(0, 15, rows), rng.uniform(12, 15, rows)),
    }


def four_branch_inputs(rng, rows, biased):
    share = 0.8 if biased else 1.0
    return {x: mixture(rng, share, rng.normal(0, 1, rows), rng.normal(0, 0.9, rows)) for x in ("x1", "x2")}


def chained_inputs(rng, rows, biased):
    return {"x": mixture(rng, 0.9 if biased else 1.0, rng.uniform(0, 6, rows), rng.uniform(4, 6, rows))}


def controlled_inputs(rng, rows, biased):
    numbers = [i for i in range(1, 20) if i not in (6, 9, 15)]
    return {f"x{i}": rng.uniform(0, 0.8 if biased and i == 18 else 1, rows) for i in numbers}


def sobol(*columns):
    return np.prod(
        [(np.abs(4 * x - 2) + a) / (1 + a) for x, a in zip(columns, (12, 2, 3, 4, 45), strict=True)], axis=0
    )


def first_solver(x):
    return np.exp(np.sqrt(x)) * np.sin(x) + 6 * np.exp(-((x - 2) ** 2)) + 2.5 * np.exp(-3 * (x - 1) ** 2)


BOREHOLE = System(
    {
        "y1": (["Tu", "Hu", "Hl"], lambda tu, hu, hl: 2 * np.pi * tu * (hu - hl)),
        "y2": (
            ["rw", "r", "Tu", "L", "Kw"],
            lambda rw, r, tu, length, kw: 2 * length * tu / (np.log(r / rw) * rw**2 * kw),
        ),
        "y3": (["Tu", "Tl"], lambda tu, tl: tu / tl),
        "y4": (["rw", "r", "y2", "y3"], lambda rw, r, y2, y3: np.log(r / rw) * (1 + y2 + y3)),
        "y": (["y1", "y4"], lambda y1, y4: y1 / y4),
    },
    borehole_inputs,
    (-35, 600),
    157.1,
)
BRANIN = System(
    {
        "y1": (["x1", "x2"], lambda a, b: (b - 5.1 / (4 * np.pi**2) * a**2 + 5 / np.pi * a - 6) ** 2),
        "y2": (["x1", "x2"], lambda a, b: (1 - 1 / (8 * np.pi)) * np.cos(a)),
        "y": (["y1", "y2"], lambda y1, y2: 312 - y1 + 10 * y2 + 10),
    },
    branin_inputs,
    (-35, 700),
    330.82,
)
FOUR_BRANCH = System(
    {
        "y1": (["x1", "x2"], lambda a, b: 3 + 0.1 * (a - b) ** 2 - (a + b) / 2**0.5),
        "y2": (["x1", "x2"], lambda a, b: 3 + 0.1 * (a - b) ** 2 + (a + b) / 2**0.5),
        "y3": (["x1", "x2"], lambda a, b: a - b + 6 / 2**0.5),
        "y4": (["x1", "x2"], lambda a, b: b - a + 6 / 2**0.5),
        "y": (["y1", "y2", "y3", "y4"], lambda *branches: 10 - np.min(branches, axis=0)),
    },
    four_branch_inputs,
    (0, 30),
    9.693,
)
CHAINED = System(
    {"y1": (["x"], first_solver), "y": (["y1"], lambda x: np.sin(x) + 0.3 * x * np.sin(3.4 * x + 0.5))},
    chained_inputs,
    (-8, 8),
    None,
)
CONTROLLED = System(
    {
        "x6": (["x1", "x2", "x3", "x4", "x5"], sobol),
        "x9": (["x6", "x7", "x8"], lambda a, b, c: np.sin(a) + 0.7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)),
        "x15": (
            ["x9", "x10", "x11", "x12", "x13", "x14"],
            lambda a, b, c, d, e, f: b**2 * np.arctan(1 - f) + c * d * e**3 + 3 * a,
        ),
        "y": (["x15", "x16", "x17", "x18", "x19"], lambda a, b, c, d, e: np.sin(e) * d + a * b + c),
    },
    controlled_inputs,
    (-5, 15),
    None,
)

SYSTEMS = {
    "Borehole, single": merged(BOREHOLE),
    "Branin, single": merged(BRANIN),
    "Four-branch, single": merged(FOUR_BRANCH),
    "Chained solvers": CHAINED,
    "Borehole": BOREHOLE,
    "Branin": BRANIN,
    "Four-branch": FOUR_BRANCH,
    "Controlled solvers": CONTROLLED,
}
