"""How quickly the command starts, how busy it keeps its workers, and how it scales."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

SQUARE = {name: {"low": 0, "high": 1} for name in "xy"}
DISC = "0.3 - ((x - 0.5) ** 2 + (y - 0.5) ** 2) ** 0.5"


def startup(project):
    def seconds(*command):
        started = time.perf_counter()
        subprocess.run(
            command, check=True, capture_output=True, env={**os.environ, "MLFLOW_DISABLE_TELEMETRY": "true"}
        )
        return time.perf_counter() - started

    program = Path(sys.executable).with_name("harness")
    ratios = [
        seconds(program, "--help") / seconds(sys.executable, "-c", "import ray, mlflow") for _ in range(5)
    ]
    print(f"  `harness --help` over importing Ray and MLflow: {statistics.median(ratios):.3f} (target 0.2)")


def repeat(project):
    project.simulator(
        f"import random\ndef model(x, y):\n    time.sleep(random.random() / 10)\n    return {DISC}"
    )
    project.campaign(runs=40, conditions=SQUARE)
    exports = []
    for flags in (["--workers", 1], ["--workers", 1], ["--in-process"]):
        project.finish(project.start(*flags))
        exports.append(project.export().drop(columns="seconds"))
        shutil.rmtree(project.out)
    print(f"  the same 40 runs twice on Ray and once in process: {all(map(exports[0].equals, exports))}")


def busy(project):
    project.simulator(f"""
        import random

        def model(x, y):
            started = time.time()
            time.sleep(random.uniform(2, 6))
            note(x, started=started)
            return {DISC}
    """)
    project.campaign(runs=900, conditions=SQUARE)
    project.finish(project.start("--workers", 32))
    calls = project.calls()
    firsts = {call["pid"]: call["started"] for call in reversed(calls)}
    # From when the last worker has started to when the budget's last run does.
    start, end = max(firsts.values()), max(call["started"] for call in calls)
    worked = sum(max(0, min(call["at"], end) - max(call["started"], start)) for call in calls)
    print(
        f"  {len(firsts)} workers were {worked / (32 * (end - start)):.1%} busy over {end - start:.0f} s (target 95%)"
    )


def scale(project):
    project.simulator(f"""
        import numpy as np

        def model(x, y, seed):
            return {{"value": {DISC}, "noise": np.random.default_rng(seed).random(131_072)}}
    """)

    def driver():
        """The CPU seconds and peak memory of the driver itself, without Ray and the workers."""
        probe = (
            "import resource, runpy, sys, time\n"
            "sys.argv = ['harness', *sys.argv[4:]]\n"
            "try: runpy.run_module('harness', run_name='__main__')\n"
            "finally: print(time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
        )
        ended = project.finish(
            project.start("--workers", 2, prefix=[sys.executable, "-c", probe]), timeout=None
        )
        seconds, kilobytes = ended.out.splitlines()[-1].split()
        return float(seconds), int(kilobytes) / 1024

    measured = {}
    for runs in (1000, 10_000):
        project.campaign(runs=runs, conditions=SQUARE)
        (seconds, memory), (resume, _) = driver(), driver()
        report = (project.out / "report.html").stat().st_size / 1e6
        print(
            f"  {runs} runs: {1000 * seconds / runs:.1f} ms each, {memory:.0f} MB (target 1,000), "
            f"{resume:.1f} s to resume, report {report:.1f} MB"
        )
        measured[runs] = (seconds / runs, resume)
        shutil.rmtree(project.out)
    per_run, resume = (large / small for small, large in zip(*measured.values(), strict=True))
    print(
        f"  ten times the runs: {per_run:.2f} times the time per run, {resume:.2f} times the time to resume"
    )
