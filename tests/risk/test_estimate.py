"""The plain function and the estimator, against closed forms."""

import numpy as np
import pytest
from scipy.special import ndtr

import harness
from benchmarks.risk.awkward import AWKWARD, NORMAL
from benchmarks.risk.problems import PROBLEMS
from harness.risk.estimator import Estimator
from harness.space import Space

PLANE = {"a": NORMAL, "b": NORMAL}


def finish(estimator, margin):
    while trial := estimator.ask():
        estimator.tell(trial, [margin(**trial.conditions)])
    return estimator.result(0.95)


@pytest.mark.parametrize("name", ["RP111", "rare-oscillator", "RP54"])
def test_published_problems(name):
    problem, calls = PROBLEMS[name], []
    risk = harness.risk.estimate(
        lambda **x: calls.append(x) or problem.margin(*x.values()), problem.conditions
    )
    assert len(calls) == risk.runs == 150
    assert risk.probability == pytest.approx(problem.probability, rel=0.1)
    assert risk.lower < problem.probability < risk.upper < 2 * problem.probability
    assert risk.likeliest_failures and all(problem.margin(*x.values()) <= 0 for x in risk.likeliest_failures)
    assert not risk.contradicted and not risk.unsettled and not risk.by_chance


def test_a_search_that_has_not_settled_says_so_and_its_upper_end_holds():
    """The failures lie on a thin ridge in eight conditions, which so few runs cannot trace."""
    problem = PROBLEMS["damped"]
    risk = harness.risk.estimate(lambda **x: problem.margin(*x.values()), problem.conditions, runs=100)
    assert risk.search_probability < problem.probability / 2
    assert risk.unsettled and risk.upper > problem.probability


@pytest.mark.parametrize(
    "name",
    ["corner of a box", "rare choice", "integer", "constraint", "pass or fail", "breaks down in a region"],
)
def test_every_kind_of_condition_and_margin(name):
    problem = AWKWARD[name]
    risk = harness.risk.estimate(problem.margin, problem.conditions, constraint=problem.constraint, runs=100)
    assert risk.lower < problem.probability < risk.upper < 4 * problem.probability
    if name == "breaks down in a region":
        assert risk.failed_runs and risk.failed_run_probability == pytest.approx(ndtr(-3.8), rel=0.5)


@pytest.mark.parametrize(
    "name", ["noise of 1", "breaks down in 20% of all runs", "crashes in 10% of all runs"]
)
def test_with_chance_the_figure_is_of_a_single_run(name):
    problem = AWKWARD[name]
    risk = harness.risk.estimate(problem.margin, problem.conditions)
    assert risk.lower < problem.probability < risk.upper
    assert problem.probability / 5 < risk.probability < 5 * problem.probability


def test_upper_allows_for_a_chance_that_falls_off_slowly():
    """With this seed the classifier takes the fall for steep, and allows for a fiftieth of the probability."""
    problem = AWKWARD["crashes by chance, falling off slowly"]
    risk = harness.risk.estimate(problem.margin, problem.conditions, seed=8)
    assert risk.lower < problem.probability < risk.upper < 0.2 and risk.unsettled


@pytest.mark.parametrize("call", [20, 85], ids=["in the search", "in the check"])
def test_one_breakdown_by_chance_is_not_taken_for_a_tiny_region(call):
    calls = []
    risk = harness.risk.estimate(
        lambda a, b: calls.append(a) or (None if len(calls) == call else 4 - a), PLANE, runs=100
    )
    assert risk.by_chance and risk.failed_runs == 1
    assert risk.upper > 0.01


@pytest.mark.parametrize(
    "call", [43, 53, 56, 59, 98], ids=lambda call: f"call {call} of a search of 60 and a check of 40"
)
def test_one_crash_by_chance_is_not_taken_for_a_tiny_region_however_late(call):
    calls, crashes = [], []

    def margin(a, b):
        calls.append(a)
        if len(calls) > call and a < 3.95 and not crashes:
            crashes.append(a)
            return -1
        return 4 - a

    risk = harness.risk.estimate(margin, PLANE, runs=100, seed=call)
    assert crashes and risk.by_chance
    assert risk.upper > 0.01


