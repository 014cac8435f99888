"""One trial of the product on one problem."""

import time

import harness
from benchmarks.risk.awkward import AWKWARD
from benchmarks.risk.problems import Problem
from benchmarks.risk.reference import scorer
from benchmarks.risk.stored import stored
from harness.risk.estimator import Estimator
from harness.space import Space
from harness.statistics import derive_seed

RUNS, SEARCH_RUNS = 150, 90


def checked(problem: Problem, seed: int) -> dict:
    """The result of a search and its check, as multiples of the truth."""
    return stored(f"ours/{problem.name}-{seed}-result", _checked, problem, seed)


def followed(problem: Problem, seed: int) -> dict:
    """The search's estimate after every run, and the mean time in which it chooses one."""
    return stored(f"ours/{problem.name}-{seed}-followed", _followed, problem, seed)


def awkward(name: str, seed: int) -> dict:
    return stored(f"ours/{name}-{seed}", _awkward, name, seed)


def _estimator(problem, seed):
    # With the bare seed, problems of one dimension would share their random numbers.
    return Estimator(Space(problem.conditions), ["margin"], RUNS, derive_seed(seed, problem.name))


def _tell(estimator, problem, trial):
    estimator.tell(trial, [problem.margin(*trial.conditions.values())])


def _checked(problem, seed):
    estimator = _estimator(problem, seed)
    while trial := estimator.ask():
        _tell(estimator, problem, trial)
    return _relative(estimator.result(0.95), problem.probability)


def _followed(problem, seed):
    """The time is that of a second search, since scoring after every run would fit the surrogate off the clock."""
    estimator, curve = _estimator(problem, seed), []
    space, (inputs, score) = estimator.search.space.space, scorer(problem)
    points = space.encode([dict(zip(space.names, row, strict=True)) for row in inputs.tolist()])
    design = space.dimensions + 3
    for runs in range(1, SEARCH_RUNS + 1):
        _tell(estimator, problem, estimator.ask())
        if runs >= design:
            curve.append((runs, score(estimator.search.model().forecast(points).best[0])))
    estimator, started = _estimator(problem, seed), time.process_time()
    for _ in range(SEARCH_RUNS):
        _tell(estimator, problem, estimator.ask())
    return {"curve": curve, "seconds": (time.process_time() - started) / (SEARCH_RUNS - design)}


def _awkward(name, seed):
    problem = AWKWARD[name]
    risk = harness.risk.estimate(
        problem.margin, problem.conditions, constraint=problem.constraint, seed=derive_seed(seed, name)
    )
    return _relative(risk, problem.probability)


def _relative(risk, truth):
    figures = {
        name: getattr(risk, name) / truth for name in ("probability", "lower", "upper", "search_probability")
    }
    return figures | {"contradicted": risk.contradicted}
