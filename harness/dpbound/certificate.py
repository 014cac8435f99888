"""DPBound from end to end, and the check of its result."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from harness.dpbound import explanation
from harness.dpbound.baselines import baselines
from harness.dpbound.fairness import require_fair_samples
from harness.dpbound.final import Final, bound_tail
from harness.dpbound.graph import Graph
from harness.dpbound.kernels import Kernel
from harness.dpbound.network import Network
from harness.dpbound.options import Options, Wiring
from harness.dpbound.problem import Problem, as_signals, digest, row_count
from harness.dpbound.propagation import Progress, Propagation
from harness.dpbound.prover import Prover
from harness.dpbound.step import Proof
from harness.dpbound.unmeasured import bound_unmeasured, require_coverage
from harness.errors import InputError, within

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Certificate:
    """A bound on the failure probability, with all that is needed to check it."""

    result: dict[str, Any]
    """What a campaign writes under `dpbound` in result.json."""
    proofs: Mapping[str, Proof]
    problem: Problem
    recomputed: tuple[str, ...] = ()
    """The components for which nothing of the `previous` certificate could be reused."""

    @property
    def failure_bound(self) -> float:
        return float(self.result["failure_bound"])

    @property
    def plug_in_bound(self) -> float:
        return float(self.result["plug_in_bound"])

    def verify(self) -> list[str]:
        """Derive the result again from the data and the proofs, with no solver, and list what differs."""
        try:
            derived = derive(self.problem, Prover(self.proofs, solving=False)).result
        except InputError as error:
            return [f"the data allow no bound: {error}"]
        except (LookupError, ValueError, OverflowError):
            return ["the proofs do not belong to these data"]
        return list(differences(self.result, derived, "dpbound"))

    def __repr__(self) -> str:
        return f"Certificate(failure_bound={self.failure_bound:.4g}, plug_in_bound={self.plug_in_bound:.4g})"


def certify(
    components: Mapping[str, Mapping[str, Any]],
    simulated: Any,
    field: Any = None,
    *,
    seed: int = 0,
    previous: Certificate | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Certificate:
    """Bound the probability that the real system fails.

    The arguments are the keys of a campaign's `dpbound` block, with data in the place of file names: mappings of
    signal names to arrays (rows,) or (rows, width), or DataFrames. What still applies of `previous` is reused.
    Bad input, and data that allow no bound, raise `InputError`.
    """
    wiring = {}
    for name, component in components.items():
        with within("components", name):
            wiring[name] = Wiring.parse({key: value for key, value in component.items() if key != "measured"})
    measured = {name: component.get("measured") for name, component in components.items()}
    problem = pose(wiring, Options.parse(options), simulated, field, measured, seed=seed)
    return derive(problem, Prover(previous.proofs if previous else None), progress)


def pose(
    wiring: Mapping[str, Wiring],
    options: Options,
    simulated: Any,
    field: Any,
    measured: Mapping[str, Any],
    **rest: Any,
) -> Problem:
    """Check the tables against the wiring."""
    graph = Graph(wiring, options.failure.signal)
    if hasattr(start := simulated if field is None else field, "keys"):
        graph.require_inputs(list(map(str, start.keys())), "`simulated`" if field is None else "`field`")
    tables = {
        name: as_signals(
            measured[name], wiring[name].inputs + wiring[name].outputs, "components", name, "measured"
        )
        for name in graph.order
    }
    field_inputs = None if field is None else as_signals(field, graph.field_signals, "field")
    return Problem(
        graph, options, as_signals(simulated, graph.signals, "simulated"), field_inputs, tables, **rest
    )


def derive(problem: Problem, prover: Prover, progress: Progress | None = None) -> Certificate:
    """Every figure comes from a check of what `prover` hands over, so certifying and verifying are one path."""
    network = Network(problem)
    require_coverage(network)
    require_fair_samples(network)
    propagation = Propagation(network, prover, progress)
    final = bound_tail(network, propagation.links[problem.graph.final], prover)
    unmeasured = bound_unmeasured(network, prover)
    costs = explanation.costs(network, propagation, final, unmeasured)
    failure = problem.options.failure
    result = {
        "format": FORMAT,
        "failure_bound": min(final.bound + unmeasured.bound, 1.0),
        "plug_in_bound": min(final.plug_in + unmeasured.plug_in, 1.0),
        "confidence": problem.options.confidence,
        "failure": failure.model_dump(exclude_none=True),
        "unmeasured_share": min(unmeasured.bound, 1.0),
        "baselines": baselines(network),
        "costliest": max(problem.graph.order, key=costs.__getitem__),
        "field_cost": costs[None],
        "components": {name: _component(network, name, costs[name]) for name in problem.graph.order},
        "edges": _edges(network, propagation),
        "worst_case": _worst_case(network, propagation.links[problem.graph.final].kernel, final),
        "assumptions": explanation.assumptions(network, final),
        "warnings": explanation.warnings(network, final),
        "hashes": {
            "simulated": digest(problem.simulated),
            "field": problem.field_inputs and digest(problem.field_inputs),
            "measured": {name: digest(signals) for name, signals in problem.measured.items()},
            "proofs": digest(prover.proofs),
        },
    }
    return Certificate(result, prover.proofs, problem, tuple(propagation.recomputed))


def differences(stated: Any, derived: Any, key: str) -> Iterator[str]:
    """Where two JSON values differ by more than two machines' rounding could."""
    if isinstance(stated, dict) and isinstance(derived, dict):
        for name in {**derived, **stated}:
            if name in stated and name in derived:
                yield from differences(stated[name], derived[name], f"{key}.{name}")
            else:
                yield f"{key}.{name} is {'no part of the certificate' if name in stated else 'missing'}"
    elif isinstance(stated, list) and isinstance(derived, list) and len(stated) == len(derived):
        for index, pair in enumerate(zip(stated, derived, strict=True)):
            yield from differences(*pair, f"{key}.{index}")
    elif not (
        math.isclose(stated, derived, rel_tol=1e-6, abs_tol=1e-9)
        if isinstance(stated, float) and isinstance(derived, float)
        else stated == derived
    ):
        yield f"{key} is {stated!r:.200}, but the check gives {derived!r:.200}"


