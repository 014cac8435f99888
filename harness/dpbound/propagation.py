"""Choose the kernels, and carry the discrepancies from the field to the failure signal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from harness.dpbound.graph import Edge
from harness.dpbound.kernels import Kernel
from harness.dpbound.network import WIDEST, Link, Network
from harness.dpbound.prover import Prover, estimate
from harness.dpbound.step import Proof
from harness.errors import InputError

RANK, SEARCH_RANK = 120, 40
MAX_SDP_INPUTS = 500

Progress = Callable[[int, int], None]
"""Called with the number of edges done and their total."""


@dataclass(frozen=True)
class Solved:
    """What a step's proof says beside the bound."""

    tightness: float
    """The squared discrepancy that some admitted weights attain, as a share of its bound."""
    slopes: dict[Edge, float]
    """The derivative of the bound with respect to each incoming discrepancy."""


class Propagation:
    """Component by component, so that what enters one depends on no data further down."""

    def __init__(self, network: Network, prover: Prover, progress: Progress | None = None) -> None:
        self._network, self._graph, self._prover = network, network.graph, prover
        self.links: dict[Edge, Link] = {}
        self.solved: dict[Edge, Solved] = {}
        self.recomputed: list[str] = []
        for name in [*self._graph.order, None]:
            edges = [edge for edge in self._graph.edges if edge.target == name]
            if progress:
                progress(len(self.links), len(self._graph.edges))
            for edge, kernel in zip(edges, self._choose(name, edges), strict=True):
                self.links[edge] = self._link(edge, kernel)
        if progress:
            progress(len(self.links), len(self._graph.edges))

    def _choose(self, name: str | None, edges: list[Edge]) -> list[Kernel]:
        problem, listed = self._network.problem, [self._network.kernels[edge] for edge in edges]
        if all(len(kernels) == 1 for kernels in listed):
            return [kernels[0] for kernels in listed]
        data = {each: problem.measured[each] for each in self._graph.upstream(name or self._graph.last)}
        depends_on = (
            problem.options,
            self._graph.edges,
            self._graph.propagating,
            self._network.risk,
            problem.seed,
        )
        depends_on += (problem.simulated, problem.field_inputs, data)  # type: ignore[assignment]
        proof = self._prover.get(f"kernels {name!r}", depends_on, partial(self._search, name, edges))
        if name is not None and f"kernels {name!r}" in self._prover.solved:
            self._note(name)
        return [kernels[int(index)] for kernels, index in zip(listed, proof["choice"], strict=True)]

    def _search(self, name: str | None, edges: list[Edge]) -> Proof:
        """One sweep over the edges into a component, for the least discrepancy out of it."""
        offers = [
            [self._estimated(edge, kernel, self.links) for kernel in self._network.kernels[edge]]
            for edge in edges
        ]
        scores: dict[tuple[int, ...], float] = {}
        best = (0,) * len(edges)
        for place, links in enumerate(offers):
            for index in range(len(links)):
                if (choice := (*best[:place], index, *best[place + 1 :])) not in scores:
                    picked = {edge: each[i] for edge, each, i in zip(edges, offers, choice, strict=True)}
                    scores[choice] = self._score(name, picked)
            best = min(scores, key=scores.__getitem__)
        return {"choice": np.array(best, float)}

    def _score(self, name: str | None, links: dict[Edge, Link]) -> float:
        network = self._network
        if name is None:
            link = links[self._graph.final]
            centre = network.centre(self._graph.final, link.kernel)
            program = network.tail.program(centre, link.bound, monotonic=False)
            return program.bound(program.solve())
        outgoing = [edge for edge in self._graph.out_of(name) if self._graph.bears(edge)]
        return sum(self._estimated(edge, network.kernels[edge][0], links).bound for edge in outgoing)

    def _estimated(self, edge: Edge, kernel: Kernel, links: dict[Edge, Link]) -> Link:
        if self._network.is_sampled(edge):
            return self._network.sampled(edge, kernel)
        worst = np.sqrt(max(estimate(self._network.step(edge, kernel, links, SEARCH_RANK)), 0.0))
        return Link(kernel, worst + self._network.output_allowance(edge, kernel), worst)

    def _link(self, edge: Edge, kernel: Kernel) -> Link:
        network, method = self._network, self._network.problem.options.method
        if network.is_sampled(edge):
            return network.sampled(edge, kernel)
        step, plug_in_step = (
            network.step(edge, kernel, self.links, RANK, plug_in) for plug_in in (False, True)
        )
        if method == "sdp" and len(step.objective) > MAX_SDP_INPUTS:
            message = f"`sdp` takes at most {MAX_SDP_INPUTS} distinct inputs, and {edge.source!r} has more. Use `fast`."
            raise InputError(message, key=("method",))
        name = f"{edge.source!r} to {edge.target!r}"
        proof = self._prover.step(f"bound {name}", step, method, tightness=True)
        plug_in_proof = self._prover.step(f"plug-in {name}", plug_in_step, method, tightness=False)
        if f"bound {name}" in self._prover.solved:
            self._note(str(edge.source))
        squared = max(step.bound(proof), 1e-24)
        slopes = np.maximum(proof["multipliers"], 0.0) * step.radii / np.sqrt(squared)
        self.solved[edge] = Solved(
            min(step.attained(proof["weights"]) / squared, 1.0),
            dict(zip(self._graph.into(str(edge.source)), slopes.tolist(), strict=True)),
        )
        bound = np.sqrt(squared) + network.output_allowance(edge, kernel)
        plug_in = np.sqrt(np.clip(plug_in_step.bound(plug_in_proof), 0.0, squared))
        return Link(kernel, float(min(bound, WIDEST)), float(min(plug_in, WIDEST)))

    def _note(self, name: str) -> None:
        if name not in self.recomputed:
            self.recomputed.append(name)
