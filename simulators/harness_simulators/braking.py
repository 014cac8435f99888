"""Emergency braking for a standing obstacle in fog: a sensor sees it, a controller decides, the vehicle stops.

Both models return `detected_gap` (where the sensor reports the obstacle), `braking_gap` (where the brakes are
called for) and `gap` over time. The car drives on through the obstacle, so the least gap is a signed margin.
"""

from typing import Any

import numpy as np

GRAVITY = 9.81  # m/s²
START = 130.0  # m from the obstacle
SENSOR_RANGE = 110.0  # m in clear air
LATENCY = 0.15  # s from detection to a decision
LAST_MOMENT = 2.6  # s before impact, at which the controller brakes
STEP = 0.01  # s
TIMES = np.linspace(0, 15, 151)


def detailed(speed: float, visibility: float, friction: float, seed: int = 0) -> dict[str, Any]:
    """With brake pressure that builds up, grip that fades with speed, and air drag."""
    detected = _detect(visibility, seed)
    braking = _braking_gap(detected, speed)
    times, gaps = [0.0, (START - braking) / speed], [START, braking]
    pressure = 0.0
    while speed > 0:
        pressure += (1 - pressure) * STEP / 0.12
        deceleration = pressure * GRAVITY * friction * (1 - 0.004 * speed) + 3e-4 * speed**2
        speed -= deceleration * STEP
        times.append(times[-1] + STEP)
        gaps.append(gaps[-1] - max(speed, 0.0) * STEP)
    return _trace(times, gaps, detected, braking)


def point_mass(speed: float, visibility: float, friction: float, seed: int = 0) -> dict[str, Any]:
    """Constant deceleration after a dead time."""
    detected = _detect(visibility, seed)
    braking = _braking_gap(detected, speed)
    deceleration, dead_time = 0.97 * GRAVITY * friction, 0.12
    slowing = np.linspace(0, speed / deceleration, 50)
    gaps = braking - speed * (dead_time + slowing) + deceleration * slowing**2 / 2
    times = (START - braking) / speed + dead_time + slowing
    return _trace([0.0, *times], [START, *gaps], detected, braking)


def _trace(times: list[float], gaps: list[float], detected: float, braking: float) -> dict[str, Any]:
    return {
        "time": TIMES,
        "gap": np.interp(TIMES, times, gaps),
        "detected_gap": detected,
        "braking_gap": braking,
    }


def _detect(visibility: float, seed: int) -> float:
    noise = 0.02 * np.random.default_rng(seed).standard_normal()
    return float(SENSOR_RANGE * (1 - np.exp(-visibility / 120)) * (1 + noise))


def _braking_gap(detected: float, speed: float) -> float:
    return min(detected - LATENCY * speed, LAST_MOMENT * speed + 15)
