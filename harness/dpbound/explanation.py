"""Where the bound comes from, and what it rests on."""

from collections import defaultdict

import numpy as np

from harness.dpbound.final import Final
from harness.dpbound.network import Network
from harness.dpbound.problem import column_names, row_count
from harness.dpbound.propagation import Propagation
from harness.dpbound.unmeasured import Unmeasured, describe_gap

NOTEWORTHY_GAP = 0.05


def costs(
    network: Network, propagation: Propagation, final: Final, unmeasured: Unmeasured
) -> dict[str | None, float]:
    """The part of the bound that is due to each component, and to the field (None).

    The dual multipliers split a step's bound into what it passes on from each input and what it adds itself.
    """
    graph = network.graph
    share = defaultdict(float, {graph.final: 1.0})
    origins: dict[str | None, float] = defaultdict(float)
    for edge in reversed(graph.edges):
        slopes = propagation.solved[edge].slopes if edge in propagation.solved else {}
        passed = {incoming: slope * propagation.links[incoming].bound for incoming, slope in slopes.items()}
        whole = max(propagation.links[edge].bound, sum(passed.values()), 1e-12)
        for incoming, part in passed.items():
            share[incoming] += share[edge] * part / whole
        origins[edge.source] += share[edge] * (1 - sum(passed.values()) / whole)
    in_anchor = network.anchor_weights @ (network.problem.excess(network.anchor) > 0)
    added = max(final.bound - float(in_anchor), 0.0)
    return {
        name: added * origins[name] + unmeasured.by_origin.get(name, 0.0) for name in [None, *graph.order]
    }


def resolution(network: Network, name: str) -> dict[str, float]:
    """Per input column, the radius of the largest gap between measurements that still counts as covered."""
    stage = network.twin.stages[name]
    radii = stage.coverage.resolution
    return dict(zip(column_names(stage.measured, stage.wiring.inputs), radii.tolist(), strict=True))


def assumptions(network: Network, final: Final) -> list[str]:
    problem, graph, options = network.problem, network.graph, network.problem.options
    failure = options.failure
    found = []
    if graph.propagating:
        found.append(
            "The components are wired as stated, and each behaves in operation as it did when measured."
        )
        if problem.field_inputs is not None:
            found.append(
                f"The {row_count(problem.field_inputs)} field rows are independent draws from real operation."
            )
        elif options.input_discrepancy is not None:
            found.append("The real inputs are within the given `input_discrepancy` of the simulated ones.")
    for name in graph.bearing:
        if name not in graph.propagating:
            found.append(
                f"The measurements of {name!r} are a fair sample of operation: "
                f"{network.draws(name).count} independent draws. Nothing before it bears on its outputs' bound."
            )
            continue
        radii = ", ".join(f"{column} ±{radius:.3g}" for column, radius in resolution(network, name).items())
        found.append(
            f"{name!r} is as smooth between its measurements as they show: no pocket of other behaviour hides in a "
            f"gap smaller than {radii}. Inputs in larger gaps or beyond the measured ranges count as failures."
        )
    found.append(f"{failure.signal!r} stays within [{options.range[0]:g}, {options.range[1]:g}].")
    if final.monotonic:
        start = failure.threshold + failure.sign * network.tail.falls_from
        onwards = "upwards" if failure.sign > 0 else "downwards"
        found.append(
            f"The density of {failure.signal!r} does not rise from {start:.6g} {onwards} (`monotonic`)."
        )
    if options.lipschitz is not None:
        found.append(f"The slope of that signal's density is at most {options.lipschitz:g} (`lipschitz`).")
    estimated = ", and the error of interpolating between measurements is estimated from them" * bool(
        graph.propagating
    )
    found.append(f"The confidence is approximate: sampling error is bounded by a bootstrap{estimated}.")
    return found


def warnings(network: Network, final: Final) -> list[str]:
    graph, options = network.graph, network.problem.options
    found = [
        f"The bound is widened because {describe_gap(network, name)}"
        for name in graph.propagating
        if np.mean(network.twin.passages[name].uncovered) >= NOTEWORTHY_GAP
    ]
    if options.monotonic and not final.monotonic:
        found.append(
            f"The data show the density of {options.failure.signal!r} rising beyond the threshold, "
            "so monotonicity was not assumed."
        )
    found += [
        f"The component {name!r} does not lead to {options.failure.signal!r} and was left out."
        for name in graph.wiring
        if name not in graph.order
    ]
    found += [
        f"Runs of {source!r} failed at {k} of {n} draws from operation. That share counts as failure."
        for source, (k, n) in network.problem.lost.items()
    ]
    return found