def test_each_requirement_gets_a_figure_however_rare_beside_the_others():
    risk = harness.risk.estimate(lambda a, b: {"often": 3 - a, "seldom": 5 + b, "never": 50 - b}, PLANE)
    for name, exact in {"often": ndtr(-3), "seldom": ndtr(-5)}.items():
        assert risk.requirements[name].lower < exact < risk.requirements[name].upper < 3 * exact
    assert risk.requirements["never"].probability == 0 < risk.requirements["never"].upper
    assert list(risk.drivers) == ["a", "b"]


def test_without_a_failure_the_bound_is_positive_and_says_how_far_it_looked():
    risk = harness.risk.estimate(lambda a, b: 50 - a, PLANE, runs=100)
    assert risk.probability == risk.lower == 0 < risk.upper < 1e-4
    assert risk.reach > 6 and risk.ranges["a"][1] > 6 and not risk.likeliest_failures


def test_a_margin_that_never_varies_proves_no_more_than_plain_sampling():
    risk = harness.risk.estimate(lambda a, b: 1.0, PLANE, runs=40)
    assert risk.basis == "plain" and risk.upper == pytest.approx(1 - 0.025 ** (1 / risk.check_runs))


def test_a_simulator_that_always_fails():
    risk = harness.risk.estimate(lambda a, b: -1 - a * a, PLANE, runs=30)
    assert risk.probability > 0.9 and risk.upper == 1


def test_the_interval_holds_for_whatever_truth_the_check_meets():
    """One search, then many checks of a simulator whose boundary has moved. Each has draws of its own."""
    estimator = Estimator(Space(PLANE), ["m"], 3000, 0)
    estimator.progress.search_ends = 20
    while not estimator.progress.check:
        trial = estimator.ask()
        estimator.tell(trial, [4 - trial.conditions["a"]])
    check = estimator.progress.check
    for boundary in (3.88, 4, 4.3):
        intervals = []
        for start in range(0, 5900, 59):
            part = type(check)(**{**vars(check), "draws": check.draws[start : start + 59]})
            intervals.append(
                part.interval(0, np.array([d.conditions["a"] > boundary for d in part.draws]), 0.95)
            )
        assert sum(each.lower < ndtr(-boundary) < each.upper for each in intervals) >= 95
        assert np.mean([each.probability for each in intervals]) == pytest.approx(
            ndtr(-boundary), abs=0.08 * ndtr(-4)
        )


@pytest.mark.parametrize("boundary", [3, 3.5, 4.8])
def test_a_check_that_contradicts_the_search_stands(boundary):
    estimator = Estimator(Space(PLANE), ["m"], 100, 0)
    risk = finish(estimator, lambda a, b: (boundary if estimator.progress.check else 4) - a)
    assert risk.contradicted and risk.search_probability == pytest.approx(ndtr(-4), rel=0.1)
    assert risk.lower <= ndtr(-boundary) <= risk.upper


def test_many_runs_under_way():
    estimator, under_way, idle = Estimator(Space(PLANE), ["m"], 150, 0), [], 0
    while not estimator.done:
        while len(under_way) < 12 and (trial := estimator.ask()):
            under_way.append(trial)
        idle += len(under_way) < 12 and len(estimator.progress.trials) < 150
        trial = under_way.pop(0)
        estimator.tell(trial, [5 - abs(trial.conditions["a"])])
    assert idle == 0
    assert estimator.result(0.95).probability == pytest.approx(2 * ndtr(-5), rel=0.1)


@pytest.mark.parametrize(
    ("margin", "keys", "words"),
    [
        (lambda a, b: a > 4, {}, "Return a number"),
        (lambda a, b: "1", {}, "Return a number"),
        (lambda a, b: {}, {}, "same requirements"),
        (lambda a, c: 1, {}, "Name its arguments"),
        (lambda a, b: 1 / 0, {}, "ZeroDivisionError"),
        (lambda a, b: 1, {"runs": 3}, "runs"),
        (lambda a, b: 1, {"confidence": 95}, "confidence"),
    ],
)
def test_bad_input(margin, keys, words):
    with pytest.raises(harness.InputError, match=words):
        harness.risk.estimate(margin, PLANE, **keys)
