"""The ingredients of every step, for any choice of kernels, each computed once."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from harness.dpbound.allowances import displacement, measurement_noise
from harness.dpbound.anchor import build_anchor
from harness.dpbound.candidates import candidate_kernels
from harness.dpbound.graph import Edge
from harness.dpbound.kernels import Array, Centre, Kernel, Sample
from harness.dpbound.problem import Problem, Signals, stack
from harness.dpbound.sampling import Draws, sampling_radii
from harness.dpbound.step import Step
from harness.dpbound.tail import Tail
from harness.dpbound.twin import Twin
from harness.statistics import derive_seed

WIDEST = 2**0.5  # no two distributions are further apart under a kernel with values in (0, 1]


@dataclass(frozen=True)
class Link:
    """An edge's kernel, and the MMD between the real signals and the anchor."""

    kernel: Kernel
    bound: float
    plug_in: float


class Network:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.graph = problem, problem.graph
        self.twin = Twin(problem)
        self.anchor, self.anchor_weights = build_anchor(problem)
        self.tail = Tail(problem, problem.excess(self.anchor), self.anchor_weights)
        self.kernels = {
            edge: candidate_kernels(problem, edge, self.tail, self.twin) for edge in self.graph.edges
        }
        self.risk = (1 - problem.options.confidence) / self._statements()
        """The probability with which each single statistical statement may be wrong."""
        # A Gaussian vector's norm exceeds z times its RMS no more often than a scalar's does, for z over 1.24.
        self._z = max(float(-ndtri(self.risk / 2)), 1.25)
        self.centre = cache(self._centre)
        self.draws = cache(self._draws)
        self.sampled = cache(self._sampled)
        self.output_allowance = cache(self._output_allowance)
        self._input_allowance = cache(self._measure_input_allowance)
        self._radii = cache(self._sampling_radii)
        self._features = cache(self._factorise)

    def points(self, edge: Edge, signals: Signals) -> Array:
        """The edge's signals as its kernel sees them."""
        if edge.target is None:
            return self.problem.excess(signals)[:, None]
        return stack(signals, edge.signals)

    def is_sampled(self, edge: Edge) -> bool:
        """Whether the edge's real distribution is known from a fair sample or a given figure."""
        return edge.source is None or self.graph.wiring[edge.source].representative

    def step(
        self, edge: Edge, kernel: Kernel, links: Mapping[Edge, Link], rank: int, plug_in: bool = False
    ) -> Step:
        """The program for the largest discrepancy on `edge`, given the `links` into its source."""
        name = str(edge.source)
        weights = self.twin.weights(name)
        constraints, radii = [], []
        for incoming in self.graph.into(name):
            link = links[incoming]
            constraints.append(self._features(name, incoming, link.kernel, rank)[0])
            moved, error = self._input_allowance(incoming, link.kernel)
            radius = link.plug_in + moved if plug_in else link.bound + moved + self._z * error
            # The twin's own weights are always admitted: an infeasible program would bound nothing.
            radii.append(max(radius, float(np.linalg.norm(weights @ constraints[-1]))) + 1e-4)
        factor, rest = self._features(name, edge, kernel, rank)
        # What the factor leaves out is at most √(rest_i rest_j) in each entry.
        return Step(np.column_stack([factor, np.sqrt(rest)]), constraints, np.array(radii), weights)

    def _centre(self, edge: Edge, kernel: Kernel) -> Centre:
        return Centre(kernel, Sample(self.points(edge, self.anchor), self.anchor_weights))

    def _factorise(self, name: str, edge: Edge, kernel: Kernel, rank: int) -> tuple[Array, Array]:
        stage = self.twin.stages[name]
        return self.centre(edge, kernel).features(self.points(edge, stage.measured), rank, stage.groups)

    def _draws(self, source: str | None) -> Draws:
        if source is None:
            return self.twin.draws
        inputs = self.graph.wiring[source].inputs
        return Draws.of(stack(self.problem.measured[source], inputs), stack(self.problem.simulated, inputs))

    def _sample(self, edge: Edge) -> Array:
        return self.points(
            edge, self.twin.signals if edge.source is None else self.problem.measured[edge.source]
        )

    def _sampled(self, edge: Edge, kernel: Kernel) -> Link:
        if edge.source is None and self.problem.field_inputs is None:
            given = self.problem.given_discrepancy(str(edge.target))
            return Link(kernel, *[WIDEST if given is None else given] * 2)
        distance = self.centre(edge, kernel).distance(Sample.uniform(self._sample(edge)))
        return Link(kernel, min(distance + self._radii(edge.source)[edge, kernel], WIDEST), distance)

    def _sampling_radii(self, source: str | None) -> dict[tuple[Edge, Kernel], float]:
        pairs = [(edge, kernel) for edge in self.graph.out_of(source) for kernel in self.kernels[edge]]
        views = [(kernel, self._sample(edge)) for edge, kernel in pairs]
        radii = sampling_radii(views, self.draws(source), self.risk, derive_seed(self.problem.seed, source))
        return dict(zip(pairs, radii.tolist(), strict=True))

    def _stand_ins(self, name: str, edge: Edge) -> Array:
        return self.points(edge, self.problem.measured[name])[self.twin.passages[name].measurement]

    def _measure_input_allowance(self, edge: Edge, kernel: Kernel) -> tuple[float, float]:
        real = self.points(edge, self.twin.signals)
        return displacement(kernel, real, self._stand_ins(str(edge.target), edge), self.twin.draws.count)

    def _output_allowance(self, edge: Edge, kernel: Kernel) -> float:
        """A bound on the MMD between the real outputs and those of the measurements that stand for them."""
        name = str(edge.source)
        stage, real = self.twin.stages[name], self.points(edge, self.twin.signals)
        moved, error = displacement(kernel, real, self._stand_ins(name, edge), self.twin.draws.count)
        predicted = stack(stage.measured, stage.wiring.outputs) - stage.emulator.residuals[stage.groups]
        outputs = self.points(edge, stage.measured)
        noise = measurement_noise(kernel, self.twin, name, outputs, self.points(edge, stage.split(predicted)))
        return moved + self._z * float(np.hypot(error, noise))

    def _statements(self) -> int:
        """One per component that bears on the bound; one for the field sample and one for what is unmeasured."""
        shared = 1 + (self.problem.field_inputs is not None) if self.graph.propagating else 0
        return len(self.graph.bearing) + shared + len(self.problem.lost)
