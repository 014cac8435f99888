"""What passes between the driver and the workers."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from harness.adapter import ModelSource

Resources = Mapping[str, float]
Task = Sequence[tuple[Mapping[str, Any], int]]
"""The arguments and the seed of each run of one call."""


@dataclass(frozen=True)
class Job:
    """All that a worker needs to hold one model."""

    kind: str
    source: ModelSource
    names: Sequence[str]
    """The conditions and recorded inputs that each run gets."""
    files_digest: str | None = None
    timeout: float | None = None
    startup_timeout: float = 600.0
    batched: bool = False
    slot: int = 0
    environment: Mapping[str, str] = field(default_factory=dict)
    """Variables to set, beside those of the node."""
    directory: str = field(default_factory=os.getcwd)
    python_path: Sequence[str] = field(default_factory=lambda: [os.path.abspath(entry) for entry in sys.path])


@dataclass(frozen=True)
class Reply:
    """The end of a worker's `open`, `run` or `close`."""

    worker: int
    value: Any = None
    error: Exception | None = None
    """An InputError or CampaignStopped, which ends the campaign."""
    lost: str = ""
    """Why the worker itself is gone."""
    out_of_memory: bool = False


class Backend(Protocol):
    """Where workers live. A worker has the methods of `SimulatorProcess`, and one call under way at a time."""

    @property
    def nodes(self) -> Sequence[Resources] | None:
        """The resources of each live node, or None while they are unknown."""

    def create(self, worker: int, job: Job, demand: Resources) -> None: ...

    def call(self, worker: int, method: str, *arguments: object) -> None: ...

    def remove(self, worker: int) -> None: ...

    def poll(self, timeout: float) -> list[Reply]: ...

    def close(self) -> None: ...
