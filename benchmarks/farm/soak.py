"""10,000 runs with mixed faults, while the driver is killed again and again."""

import os
import random
import sqlite3
import sys
import time
from contextlib import closing

from harness.store.store import Store

RUNS, KILLS = 10_000, 100
ON_RAY = int(os.environ.get("ON_RAY", 4))
"""One driver in so many is on Ray. The others run in process, where they do little but write to the store."""
SIMULATOR = """
    import ctypes, random, resource, subprocess

    def model(x, y, seed):
        with open(FOLDER + "/calls.jsonl", "a") as calls:
            calls.write(json.dumps({"seed": seed}) + "\\n")
        fault = random.Random(seed).randrange(300)
        if fault == 0 and "IN_PROCESS" not in os.environ:
            subprocess.Popen(["sleep", "600"], start_new_session=True)
            ctypes.PyDLL(None).sleep(600)
        if fault == 1 and "IN_PROCESS" not in os.environ:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            ctypes.string_at(0)
        if fault == 2 and "IN_PROCESS" not in os.environ:
            os._exit(1)
        if fault < 12:
            raise RuntimeError("the solver gave up")
        if fault < 21:
            return float("nan")
        if fault < 30:
            return {}
        return 0.3 - ((x - 0.5) ** 2 + (y - 0.5) ** 2) ** 0.5
"""


def stored(project):
    if not (project.out / "result.json").exists():
        return {}
    with Store.read(project.out) as store:
        return {run.id: (run.seed, run.status) for run in store.runs()}


def set_aside(project):
    """The failures that a driver took for an outage. They stay in the index, and their conditions run again."""
    with closing(sqlite3.connect(project.out / "index.sqlite")) as index:
        rows = index.execute("SELECT id, seed, status FROM runs WHERE set_aside AND status != 'ok'")
        return {number: (seed, status) for number, seed, status in rows}


def count(project):
    if not (project.out / "result.json").exists():
        return 0
    with Store.read(project.out) as store:
        return sum(each.runs for each in store.tally())


def soak(project):
    project.simulator(SIMULATOR)
    square = {name: {"low": 0, "high": 1} for name in "xy"}
    project.campaign({"timeout": 3, "startup_timeout": 600}, runs=RUNS, conditions=square, strategy="sobol")
    rng = random.Random(0)
    seen, repeats, left = {}, [], 0
    for kill in range(KILLS + 1):
        before, calls_before = stored(project), len(project.calls())
        if kill % ON_RAY:
            driver = project.start("--in-process", env={"IN_PROCESS": "1"})
            goal = len(before) + rng.randint(1, 20)
        else:
            driver = project.start("--workers", 2)
            goal = max(len(before) + 1, RUNS * (kill / (KILLS + 4)) ** 2)
        if kill == KILLS:
            project.finish(driver, timeout=None)
        else:
            is_starting = kill % 5 == 4
            while not is_starting and driver.poll() is None and count(project) < goal:
                time.sleep(0.5)
            time.sleep(rng.uniform(0, 20 if is_starting and not kill % ON_RAY else 0.2 + 3 * is_starting))
            driver.kill()
            project.finish(driver, expect=-9)
            time.sleep(0 if kill % ON_RAY else 3)
        left += len(project.processes())
        earlier = {seed for seed, _ in before.values()}
        again = [call["seed"] for call in project.calls()[calls_before:] if call["seed"] in earlier]
        repeats.append((again, (project.folder / "err.txt").read_text().count("to rule out an outage")))
        seen = stored(project) | seen
        print(f"  driver {kill + 1}: {count(project)} runs, {len(again)} called again", file=sys.stderr)
    final, aside = stored(project), set_aside(project)
    with Store.read(project.out) as store:
        readable = sum(bool(store.trace(run)) for run in store.runs() if run.ok)
    failed = sum(status != "ok" for _, status in final.values())
    print(
        f"  {len(final)} runs for a budget of {RUNS}, {failed} failed, {readable} traces read, {KILLS} kills"
    )
    kept, retried = final | aside, {seed for seed, _ in aside.values()}
    print(f"  stored runs lost or changed: {sum(kept.get(number) != run for number, run in seen.items())}")
    print(f"  failures set aside as an outage: {sorted(status for _, status in aside.values())}")
    unexplained = sum(
        max(0, sum(seed not in retried for seed in again) - probes) for again, probes in repeats
    )
    print(
        f"  runs of an earlier driver called again: {sum(len(again) for again, _ in repeats)}, "
        f"of which {unexplained} were neither set aside nor a probe for an outage"
    )
    print(f"  processes left 3 s after a kill or at the end: {left}")
