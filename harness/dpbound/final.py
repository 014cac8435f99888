"""The final program, with the shape assumptions that the data leave standing."""

from dataclasses import dataclass

import numpy as np

from harness.dpbound.kernels import Array
from harness.dpbound.network import Link, Network
from harness.dpbound.prover import Prover
from harness.dpbound.step import Proof
from harness.errors import InputError


@dataclass(frozen=True)
class Final:
    bound: float
    plug_in: float
    monotonic: bool
    """Whether monotonicity was used."""
    worst_case: Array
    """The probability of each of the tail's cells."""


def bound_tail(network: Network, link: Link, prover: Prover) -> Final:
    problem, tail, last = network.problem, network.tail, network.graph.last
    centre = network.centre(network.graph.final, link.kernel)
    if network.is_sampled(network.graph.final):
        evidence = problem.excess(problem.measured[last])
        independent = evidence[network.draws(last).first_rows]
    else:
        evidence = independent = problem.excess(network.twin.signals)

    def shortfall(monotonic: bool) -> float:
        """How far the anchor is from any distribution of the assumed shape."""
        program = tail.program(centre, 0.0, monotonic)
        if not len(program.limits):
            return 0.0
        weights = prover.get(f"nearest {monotonic}", program.identity, program.nearest)["weights"]
        return float(np.linalg.norm(weights @ program.features[0]))

    samples = (independent, problem.excess(problem.simulated))
    monotonic = problem.options.monotonic and not any(tail.rises_in(sample) for sample in samples)
    distance = shortfall(monotonic)
    if monotonic and distance > link.bound / 2:
        monotonic, distance = False, shortfall(False)
    if distance > link.bound:
        raise InputError(
            f"the final program is infeasible: no density of {problem.options.failure.signal!r} this flat agrees "
            f"with the data of {last!r}. Raise the limit, or leave it out.",
            key=("lipschitz",),
        )

    def largest(name: str, radius: float) -> tuple[float, Proof]:
        # A ball that only just reaches the assumed shapes would give too small a bound, so it grows by the shortfall.
        program = tail.program(centre, float(np.hypot(radius, distance)), monotonic)
        proof = prover.get(name, program.identity, program.solve)
        return max(program.bound(proof), float(np.mean(evidence > 0))), proof

    bound, proof = largest("final bound", link.bound)
    plug_in = min(largest("final plug-in", link.plug_in)[0], bound)
    return Final(bound, plug_in, monotonic, proof["weights"].reshape(-1, 2).sum(axis=1))
