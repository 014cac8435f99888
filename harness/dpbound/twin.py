"""The system as its measurements show it: field inputs pushed through the nearest measurement of each component.

A step can only weight measured inputs. The twin says where the real inputs go, and so how much is lost by moving
each of them to a measurement.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from harness.dpbound.coverage import Coverage
from harness.dpbound.emulator import Emulator
from harness.dpbound.kernels import Array, Indices, Mask
from harness.dpbound.problem import Problem, Signals, row_count, stack, thin
from harness.dpbound.sampling import Draws

MAX_FIELD_ROWS = 5000
SETTLED_REPEATS = 5


@dataclass(frozen=True)
class Passage:
    """What happened to each row in one component."""

    nearest: Indices
    """The distinct measured input that stands for the row."""
    measurement: Indices
    """One measurement made at that input."""
    exact: Mask
    uncovered: Mask
    outputs: Signals


class Stage:
    """One component of the twin."""

    def __init__(self, problem: Problem, name: str, operating: Signals) -> None:
        self.wiring = problem.graph.wiring[name]
        self.measured = problem.measured[name]
        self._outputs = stack(self.measured, self.wiring.outputs)
        self.emulator = Emulator(stack(self.measured, self.wiring.inputs), self._outputs)
        self.groups = self.emulator.groups
        self.repeats = np.bincount(self.groups)
        self.coverage = Coverage(self.emulator.inputs, stack(operating, self.wiring.inputs))
        self._metric = self.emulator.relevance() / self.emulator.scales
        self._tree = KDTree((self.emulator.inputs - self.emulator.inputs[0]) * self._metric)

    def split(self, outputs: Array) -> Signals:
        ends = np.cumsum([self.measured[name].shape[1] for name in self.wiring.outputs])
        return dict(zip(self.wiring.outputs, np.split(outputs, ends[:-1], axis=1), strict=True))

    def push(self, signals: Signals) -> Passage:
        """The nearest measured output, noise and all, moved along the emulator to the row's own input."""
        inputs = stack(signals, self.wiring.inputs)
        distances, nearest = self._tree.query((inputs - self.emulator.inputs[0]) * self._metric)
        repeat = (np.random.default_rng(0).random(len(inputs)) * self.repeats[nearest]).astype(np.intp)
        measurement = np.argsort(self.groups, kind="stable")[np.cumsum(self.repeats)[nearest] - 1 - repeat]
        uncovered = self.coverage.uncovered(inputs)
        moves = self.emulator(inputs) - self.emulator(self.emulator.inputs[nearest])
        if not self.wiring.representative:
            moves[uncovered] = 0.0  # these rows count as failures, whatever happens to them
        outputs = self._outputs[measurement] + moves
        for column, measured in zip(outputs.T, self._outputs.T, strict=True):
            low, high = (
                end if np.sum(measured == end) > self.repeats.max() else None
                for end in (measured.min(), measured.max())
            )
            np.clip(column, low, high, out=column)  # an output that saturates must not overshoot
        return Passage(nearest, measurement, distances < 1e-9, uncovered, self.split(outputs))


class Twin:
    def __init__(self, problem: Problem) -> None:
        graph = self._graph = problem.graph
        start = thin(problem.field_inputs or problem.simulated, MAX_FIELD_ROWS)
        self.signals = {name: start[name] for name in graph.field_signals}
        self.draws = Draws.of(
            stack(start, graph.field_signals), stack(problem.simulated, graph.field_signals)
        )
        self.stages: dict[str, Stage] = {}
        self.passages: dict[str, Passage] = {}
        for name in graph.order:
            self.stages[name] = Stage(problem, name, self.signals)
            self.passages[name] = self.stages[name].push(self.signals)
            self.signals.update(self.passages[name].outputs)

    def uncovered(self, field_inputs: Signals) -> Mask:
        """Per row, whether it takes a component that the bound is propagated through beyond its measurements."""
        signals, found = dict(field_inputs), np.zeros(row_count(field_inputs), bool)
        for name, stage in self.stages.items():
            passage = stage.push(signals)
            signals.update(passage.outputs)
            if name in self._graph.propagating:
                found |= passage.uncovered
        return found

    def weights(self, name: str) -> Array:
        """Per distinct measured input, the share of operation that it stands for."""
        counts = np.bincount(self.passages[name].nearest, minlength=len(self.stages[name].repeats))
        return np.asarray(counts / counts.sum())

    def settled(self, name: str) -> Mask:
        """Per distinct measured input, whether it was repeated and operation only ever hits it exactly."""
        stage, passage = self.stages[name], self.passages[name]
        inexact = np.bincount(passage.nearest[~passage.exact], minlength=len(stage.repeats))
        return np.asarray((stage.repeats >= SETTLED_REPEATS) & (inexact == 0))

    def effective_measurements(self, name: str) -> int:
        """The size of a fair sample that resolves operation as finely: for one of n, Σ α² is at most about 2/n."""
        evidence = np.where(self.settled(name), self.stages[name].repeats, 1)
        weights, rows = self.weights(name), self.draws.count
        concentration = (
            np.sum(np.maximum(weights**2 - weights / rows, 0) / evidence) * rows / max(rows - 1, 1)
        )
        return int(max(1, min(evidence.sum(), 2 / max(concentration, 1e-12))))
