"""Which inputs a component's measurements speak for."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from harness.dpbound.kernels import BLOCK, Array, Mask
from harness.dpbound.sampling import spread

REFERENCE_SAMPLE = 50
LEAST_REACH = 0.1  # standard deviations


def reach(points: Array) -> float:
    """The distance within which REFERENCE_SAMPLE of the rows have a neighbour for 95% of the others."""
    rng = np.random.default_rng(0)
    size = min(REFERENCE_SAMPLE, len(points) // 2)
    distances = []
    for _ in range(8):
        shuffled = points[np.argsort(rng.random(len(points)))[:500]]
        distances.append(cdist(shuffled[size:], shuffled[:size]).min(axis=1))
    return max(float(np.quantile(distances, 0.95)), LEAST_REACH * points.shape[1] ** 0.5)


class Coverage:
    """An input is covered if it is within the measured range of each column, and in no gap.

    A gap is a ball without measurements whose radius is over the reach. Distances are in standard deviations of
    the inputs in operation. The reach does not depend on the measurements, so that bunched ones cannot stretch it.
    """

    def __init__(self, measured: Array, operating: Array) -> None:
        """`measured` holds the distinct measured inputs."""
        quartiles = np.quantile(measured, [0.25, 0.75], axis=0)
        scales = np.maximum(spread(operating), 0.2 * (quartiles[1] - quartiles[0]))
        self.scales = np.where(scales > 0, scales, 1e-6 * np.abs(operating[0]) + 1e-100)
        self._origin = operating[0]
        self.reach = reach(self.standardised(operating))
        self._measured = KDTree(self.standardised(measured))
        self._margin = (
            np.minimum(np.ptp(measured, axis=0) / len(measured), 0.1 * self.scales) + 1e-9 * self.scales
        )
        self.low, self.high = measured.min(axis=0), measured.max(axis=0)

    def standardised(self, inputs: Array) -> Array:
        return (inputs - self._origin) / self.scales

    def outside(self, inputs: Array) -> Mask:
        """Per row and column, whether the value is beyond the measured ones by more than their spacing."""
        return (inputs < self.low - self._margin) | (inputs > self.high + self._margin)

    def uncovered(self, inputs: Array) -> Mask:
        """Per row. The rows themselves serve as the centres at which gaps are looked for."""
        points = self.standardised(inputs)
        distances = self._measured.query(points)[0]
        found = np.asarray(self.outside(inputs).any(axis=1))
        centres = np.flatnonzero(distances > self.reach)
        for start in range(0, len(centres), BLOCK):
            block = centres[start : start + BLOCK]
            found |= (cdist(points, points[block]) < distances[block] * (1 - 1e-9)).any(axis=1)
        return found
