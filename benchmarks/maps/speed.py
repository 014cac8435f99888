"""The CPU time of choosing a condition."""

import resource
import time

import numpy as np

from benchmarks.maps import ours
from benchmarks.maps.peer import Trieste
from benchmarks.maps.problems import PROBLEMS
from harness.scheduler import Scheduler


def against_trieste(python):
    """Our time includes the first design and all learning of hyperparameters, and is shared among as many
    choices as Trieste makes. Trieste's first choice, which compiles, is left out."""
    trieste = Trieste(python)
    print("\n| Problem | Runs | Ours | Trieste | Ratio |\n| --- | --- | --- | --- | --- |")
    for name, runs in (("branin", 30), ("cbf", 50), ("hartmann", 60)):
        theirs = trieste.run(PROBLEMS[name], "bichon", 0, [runs], stock=True)["seconds"]
        own = ours.run(PROBLEMS[name], "mpm", 0, [runs])["seconds"] / len(theirs)
        mean = np.mean(theirs[1:])
        print(f"| {name} | {runs} | {1e3 * own:.0f} ms | {mean:.2f} s | {mean / own:.0f} |")
    trieste.close()
    print("Target: at least 30")


def many_runs():
    """Run this part by itself: the peak memory is the whole process's."""
    problem, rng = PROBLEMS["three-of-ten"], np.random.default_rng(0)
    scheduler, seconds = Scheduler(ours.unit_cube(problem.dimensions)), []
    for _ in range(5500):
        start = time.process_time()
        conditions = scheduler.ask().conditions
        scheduler.tell(conditions, problem.run(ours.point_of(conditions), rng))
        seconds.append(time.process_time() - start)
    start = time.process_time()
    scheduler.map()
    frozen = time.process_time() - start
    few, many = np.mean(seconds[450:550]), np.mean(seconds[4500:])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"\nA choice in 10-D: {1e3 * few:.0f} ms about 500 runs, {1e3 * many:.0f} ms about 5,000")
    print(f"Ratio {many / few:.1f} (target: at most 15); {peak:.2f} GB (target: under 2)")
    print(f"Slowest choice {max(seconds):.1f} s; the final map {frozen:.0f} s")
    print(f"The choices alone could feed {60 / max(few, many):.0f} workers whose runs take a minute")
