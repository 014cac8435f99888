"""Whether a failure came from its conditions or by chance. Only a repeat with another seed can tell.

It matters more than anything else: a failure by chance that showed in a hundred runs, and may strike anywhere, is
far likelier than a small region of failures at the same place.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from harness.surrogate.kernels import Array

Cause = Literal["breakdown", "margin"]
CAUSES: tuple[Cause, ...] = ("breakdown", "margin")

_REPLICATES = 8  # in the search, of a failure whose first repeat passed
_FREQUENT = 2  # if so many of them fail, the conditions matter to the chance, and a surrogate can learn how
_SCATTER = (
    5.0  # standard deviations of the passing replicates, within which a failing margin is ordinary noise
)


def cause_of(margins: Array) -> Cause | None:
    return "breakdown" if np.isnan(margins[0]) else None if (margins > 0).all() else "margin"


@dataclass
class Repeated:
    """The conditions of a failure, with its repeats."""

    conditions: dict[str, Any]
    cause: Cause
    in_check: bool
    started: int = 0
    results: list[Array] = field(default_factory=list)

    @property
    def has_passed(self) -> bool:
        return any(cause_of(margins) not in (self.cause, "breakdown") for margins in self.results)

    @property
    def is_awaited(self) -> bool:
        return len(self.results) < self.started

    def is_sudden(self, failing: Array) -> bool:
        """Whether the failures (n, requirements) here come by chance, and are no mere scatter of the margin."""
        passed = np.array([margins for margins in self.results if cause_of(margins) is None])
        if self.cause == "breakdown" or len(passed) < 2:
            return self.has_passed
        return bool(
            ((failing <= 0) & (failing < passed.mean(axis=0) - _SCATTER * passed.std(axis=0, ddof=1))).any()
        )


def are_frequent(failures: Sequence[Repeated]) -> bool:
    return sum(cause_of(margins) == each.cause for each in failures for margins in each.results) >= _FREQUENT


class Repeats:
    def __init__(self) -> None:
        self._all: list[Repeated] = []

    def of(self, cause: Cause, in_check: bool) -> list[Repeated]:
        return [each for each in self._all if (each.cause, each.in_check) == (cause, in_check)]

    def at(self, conditions: Mapping[str, Any], cause: Cause, in_check: bool) -> Repeated:
        for each in self.of(cause, in_check):
            if each.conditions == conditions:
                return each
        self._all.append(Repeated(dict(conditions), cause, in_check))
        return self._all[-1]

    def is_replicating(self, cause: Cause) -> bool:
        """Whether chance has shown in the search, and runs that will say more of it are under way."""
        own = self.of(cause, in_check=False)
        return any(each.has_passed for each in own) and any(each.is_awaited for each in own)

    def are_awaited(self) -> bool:
        """Whether a repeat of the search is under way. Its result may change what the search believes."""
        return any(each.is_awaited for each in self._all if not each.in_check)

    def next(
        self, cause: Cause, suspects: Callable[[], Sequence[dict[str, Any]]], most: int, in_check: bool
    ) -> dict[str, Any] | None:
        """What to repeat. `suspects` gives the failures, from the least expected on; up to `most` are tried once.

        In the search, one that then passes is replicated. If it seldom fails, so is a typical failure: where that
        too fails only at times, the chance grows with the conditions.
        """
        earlier = self.of(cause, in_check)

        def untried() -> list[dict[str, Any]]:
            return [at for at in suspects() if all(at != each.conditions for each in earlier)]

        first = next((each for each in earlier if each.has_passed), None)
        if first is None:
            return next(iter(untried()), None) if len(earlier) < most else None
        if in_check or first.started < _REPLICATES:
            return None if in_check else first.conditions
        if are_frequent([first]) or first.is_awaited:
            return None
        if earlier[-1] is not first:
            return earlier[-1].conditions if earlier[-1].started < _REPLICATES else None
        others = untried()
        return others[len(others) // 3] if others else None
