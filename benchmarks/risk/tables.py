"""The tables of docs/benchmarks/risk.md."""

import numpy as np
from scipy.stats import gmean

from benchmarks.risk import trials
from benchmarks.risk.awkward import AWKWARD
from benchmarks.risk.peer import OpenTurns
from benchmarks.risk.problems import PROBLEMS
from benchmarks.risk.reference import weighted_sample

CLOSE = 0.1
SUBSET_RUNS = 50 * trials.RUNS
_COLUMNS = (
    "Median error",
    "Worst error",
    "Interval holds",
    "`upper` too low",
    "Median `upper` / truth",
    "Contradicted",
)


def accuracy(seeds: int) -> None:
    found = _all_trials(seeds)
    _head("Problem", "Inputs", "Probability", *_COLUMNS)
    for name, problem in PROBLEMS.items():
        _row(_label(problem), len(problem.inputs), f"{problem.probability:.1e}", *_summary(found[name]))
    for label, belongs in {
        "Up to 8 inputs": lambda problem: len(problem.inputs) <= 8,
        "Kept aside": lambda problem: problem.kept_aside,
        "All": lambda problem: True,
    }.items():
        _row(
            label,
            "",
            "",
            *_summary([each for name in found if belongs(PROBLEMS[name]) for each in found[name]]),
        )


def awkward(seeds: int) -> None:
    _head("Problem", "Probability", *_COLUMNS)
    for name, problem in AWKWARD.items():
        _row(
            name,
            f"{problem.probability:.1e}",
            *_summary([trials.awkward(name, seed) for seed in range(seeds)]),
        )


def active_learning(peer: OpenTurns, seeds: int) -> None:
    _head("Problem", "Runs", "OpenTURNS's", "Ratio", "Time per choice", "OpenTURNS's", "Ratio")
    ratios = []
    for name, problem in PROBLEMS.items():
        theirs = [peer.result("active", name, seed, trials.SEARCH_RUNS) for seed in range(seeds)]
        if failed := [each["failed"] for each in theirs if "failed" in each]:
            _row(_label(problem), "", f"failed: {failed[0]}", *[""] * 4)
            continue
        sides = [trials.followed(problem, seed) for seed in range(seeds)], theirs
        runs = [[_settles_at(each["curve"]) for each in side] for side in sides]
        seconds = [np.mean([each["seconds"] for each in side]) for side in sides]
        capped = [gmean(np.minimum(side, trials.SEARCH_RUNS)) for side in runs]
        ratios.append((capped[0] / capped[1], seconds[0] / seconds[1]))
        counts = [", ".join("never" if np.isinf(each) else str(each) for each in side) for side in runs]
        times = [f"{1000 * each:.0f} ms" for each in seconds]
        _row(_label(problem), *counts, f"{ratios[-1][0]:.2f}", *times, f"{ratios[-1][1]:.3f}")
    _row("Geometric mean", "", "", f"{gmean(ratios)[0]:.2f}", "", "", f"{gmean(ratios)[1]:.3f}")


def subset_sampling(peer: OpenTurns, seeds: int) -> None:
    _head("Problem", "Median error", "Subset sampling's", "Its runs", "Times our runs, at equal error")
    found, factors = _all_trials(seeds), []
    for name, problem in PROBLEMS.items():
        theirs = peer.result("subset", name, 0, SUBSET_RUNS)
        ours = np.median([abs(each["probability"] - 1) for each in found[name]])
        error = np.median(np.abs(np.array(theirs["estimates"]) / problem.probability - 1))
        runs = np.mean(theirs["runs"])
        factors.append(runs * (error / ours) ** 2 / trials.RUNS)
        _row(
            _label(problem),
            f"{ours:.1%}",
            f"{error:.1%}",
            f"{runs:,.0f}",
            f"{float(f'{factors[-1]:.2g}'):,.0f}",
        )
    _row("Geometric mean", "", "", "", f"{float(f'{gmean(factors):.2g}'):,.0f}")


def truth() -> None:
    _head("Problem", "Stated", "Importance sampling", "Its standard error")
    for problem in PROBLEMS.values():
        inputs, weights = weighted_sample(problem, 200_000)
        terms = weights * (problem.margin(*inputs.T) <= 0)
        error = terms.std() * np.sqrt(len(terms)) / terms.sum()
        _row(problem.name, f"{problem.probability:.3e}", f"{terms.sum():.3e}", f"{error:.1%}")


def _all_trials(seeds):
    found = {name: [] for name in PROBLEMS}
    for seed in range(seeds):
        for name, problem in PROBLEMS.items():
            found[name].append(trials.checked(problem, seed))
    return found


def _settles_at(curve):
    """The runs from which the estimate stays close to the truth until the search ends."""
    runs = np.inf
    for count, ratio in reversed(curve):
        if abs(ratio - 1) > CLOSE:
            break
        runs = count
    return runs


def _summary(found):
    errors = [abs(each["probability"] - 1) for each in found]
    return (
        f"{np.median(errors):.1%}",
        f"{max(errors):.0%}",
        f"{sum(each['lower'] <= 1 <= each['upper'] for each in found)} of {len(found)}",
        sum(each["upper"] < 1 for each in found),
        f"{np.median([each['upper'] for each in found]):.2f}",
        sum(each["contradicted"] for each in found),
    )


def _label(problem):
    return problem.name + " (kept aside)" * problem.kept_aside


def _head(*cells):
    print()
    _row(*cells)
    _row(*["---"] * len(cells))


def _row(*cells):
    print("|", " | ".join(map(str, cells)), "|")
