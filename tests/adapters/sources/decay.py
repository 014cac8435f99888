"""x' = -rate * x from x = 2, for one second, as a function, as equations and as an environment."""

import gymnasium
import numpy as np


def decay(rate):
    if rate < 0:
        raise ValueError("rate must not be negative")
    time = np.linspace(0, 1, 11)
    return {"time": time, "x": 2 * np.exp(-rate * time)}


def slope(x, rate):
    if np.any(rate < 0):
        raise ValueError("rate must not be negative")
    return [-rate * x]


class Decay(gymnasium.Env):
    """The action is added to x. The episode terminates where x falls under `floor`."""

    dt = 0.1
    action_space = observation_space = gymnasium.spaces.Box(-9, 9, (1,), float)

    def __init__(self, rate=1.0, floor=0.0):
        self.rate, self.floor = rate, floor

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        if self.rate < 0:
            raise ValueError("rate must not be negative")
        self.x = np.array([(options or {}).get("start", 2.0)])
        return self.x, {}

    def step(self, action):
        self.x *= np.exp(-self.rate * self.dt)
        self.x += action
        return (
            self.x,
            1.0,
            self.x[0] < self.floor,
            False,
            {"twice": 2 * self.x[0], "nested": {"rate": self.rate}},
        )


def idle(observation):
    return np.zeros(1)


class Counter:
    def __init__(self, gain):
        self.gain, self.calls = gain, 0

    def __call__(self, observation, time):
        self.calls += 1
        return np.array([self.gain * self.calls + time])
