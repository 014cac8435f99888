"""The keys under `equations`."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from harness.errors import InputError
from harness.schema import Settings

MAX_STEPS = 100_000
MAX_AXES = 3
MAX_CELLS = 2**18


class GridAxis(Settings):
    low: float
    high: float
    cells: int = Field(ge=1)

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if not 0 < self.high - self.low < math.inf:
            raise InputError("should be above `low`. Change it.", key=("high",))
        return self


class EquationsSettings(Settings):
    """Functions are named as `file.py:name`. They get arrays, and take by name whichever they need of the
    states, conditions, options, `time` and `noise`."""

    states: Annotated[dict[str, str | float], Field(min_length=1)]
    """Each state's initial value: a condition or a number. A list of names takes the conditions so named."""
    flow: str | None = None
    """Returns the rate of each state."""
    diffusion: str | None = None
    """Returns, per state, the factor of its own Wiener process, or a list of factors of shared ones."""
    map: str | None = None
    """Returns the next value of each state."""
    output: str | None = None
    """Returns a mapping of further signals."""
    noise: int = Field(default=0, ge=0, le=100)
    """The standard normal numbers per step that `map` and `output` get."""
    end: float = Field(gt=0)
    step: float | None = Field(default=None, gt=0)
    """Required for a flow, and 1 for a map."""
    log_density: bool = False
    """Add the signal `log_density_change`, by the Liouville equation."""
    grid: dict[str, GridAxis] | None = None
    """Cells for every state and varying condition. PRVC then propagates densities on them, without runs."""

    @field_validator("states", mode="before")
    @classmethod
    def _expand_list(cls, given: Any) -> Any:
        if not isinstance(given, list):
            return given
        if not all(isinstance(name, str) for name in given) or len(set(given)) < len(given):
            raise InputError("should list different names, or map each name to its initial value.")
        return {name: name for name in given}

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if (self.flow is None) == (self.map is None):
            raise InputError("give either `flow` for continuous time, or `map` for discrete time.")
        if self.flow and self.step is None:
            raise InputError("a flow needs the step of its integration. Add it.", key=("step",))
        if self.map and self.diffusion:
            raise InputError("it belongs to a `flow`. For a stochastic map use `noise`.", key=("diffusion",))
        if self.log_density and (self.map or self.diffusion):
            raise InputError("it needs a `flow` without `diffusion`. Remove it.", key=("log_density",))
        if self.end / self.interval > MAX_STEPS:
            raise InputError(f"it makes over {MAX_STEPS:,} steps, the limit. Lengthen it.", key=("step",))
        for name in self.states.keys() & {"time", "noise"}:
            raise InputError("this name is reserved. Rename the state.", key=("states", name))
        if self.grid is not None:
            for name in self.states.keys() - self.grid.keys():
                raise InputError(f"the state {name!r} has no cells. Add them.", key=("grid",))
            if len(self.grid) > MAX_AXES or math.prod(axis.cells for axis in self.grid.values()) > MAX_CELLS:
                raise InputError(
                    f"the limit is {MAX_AXES} axes and {MAX_CELLS:,} cells. Use fewer, or remove the grid to "
                    "propagate by particles.",
                    key=("grid",),
                )
        return self

    @property
    def interval(self) -> float:
        return self.step or 1.0

    @property
    def steps(self) -> int:
        return max(math.ceil(self.end / self.interval - 1e-9), 1)

    @property
    def functions(self) -> dict[str, str]:
        named = {"flow": self.flow, "diffusion": self.diffusion, "map": self.map, "output": self.output}
        return {role: text for role, text in named.items() if text is not None}
