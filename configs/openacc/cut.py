"""Cut the OpenACC recordings of the BMW i3 into windows, and list them in windows.csv beside this file.

Usage: python cut.py FOLDER

The recordings are by the European Commission's Joint Research Centre (Makridis, Mattas, Anesiadou and Ciuffo,
Transportation Research Part C 125, 2021). They stay where they are.
"""

import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.tables import read_table

CAR = "BMW_I3"
RATE = 10  # Hz
SAMPLES = 15 * RATE + 1
SLOWEST = 3.0  # m/s; the cruise control is not judged in a queue or at a start
STANDSTILL_GAP = 2.0  # m, as in the models
SETTINGS = {"L": "long", "S": "short"}


def cut_folder(folder):
    windows = [window for path in sorted(Path(folder).resolve().rglob("*.csv")) for window in cut_file(path)]
    if not windows:
        raise InputError(
            f"no recording of the {CAR} was found. Name the folder of the OpenACC files.", file=folder
        )
    return pd.DataFrame(windows)


def cut_file(path):
    """Windows that do not overlap, miss no sample, and have both cars moving."""
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        about = {key: rest for key, *rest in (line.strip().split(",") for line in islice(lines, 5))}
    cars, setting = (
        about.get("Vehicle_order", []),
        SETTINGS.get(next(iter(about.get("Distance_setting", [])), "")),
    )
    if CAR not in cars[1:] or setting is None:
        return
    ahead = cars.index(CAR)  # The columns count the cars from 1.
    columns = {"gap": f"IVS{ahead}", "speed": f"Speed{ahead + 1}", "leader_speed": f"Speed{ahead}"}
    table = read_table(path)
    if not all(map(table.find, columns.values())):
        return
    time, gap, speed, leader = (table.floats(column) for column in ("Time", *columns.values()))
    usable = (gap > 0) & (speed > SLOWEST) & (leader > SLOWEST)
    first = 0
    while first + SAMPLES <= len(time):
        rows = slice(first, first + SAMPLES)
        if usable[rows].all() and np.allclose(np.diff(time[rows]), 1 / RATE, atol=1e-3):
            place = {"trace": str(path), "start": time[first], "end": time[rows][-1], "setting": setting}
            yield (
                place
                | describe(gap[rows], speed[rows], leader[rows])
                | {f"{k}_column": v for k, v in columns.items()}
            )
            first += SAMPLES - 1
        else:
            first += 1


def describe(gap, speed, leader):
    """The conditions use the follower's first sample only, so they give nothing of the outcome away."""
    change = leader[RATE:] - leader[:-RATE]  # over one second
    return {
        "initial_speed": speed[0],
        "initial_gap": gap[0],
        "closing_speed": speed[0] - leader[0],
        "hardest_braking": max(0.0, -change.min()),
        "hardest_acceleration": max(0.0, change.max()),
        "kept_time_gap": np.median((gap - STANDSTILL_GAP) / speed),  # no condition: it calibrates the models
    }


def time_gaps(windows):
    """The time gap that the car keeps at each setting, in seconds."""
    return {
        name: round(float(gap), 2) for name, gap in windows.groupby("setting").kept_time_gap.median().items()
    }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        found = cut_folder(sys.argv[1])
    except InputError as error:
        sys.exit(f"error: {error}")
    found.to_csv(Path(__file__).with_name("windows.csv"), index=False)
    print(f"{len(found)} windows from {found.trace.nunique()} recordings. time_gaps: {time_gaps(found)}")
