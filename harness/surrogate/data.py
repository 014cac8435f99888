"""The runs that a surrogate learns from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from harness.statistics import UNBOUNDED
from harness.surrogate.kernels import Array, Indices
from harness.surrogate.warps import Extent


@dataclass(frozen=True)
class TrainingSet:
    points: Array  # (n, d), about the unit cube
    margins: Array  # (n,), finite
    counts: Array  # (n,), the replicates behind each margin
    groups: Indices  # (d,), columns with the same number share a length scale
    whole: "TrainingSet | None" = None  # of which these are some rows
    guides: int = 0  # how many of the last columns hold a guide's margin
    is_guide: bool = False  # whether the sizes of the margins are wanted, and not only their signs
    few_runs: bool = False  # whether so few must do that the model is kept simple; see `Learner`

    def __len__(self) -> int:
        return len(self.margins)

    @cached_property
    def extent(self) -> Extent:
        return Extent.of(self.margins) if self.whole is None else self.whole.extent

    @cached_property
    def signs(self) -> Array:
        return np.where(self.margins > 0, 1.0, -1.0)

    def with_guides(self, columns: Array) -> "TrainingSet":
        """With the guides' margins (n, g) as further inputs."""
        groups = np.append(self.groups, self.groups.max() + 1 + np.arange(columns.shape[1]))
        return replace(self, points=np.hstack([self.points, columns]), groups=groups, guides=columns.shape[1])

    def without_guides(self) -> "TrainingSet":
        own = len(self.groups) - self.guides
        return replace(self, points=self.points[:, :own], groups=self.groups[:own], guides=0)

    def rows(self, rows: Indices) -> "TrainingSet":
        return replace(
            self, points=self.points[rows], margins=self.margins[rows], counts=self.counts[rows], whole=self
        )


def bounded(margins: Array) -> Array:
    """The margins, with the largest finite size in place of those that stand for infinity."""
    sizes = np.abs(margins)
    largest = sizes[sizes < UNBOUNDED].max(initial=0) or 1.0
    return np.where(sizes == UNBOUNDED, np.copysign(largest, margins), margins)
