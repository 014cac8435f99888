"""python -m benchmarks.prvc [table] [accuracy] [stress] [pool] [speed] [--repeats N]"""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.prvc import gaussian, pendulum

PARTS = {
    "table": lambda _: pendulum.table(),
    "accuracy": gaussian.accuracy,
    "stress": gaussian.stress,
    "pool": lambda _: pendulum.pool(),
    "speed": lambda _: pendulum.speed(),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
parser.add_argument("--repeats", type=int, default=200)
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"there is no part {unknown.pop()!r}")
with threadpool_limits(1):
    for part in arguments.parts or PARTS:
        print(f"\n== {part}", flush=True)
        PARTS[part](arguments.repeats)
