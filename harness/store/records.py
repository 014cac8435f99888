"""The rows of the store."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Conditions = Mapping[str, Any]


@dataclass(frozen=True)
class Request:
    """A run that someone wants. Model, conditions and seed identify it, so it is never run twice."""

    model: str
    conditions: Conditions
    seed: int
    purpose: str
    """`map`, `compare`, `confirm`, `audit`, `dpbound` or `prvc`: why it was first asked for."""


@dataclass(frozen=True)
class Run(Request):
    """A simulator run that has ended."""

    id: int
    status: str
    """`ok`, or the kind of failure."""
    seconds: float
    error: str = ""
    validity: float | None = None

    @property
    def ok(self) -> bool:
        return self.status == "ok"


@dataclass(frozen=True)
class Trial:
    """Conditions that the search chose. It is stored before its runs start, so a resume can finish it."""

    id: int
    conditions: Conditions
    seed: int
    models: tuple[str, ...]
    """The models to run, without the reference."""
