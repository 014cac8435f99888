import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.risk import example, tables
from benchmarks.risk.peer import OpenTurns

PARTS = {
    "accuracy": lambda: tables.accuracy(arguments.seeds or 15),
    "openturns": lambda: tables.active_learning(peer, arguments.seeds or 3),
    "subset": lambda: tables.subset_sampling(peer, arguments.seeds or 15),
    "awkward": lambda: tables.awkward(arguments.seeds or 20),
    "example": lambda: example.against_brute_force(arguments.seeds or 3),
    "truth": tables.truth,
}

parser = argparse.ArgumentParser("python -m benchmarks.risk")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
parser.add_argument("--seeds", type=int, help="trials per problem; by default as many as in the docs")
parser.add_argument("--openturns-python", type=Path, help="a Python with OpenTURNS; by default one is set up")
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"there is no part {unknown.pop()}")
sys.stdout.reconfigure(line_buffering=True)
peer = OpenTurns(arguments.openturns_python)
with threadpool_limits(1):
    for part in arguments.parts or PARTS:
        PARTS[part]()
peer.close()
