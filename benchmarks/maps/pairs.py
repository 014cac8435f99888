"""Pairs of a dear margin and a cheap one that may guide it, on the unit cube."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.integrate import odeint
from scipy.interpolate import RBFInterpolator
from scipy.stats import qmc

from benchmarks.maps.problems import Problem
from benchmarks.maps.simulated import cached


@dataclass
class Pair(Problem):
    """`runs` are those of the guided map. The unguided one gets four times as many."""

    guide: Callable = None


def _scaled(points, *ranges):
    low, high = np.transpose(ranges)
    return (low + points * (high - low)).T


def obstacle(points, lag=0.08, drag=0.15, step=0.02):
    """The least barrier of the CBF example's approximate controller, with an actuator that lags, and drag."""
    x, y, radius, barrier_gain, tracking_gain = _scaled(
        points, (-0.5, 0.5), (0.6, 2), (0.2, 0.4), (1, 3), (1.5, 4)
    )
    centre = x + 1j * y
    position = velocity = force = np.zeros(len(points), complex)
    least = np.inf
    for _ in range(round(6 / step)):
        distance = abs(position - centre)
        normal, barrier, desired = (position - centre) / distance, distance - radius, 0.5 * (4j - position)
        least = np.minimum(least, barrier)
        safe = desired + normal * np.maximum(0, -(normal.conj() * desired).real - barrier_gain * barrier)
        force = force + (tracking_gain * (safe - velocity) - force) * step / max(lag, step)
        acceleration = force - drag * abs(velocity) * velocity
        position, velocity = (
            position + step * velocity + step**2 / 2 * acceleration,
            velocity + step * acceleration,
        )
    return least


def braking(points, detailed=True, step=0.02):
    """The least gap to a braking leader. The detailed follower has a sampled sensor, brake lag and fading grip."""
    speed, gap, leader_braking, friction, reaction, slower = _scaled(
        points, (15, 35), (10, 60), (3, 9), (0.5, 1), (0.2, 1), (0, 6)
    )
    leader, pressure, least, start = speed - slower, 0.0, gap, np.inf
    for now in np.arange(0, 9, step):
        if not detailed or round(now / step) % 5 == 0:
            start = np.minimum(start, np.where(gap < 4 * (speed - leader) + 8, now + reaction, np.inf))
        called = np.clip((now - start) / step, 0, 1)
        pressure = pressure + (called - pressure) * (step / 0.25 if detailed else 1)
        grip = friction * (1.08 - 0.005 * speed) if detailed else friction
        speed = np.maximum(speed - step * 9.81 * grip * pressure, 0)
        leader = np.maximum(leader - step * leader_braking, 0)
        gap = gap + step * (leader - speed)
        least = np.minimum(least, gap)
    return least + 12


def borehole(points, factor=2 * np.pi, offset=1.0):
    """The flow stays under 120. The cheap variant is that of Xiong, Qian and Wu (2013)."""
    rw, r, tu, hu = _scaled(points[:, :4], (0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110))
    tl, hl, length, kw = _scaled(points[:, 4:], (63.1, 116), (700, 820), (1120, 1680), (9855, 12045))
    log = np.log(r / rw)
    return 120 - factor * tu * (hu - hl) / (log * (offset + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def park(points, cheap=False):
    """The function of Park (1991) stays under 12. The cheap variant is again that of Xiong, Qian and Wu."""
    a, b, c, d = points.T
    value = (np.sqrt(a**2 + (b + c**2) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))
    return 12 - ((1 + np.sin(a) / 10) * value - 2 * a + b**2 + c**2 + 0.5 if cheap else value)


def swerve(points, model):
    """CommonRoad's car steers one sine period while it brakes or speeds up, and must gain 2.5 m sideways by then."""
    from harness_simulators import vehicles as cars

    dynamics, start = {
        "single_track": (cars.vehicle_dynamics_st, cars.init_st),
        "multibody": (cars.vehicle_dynamics_mb, lambda state: cars.init_mb(state, cars.CAR)),
    }[model]

    def run(speed, lateral, period, longitudinal):
        amplitude, frequency = lateral * (cars.CAR.a + cars.CAR.b) / speed**2, 2 * math.pi / period

        def derivative(state, time):
            return dynamics(
                state.tolist(), [amplitude * frequency * math.cos(frequency * time), longitudinal], cars.CAR
            )

        first = start([0.0, 0.0, 0.0, speed, 0.0, 0.0, 0.0])
        return odeint(derivative, first, [0, period], rtol=1e-6, atol=1e-7, mxstep=50_000)[-1, 1] - 2.5

    return np.array(
        [run(*row) for row in _scaled(points, (15, 30), (2, 6), (1.5, 3), (-2.5, 1.5)).T.tolist()]
    )


@cache
def _multibody():
    """A spline through 256 real runs gives the multibody model's true map."""
    nodes = qmc.Sobol(4, rng=0).random(256) * 1.1 - 0.05
    return RBFInterpolator(
        nodes, cached("swerve-nodes", lambda: swerve(nodes, "multibody")), kernel="quintic", degree=3
    )


PAIRS = {
    pair.name: pair
    for pair in [
        Pair("obstacle", 5, 25, obstacle, guide=lambda points: obstacle(points, 0, 0), judged_on=2**14),
        Pair("braking", 6, 25, braking, guide=lambda points: braking(points, False), judged_on=2**14),
        Pair("borehole", 8, 20, borehole, guide=lambda points: borehole(points, 5, 1.5), judged_on=2**14),
        Pair("park", 4, 15, park, aside=True, guide=lambda points: park(points, True), judged_on=2**14),
        Pair(
            "swerve",
            4,
            15,
            lambda points: swerve(points, "multibody"),
            truth=lambda points: _multibody()(points),
            aside=True,
            guide=lambda points: swerve(points, "single_track"),
            judged_on=2**14,
        ),
    ]
}
