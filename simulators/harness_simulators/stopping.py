"""Two models of a car that brakes to a stop. Replace them with your own.

A model takes the conditions as keyword arguments, and `seed` if it wants one. It returns its signals by name,
with `time` as the time axis. The two need not share a time step.
"""

from typing import Any

import numpy as np

GRAVITY = 9.81  # m/s^2
DURATION = 15.0  # s


def detailed(speed: float, friction: float) -> dict[str, Any]:
    """The brake pressure takes time to build, and the air helps."""
    time = np.linspace(0.0, DURATION, 1501)
    step, positions = time[1], [0.0]
    for now in time[:-1]:
        deceleration = friction * GRAVITY * (1 - np.exp(-now / 0.15)) + 4e-4 * speed**2
        speed = max(0.0, speed - step * deceleration)
        positions.append(positions[-1] + step * speed)
    return {"time": time, "position": positions}


def simple(speed: float, friction: float, reaction_time: float = 0.0) -> dict[str, Any]:
    """Full braking after a delay."""
    time = np.linspace(0.0, DURATION, 301)
    deceleration = friction * GRAVITY
    braking = np.clip(time - reaction_time, 0.0, speed / deceleration)
    position = speed * (np.minimum(time, reaction_time) + braking) - deceleration * braking**2 / 2
    return {"time": time, "position": position}
