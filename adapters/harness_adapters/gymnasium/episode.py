"""Recording an episode as signals."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.errors import InputError, RunFailure, suggest
from harness_adapters.gymnasium.settings import GymnasiumSettings


class Episode:
    """n steps give n + 1 samples. A sample holds a state, the reward for reaching it, and the next action."""

    def __init__(self, settings: GymnasiumSettings, observation: Any, info: Mapping[str, Any]) -> None:
        self._settings = settings
        self._states: list[dict[str, Any]] = []
        self._actions: list[dict[str, Any]] = []
        self._infos: list[dict[str, Any]] = []
        self._seen: set[str] = set()
        self.observe(observation, 0.0, False, False, info)

    def act(self, action: Any) -> None:
        self._actions.append(dict(_flatten("action", action)))

    def observe(self, observation: Any, reward: Any, terminated: bool, truncated: bool, info: Any) -> None:
        ending = {"reward": np.squeeze(reward), "terminated": bool(terminated), "truncated": bool(truncated)}
        self._states.append(self._observed(observation) | ending)
        entries = dict(_entries(info)) if self._settings.info else {}
        self._seen.update(entries)
        chosen = {name: entries[entry] for name, entry in self._settings.info.items() if entry in entries}
        self._infos.append({flat: v for name, value in chosen.items() for flat, v in _flatten(name, value)})

    def trace(self, dt: float, hold_until: int = 0) -> dict[str, Any]:
        for name, entry in self._settings.info.items():
            if entry not in self._seen:
                message = f"`info` has no entry {entry!r}. {suggest(entry, sorted(self._seen))}"
                raise InputError(message, key=("info", name))
        # Many environments fill `info` only from the first step on, and no action follows the last state.
        infos = [self._infos[1] | self._infos[0], *self._infos[1:]]
        signals = _stack(self._states) | _stack([*self._actions, self._actions[-1]])
        if clash := signals.keys() & self._settings.info.keys() - {"time"}:
            name = min(clash)
            raise InputError(
                f"there is a signal {name!r} already. Write {{other_name: {name}}}.", key=("info",)
            )
        signals |= _stack(infos)
        played = len(self._states)
        rows = np.minimum(np.arange(max(played, hold_until + 1)), played - 1)
        signals = {name: values[rows] for name, values in signals.items()}
        signals["reward"][played:] = 0
        return {"time": dt * np.arange(len(rows)), **signals, "total_reward": signals["reward"].sum()}

    def _observed(self, observation: Any) -> dict[str, Any]:
        names = self._settings.observations
        if names == []:
            return {}
        parts = dict(_flatten("" if isinstance(observation, Mapping) else "observation", observation))
        if names is None:
            return parts
        entries = np.concatenate([np.ravel(part) for part in parts.values()])
        if len(entries) != len(names):
            message = (
                f"there are {len(names)} names, but the observation has {len(entries)} entries. Name each."
            )
            raise InputError(message, key=("observations",))
        return dict(zip(names, entries, strict=True))


def _entries(info: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in info.items():
        yield f"{prefix}{key}", value
        if isinstance(value, Mapping):
            yield from _entries(value, f"{prefix}{key}.")


def _flatten(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Numbers and vectors. They are copies, because environments change their arrays in place."""
    if isinstance(value, tuple) and not all(map(np.isscalar, value)):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _flatten(f"{name}.{key}" if name else str(key), part)
    else:
        array = np.array(value)
        yield name, array.reshape(() if array.size == 1 else -1)


def _stack(samples: list[dict[str, Any]]) -> dict[str, NDArray[Any]]:
    signals = {}
    for name in dict.fromkeys(name for sample in samples for name in sample):
        for step, sample in enumerate(samples):
            if name not in sample:
                raise RunFailure(f"the signal {name!r} is missing at step {step}.", "misshapen")
        if len({np.shape(sample[name]) for sample in samples}) > 1:
            raise RunFailure(f"the signal {name!r} changes its shape during the episode.", "misshapen")
        signals[name] = np.array([sample[name] for sample in samples])
    return signals
