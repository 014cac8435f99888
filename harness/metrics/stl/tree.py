"""The parts of a formula. All else is written in terms of these."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Signal:
    name: str


@dataclass(frozen=True)
class Arithmetic:
    function: Callable[..., Any]
    operands: tuple["Term", ...]


Term = float | Signal | Arithmetic


@dataclass(frozen=True)
class Positive:
    """Holds by as much as the term is above zero."""

    term: Term


@dataclass(frozen=True)
class Not:
    operand: "Claim"


@dataclass(frozen=True)
class And:
    left: "Claim"
    right: "Claim"


@dataclass(frozen=True)
class Until:
    """`goal` holds at some time from `start` to `end` ahead, and `hold` at all times before that one."""

    hold: "Claim | None"
    goal: "Claim"
    start: float
    end: float


Claim = Positive | Not | And | Until
