"""python -m benchmarks.dpbound [table] [table-unrepresentative] [validity] [speed] [scale]"""

import sys
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.dpbound import speed, table, validity

PARTS = {
    "table": partial(table.main, representative=True),
    "table-unrepresentative": partial(table.main, representative=False),
    "validity": validity.main,
    "speed": speed.against_sdp,
    "scale": speed.many_measurements,
}

sys.stdout.reconfigure(line_buffering=True)
with threadpool_limits(1):
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
