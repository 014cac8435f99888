"""One lane change in four of CommonRoad's vehicle models, from the commonroad-vehicle-models package.

The steering angle is one sine period, with the amplitude that would give `lateral_acceleration` (m/s^2) at
`speed` (m/s) if the tyres did not slip. `x` and `y` are the centre of gravity in every model.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import odeint
from vehiclemodels.init_ks import init_ks
from vehiclemodels.init_mb import init_mb
from vehiclemodels.init_st import init_st
from vehiclemodels.init_std import init_std
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_ks import vehicle_dynamics_ks
from vehiclemodels.vehicle_dynamics_mb import vehicle_dynamics_mb
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st
from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

CAR = parameters_vehicle2()  # BMW 320i
STEERING_PERIOD = 3.0  # s
TIME = np.linspace(0.0, 4.0, 201)


def kinematic(speed: float, lateral_acceleration: float) -> dict[str, Any]:
    # This model tracks the rear axle.
    trace = _steer(vehicle_dynamics_ks, init_ks(_start(speed, x=-CAR.b)), speed, lateral_acceleration)
    trace["x"] = trace["x"] + CAR.b * np.cos(trace["yaw"])
    trace["y"] = trace["y"] + CAR.b * np.sin(trace["yaw"])
    return trace


def single_track(speed: float, lateral_acceleration: float) -> dict[str, Any]:
    return _steer(vehicle_dynamics_st, init_st(_start(speed)), speed, lateral_acceleration)


def drift(speed: float, lateral_acceleration: float) -> dict[str, Any]:
    return _steer(vehicle_dynamics_std, init_std(_start(speed), CAR), speed, lateral_acceleration)


def multibody(speed: float, lateral_acceleration: float) -> dict[str, Any]:
    return _steer(vehicle_dynamics_mb, init_mb(_start(speed), CAR), speed, lateral_acceleration)


def _start(speed: float, x: float = 0.0) -> list[float]:
    """x, y, steering angle, speed, yaw, yaw rate and slip angle."""
    return [x, 0.0, 0.0, speed, 0.0, 0.0, 0.0]


def _steer(
    dynamics: Callable[..., Any], start: list[float], speed: float, lateral_acceleration: float
) -> dict[str, Any]:
    amplitude = lateral_acceleration * (CAR.a + CAR.b) / speed**2
    frequency = 2 * math.pi / STEERING_PERIOD

    def derivative(state: Any, time: float) -> Any:
        steering_rate = amplitude * frequency * math.cos(frequency * time) if time < STEERING_PERIOD else 0.0
        # A copy, because some of the models change the state that they are given.
        return dynamics(state.tolist(), [steering_rate, 0.0], CAR)

    states, report = odeint(derivative, start, TIME, rtol=1e-6, atol=1e-7, mxstep=5000, full_output=True)
    if report["message"] != "Integration successful.":
        raise RuntimeError(report["message"])
    return {"time": TIME, "x": states[:, 0], "y": states[:, 1], "yaw": states[:, 4]}
