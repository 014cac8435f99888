"""The `gymnasium` block of a model."""

from pydantic import Field, PositiveFloat, PositiveInt

from harness.schema import Settings
from harness_adapters.common import Renaming


class GymnasiumSettings(Settings):
    env: str
    """A registered id such as `Pendulum-v1` or `module:Name-v0`, or a class or factory as `file.py:name`."""
    controller: str
    """A function from observation to action, or a class of such objects, as `file.py:name`."""
    constructor: Renaming = Field(default_factory=dict)
    """Conditions and options for the constructor. `config.lanes` is an entry of the argument `config`."""
    reset: Renaming = Field(default_factory=dict)
    """Conditions and options that go into the `options` of `reset`."""
    attributes: Renaming = Field(default_factory=dict)
    """Conditions and options that set attributes of the unwrapped environment, such as `m` or `state[0]`."""
    observations: list[str] | None = None
    """A signal name for each entry of the observation. An empty list records none."""
    info: Renaming = Field(default_factory=dict)
    """The entries of `info` that become signals."""
    steps: PositiveInt | None = None
    """Truncate the episode after this many steps, instead of at the registered limit."""
    dt: PositiveFloat | None = None
    """Seconds per step. By default the environment's own, or else 1."""
    hold: bool = False
    """Continue the trace of a terminated episode with its last values, up to the step limit."""
