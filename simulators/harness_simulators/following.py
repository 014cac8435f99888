"""Two car-following models, replayed behind a recorded leader. Lengths are in metres, times in seconds."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

STANDSTILL_GAP = 2.0
HARDEST_BRAKING = 8.0


def idm(
    time: Floats,
    leader_speed: Floats,
    initial_gap: float,
    initial_speed: float,
    setting: str,
    time_gaps: Mapping[str, float],
    desired_speed: float = 33.3,
    acceleration: float = 1.4,
    braking: float = 2.0,
) -> dict[str, Floats]:
    """The intelligent driver model."""

    def law(gap: float, speed: float, leader: float) -> float:
        approach = speed * (speed - leader) / (2 * (acceleration * braking) ** 0.5)
        wanted = STANDSTILL_GAP + max(0.0, speed * time_gaps[setting] + approach)
        return float(acceleration * (1 - (speed / desired_speed) ** 4 - (wanted / max(gap, 0.1)) ** 2))

    return _follow(law, time, leader_speed, initial_gap, initial_speed)


def constant_time_gap(
    time: Floats,
    leader_speed: Floats,
    initial_gap: float,
    initial_speed: float,
    setting: str,
    time_gaps: Mapping[str, float],
    rate: float = 0.2,
) -> dict[str, Floats]:
    """The linear law under which the error from a constant time gap decays at `rate`."""
    time_gap = time_gaps[setting]

    def law(gap: float, speed: float, leader: float) -> float:
        return (leader - speed + rate * (gap - STANDSTILL_GAP - time_gap * speed)) / time_gap

    return _follow(law, time, leader_speed, initial_gap, initial_speed)


def _follow(
    law: Callable[[float, float, float], float], time: Floats, leader: Floats, gap: float, speed: float
) -> dict[str, Floats]:
    gaps, speeds = [gap], [speed]
    for step, before, after in zip(np.diff(time), leader[:-1], leader[1:], strict=True):
        new_speed = max(0.0, speed + step * max(law(gap, speed, before), -HARDEST_BRAKING))
        gap += step * (before + after - speed - new_speed) / 2
        speed = new_speed
        gaps.append(gap)
        speeds.append(speed)
    return {"time": time, "gap": np.array(gaps), "speed": np.array(speeds)}
