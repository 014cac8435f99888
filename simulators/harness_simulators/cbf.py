"""A point mass that drives to a goal past a round obstacle, kept off it by a control barrier function.

The exact controller knows that the input is an acceleration. The approximate one pretends that it can set the
velocity, and sometimes collides. `barrier` is the distance to the obstacle's edge, negative inside.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

STEP = 0.01  # s
STEPS = 1000
GOAL = (0.0, 4.0)
RADIUS = 0.3
ATTRACTION = 0.5  # desired velocity per distance to the goal, 1/s


def approximate(
    obstacle_x: float, obstacle_y: float, barrier_gain: float = 2.0, tracking_gain: float = 2.0
) -> dict[str, Any]:
    """Track the velocity nearest the desired one that keeps dh/dt >= -barrier_gain * h."""
    return _trace(_drive(False, obstacle_x, obstacle_y, barrier_gain, tracking_gain))


def exact(
    obstacle_x: float, obstacle_y: float, barrier_gain: float = 2.0, tracking_gain: float = 2.0
) -> dict[str, Any]:
    """Apply the input nearest the desired one that keeps (d/dt + barrier_gain)^2 h >= 0."""
    return _trace(_drive(True, obstacle_x, obstacle_y, barrier_gain, tracking_gain))


def least_barrier(
    controller: str, x: Any, y: Any, barrier_gain: float = 2.0, tracking_gain: float = 2.0
) -> Any:
    """The least barrier of the "exact" or "approximate" controller, for whole arrays of obstacles."""
    least = np.inf
    for _, _, barrier in _drive(controller == "exact", x, y, barrier_gain, tracking_gain):
        least = np.minimum(least, barrier)
    return least


def _trace(states: Iterator[tuple[float, float, float]]) -> dict[str, Any]:
    x, y, barrier = np.array(list(states)).T
    return {"time": STEP * np.arange(len(x)), "x": x, "y": y, "barrier": barrier}


def _drive(
    is_exact: bool, obstacle_x: Any, obstacle_y: Any, barrier_gain: float, tracking_gain: float
) -> Iterator[tuple[Any, Any, Any]]:
    x = y = vx = vy = 0.0 * obstacle_x
    for _ in range(STEPS + 1):
        distance = ((x - obstacle_x) ** 2 + (y - obstacle_y) ** 2) ** 0.5 + 1e-12
        normal_x, normal_y = (x - obstacle_x) / distance, (y - obstacle_y) / distance
        barrier = distance - RADIUS
        yield x, y, barrier

        desired_x, desired_y = ATTRACTION * (GOAL[0] - x), ATTRACTION * (GOAL[1] - y)
        ux, uy = tracking_gain * (desired_x - vx), tracking_gain * (desired_y - vy)
        if is_exact:
            rate = normal_x * vx + normal_y * vy
            acceleration = normal_x * ux + normal_y * uy + (vx**2 + vy**2 - rate**2) / distance
            slack = acceleration + 2 * barrier_gain * rate + barrier_gain**2 * barrier
        else:
            slack = tracking_gain * (normal_x * desired_x + normal_y * desired_y + barrier_gain * barrier)
        push = (abs(slack) - slack) / 2  # max(0, -slack), for numbers and arrays alike
        ux, uy = ux + push * normal_x, uy + push * normal_y

        x, y = x + STEP * vx + STEP**2 / 2 * ux, y + STEP * vy + STEP**2 / 2 * uy
        vx, vy = vx + STEP * ux, vy + STEP * uy
