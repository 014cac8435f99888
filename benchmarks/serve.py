"""How the live page scales with the runs, and what it costs the driver. Usage: python -m benchmarks.serve [RUNS]"""

import json
import os
import sqlite3
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, chdir, closing
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil

from harness.records import Outcome, Request
from harness.store.lock import locked
from harness.store.store import Store
from tests.browser import chromium
from tests.project import Project
from tests.serve.support import serving

SIZES = (1000, int(sys.argv[1]) if sys.argv[1:] else 100_000)
TRIES = 5
MODEL = """
    def model(x, y):
        return {"time": [0, 1], "value": [1, 0.3 - ((x - 0.5) ** 2 + (y - 0.5) ** 2) ** 0.5]}
"""


def campaign_of(size, folder):
    """A real campaign of 30 runs, filled up in its index with random ones, of which 2% failed."""
    project = Project(folder)
    project.simulator(MODEL)
    project.campaign(runs=30, conditions={name: {"low": 0, "high": 1} for name in "xy"})
    with chdir(folder):
        project.run()
    rng = np.random.default_rng(0)
    with closing(sqlite3.connect(project.out / "index.sqlite")) as index, index:
        key, details = index.execute("SELECT verdict_key, details FROM runs").fetchone()
        for seed, (x, y) in enumerate(rng.random((size - 30, 2)).tolist()):
            at, failed = {"x": x, "y": y}, x > 0.98
            ended = ("error", "Traceback ...\n" * 40 + f"ValueError: {x}") if failed else ("ok", "")
            verdict = (None, "") if failed else (0.3 - np.hypot(x - 0.5, y - 0.5), key)
            index.execute("INSERT INTO trials VALUES (NULL, ?, ?, '[]')", (json.dumps(at), seed))
            index.execute(
                "INSERT INTO runs (key, conditions, seed, status, error, validity, verdict_key, details, model, "
                "purpose, seconds, ended_at, settled) VALUES (?, ?, ?, ?, ?, ?, ?, ?, 'model', 'map', 60, 0, 1)",
                (Request("model", at, seed, "map").key, json.dumps(at), seed, *ended, *verdict, details),
            )
    (project.out / "result.json").unlink()
    return project.out


def drive(folder, stop, commits):
    """Stands in for the driver: it stores 5 runs a second, and notes how long each commit takes."""
    with Store(folder) as store:
        while not stop.wait(0.2):
            started = time.perf_counter()
            store.add_runs(
                [(Request("model", {"x": 0.5, "y": 0.5}, time.time_ns(), "audit"), Outcome("ok", 60))]
            )
            commits.append(time.perf_counter() - started)


def seconds_to_open(browser, address):
    """In a new tab with an empty cache, until the page has loaded with its progress and table."""
    with closing(browser.new_page()) as page:
        started = time.perf_counter()
        page.goto(address, timeout=0)
        assert page.locator("#table tbody tr").count() == 25
        return time.perf_counter() - started


def seconds_to_map(address):
    """Asks every two seconds, as an open page does, until the answer and the sliders are there."""
    started = time.perf_counter()
    while b'id="sliders"' not in build_opener(ProxyHandler({})).open(address).read():
        time.sleep(2)
    return time.perf_counter() - started


def show(label, values, unit="s"):
    small, large = values
    print(f"  {label}: {small:.3g} {unit} and {large:.3g} {unit}, ratio {large / small:.2f}", flush=True)


def measure(browser, folders):
    """The two servers are asked in turn. Both fit their maps meanwhile, as they would for a user."""
    with ExitStack() as stack:
        servers, addresses = zip(*(stack.enter_context(serving(each)) for each in folders), strict=True)
        work = [sum(psutil.Process(server.pid).cpu_times()[:2]) for server in servers]
        show("CPU time until the command prints the address", work)
        with closing(browser.new_page()) as page:
            page.goto("about:blank")  # Chromium's first tab is slow
        show("the first opening", [seconds_to_open(browser, each) for each in addresses])
        maps = stack.enter_context(ThreadPoolExecutor()).map(seconds_to_map, addresses)
        for label, query in (("later openings", ""), ("sorted by a condition", "?sort=x&page={}")):
            times = [
                [seconds_to_open(browser, each + query.format(n)) for each in addresses] for n in range(TRIES)
            ]
            show(label, np.median(times, axis=0))
        show("from the first opening to the map", list(maps))


def main(root):
    folders = [campaign_of(size, root / str(size)) for size in SIZES]
    with chromium() as browser:
        print(f"Running, with {SIZES[0]:,} and {SIZES[1]:,} runs:", flush=True)
        with ExitStack() as stack:
            stop, commits = threading.Event(), [[], []]
            for folder, each in zip(folders, commits, strict=True):
                stack.enter_context(locked(folder))
                driver = threading.Thread(target=drive, args=(folder, stop, each))
                driver.start()
                stack.callback(driver.join)
            stack.callback(stop.set)
            time.sleep(15)
            alone = len(commits[1])
            measure(browser, folders)
        for label, times in (("alone", commits[1][:alone]), ("beside the page", commits[1][alone:])):
            usual, rare, worst = 1000 * np.quantile(times, [0.5, 0.99, 1])
            print(
                f"  {len(times)} commits {label}: median {usual:.1f} ms, 99% {rare:.0f} ms, longest {worst:.0f} ms"
            )


if __name__ == "__main__":
    os.environ |= {"HARNESS_MLFLOW": "0"}
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
