"""python -m benchmarks.compare [planted] [false-alarm] [warm-start]"""

import os
import sys

from threadpoolctl import threadpool_limits

from benchmarks.compare import campaigns, planted

PARTS = {"planted": planted.main, "false-alarm": campaigns.false_alarm, "warm-start": campaigns.warm_start}

os.environ["HARNESS_MLFLOW"] = "0"
sys.stdout.reconfigure(line_buffering=True)
with threadpool_limits(1):
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
