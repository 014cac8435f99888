"""A model whose densities are carried on a grid, in place of being run sample by sample."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from harness.prvc.ensemble import Array
from harness.prvc.propagation.cells import Grid, Operator


@dataclass(frozen=True)
class GridModel:
    """Points have shape (m, axes): the states, then the uncertain parameters."""

    grid: Grid
    step: float
    steps: int
    advance: Operator
    start: Callable[[Mapping[str, Any], int], Array]
    """The m initial points, from one array per condition."""
    paths: Callable[[Array, int, np.random.Generator], Array]
    """(steps + 1, m, axes): the same equations along paths, which shows the error of the grid."""
    observe: Callable[[Array, float, np.random.Generator], Mapping[str, Array]]
    """The signals of points at a time."""

    def masses(self, initial: Array, steps: Sequence[int]) -> Iterator[Array]:
        """The masses after each of these rising numbers of steps."""
        for count in np.diff(steps, prepend=0):
            for _ in range(count):
                initial = self.advance(initial)
            yield initial


@runtime_checkable
class HasGrid(Protocol):
    """An adapter that may offer its model on a grid."""

    def on_grid(self, varying: Sequence[str], fixed: Mapping[str, Any]) -> GridModel | None: ...
