"""The `dpbound` block of the campaign file."""

from pydantic import Field

from harness.schema import Settings


class SimulatedRuns(Settings):
    model: str
    runs: int = Field(default=500, ge=20)


class LoggedRuns(Settings):
    model: str


class ComponentSettings(Settings):
    inputs: list[str] = Field(min_length=1)
    outputs: list[str] = Field(min_length=1)
    measured: str | LoggedRuns
    representative: bool = False


class FailureSettings(Settings):
    signal: str
    above: float | None = None
    below: float | None = None


class DPBoundSettings(Settings):
    field: str | None = None
    simulated: str | SimulatedRuns
    components: dict[str, ComponentSettings] = Field(min_length=1)
    failure: FailureSettings
    range: tuple[float, float]
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    limit: float | None = Field(default=None, ge=0, le=1)
