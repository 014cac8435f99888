"""Margins of the example simulators on the unit cube, and their brute-force ground truth."""

import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML
from scipy.interpolate import RectBivariateSpline

ROOT = Path(__file__).parents[2]
OUTPUT = ROOT / "benchmarks" / "output" / "maps"
VEHICLES = ("kinematic", "single_track", "drift")
VEHICLE_TOLERANCE = 0.25
VEHICLE_GRID = 25


def cached(name: str, make: Callable[[], np.ndarray]) -> np.ndarray:
    file = OUTPUT / "truth" / f"{name}.npy"
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        np.save(file, make())
    return np.load(file)


def cbf(points):
    from harness_simulators.cbf import least_barrier

    if len(points) == 1:  # plain numbers are far faster than arrays of one
        return np.array([least_barrier("approximate", float(points[0, 0]) - 0.5, 2 * float(points[0, 1]))])
    return least_barrier("approximate", points[:, 0] - 0.5, 2 * points[:, 1])


def _distance(trace, reference):
    return np.hypot(np.subtract(trace["x"], reference["x"]), np.subtract(trace["y"], reference["y"])).max()


def vehicles(points, models=VEHICLES):
    """(n, models) margins against the multibody model, from real runs."""
    from harness_simulators import vehicles as cars

    margins = []
    for speed, acceleration in ((11, 1) + points * (19, 7)).tolist():
        reference = cars.multibody(speed, acceleration)
        errors = [_distance(getattr(cars, model)(speed, acceleration), reference) for model in models]
        margins.append(VEHICLE_TOLERANCE - np.array(errors))
    return np.array(margins)


def vehicles_truth(points):
    """(n, 3) margins, by a cubic spline of the log error through a grid of real runs."""
    axis = np.linspace(0, 1, VEHICLE_GRID)
    grid = cached("vehicles", lambda: vehicles(np.array([(a, b) for a in axis for b in axis])))
    logs = np.log(VEHICLE_TOLERANCE - grid).T.reshape(-1, VEHICLE_GRID, VEHICLE_GRID)
    return VEHICLE_TOLERANCE - np.exp([RectBivariateSpline(axis, axis, log).ev(*points.T) for log in logs]).T


@cache
def _highway():
    from harness.adapter import ModelSource, Workplace
    from harness_adapters.gymnasium import GymnasiumAdapter

    campaign = YAML(typ="safe").load(ROOT / "configs" / "highway.yaml")
    adapters = []
    for name, model in campaign["models"].items():
        adapters.append(
            GymnasiumAdapter(ModelSource(name, model["gymnasium"], ROOT / "configs", model["options"]))
        )
        adapters[-1].open(list(campaign["conditions"]), Workplace(0, Path(tempfile.gettempdir())))
    return campaign, adapters


def highway(points):
    campaign, adapters = _highway()
    margins = []
    for point in points.tolist():
        ranges = zip(campaign["conditions"].items(), point, strict=True)
        conditions = {name: r["low"] + share * (r["high"] - r["low"]) for (name, r), share in ranges}
        error = _distance(*(adapter.run(conditions, 0) for adapter in adapters))
        margins.append(campaign["validity"]["tolerance"] - error)
    return np.array(margins)