def _component(network: Network, name: str, cost: float) -> dict[str, Any]:
    representative = network.graph.wiring[name].representative
    return {
        "measurements": row_count(network.problem.measured[name]),
        "representative": representative,
        "cost": cost,
        "uncovered_share": None if representative else float(network.twin.passages[name].uncovered.mean()),
        "resolution": None if representative else explanation.resolution(network, name),
    }


def _edges(network: Network, propagation: Propagation) -> list[dict[str, Any]]:
    return [
        {
            "from": edge.source,
            "to": edge.target,
            "signals": list(edge.signals),
            "kernel": link.kernel.family,
            "length_scales": list(link.kernel.length_scales),
            "discrepancy": link.bound,
            "plug_in_discrepancy": link.plug_in,
            "tightness": propagation.solved[edge].tightness if edge in propagation.solved else None,
            "used": network.graph.bears(edge),
        }
        for edge, link in propagation.links.items()
    ]


def _worst_case(network: Network, kernel: Kernel, final: Final) -> dict[str, list[float]]:
    """In the failure signal's own unit, from low to high. The outer bins hold all that lies beyond them."""
    failure, edges = network.problem.options.failure, network.tail.edges(kernel)
    simulated = kernel.clip(network.problem.excess(network.anchor))
    order = slice(None, None, int(failure.sign))
    return {
        "bin_edges": (failure.threshold + failure.sign * edges)[order].tolist(),
        "probabilities": final.worst_case[order].tolist(),
        "simulated": np.histogram(simulated, edges, weights=network.anchor_weights)[0][order].tolist(),
    }
