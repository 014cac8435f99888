"""The share of operation that no measurement speaks for. All of it counts as failure."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from harness.dpbound.network import Network
from harness.dpbound.problem import column_names, row_count, stack, thin
from harness.dpbound.prover import Prover
from harness.dpbound.sampling import spread, summed_doubt
from harness.dpbound.share import ShareProgram
from harness.errors import InputError
from harness.statistics import binomial_upper

MOST_UNCOVERED = 0.5
SHIFTS = (
    0.0,
    0.3,
    1.0,
    3.0,
)  # standard deviations by which inputs are moved, to try where a given discrepancy leads


@dataclass(frozen=True)
class Unmeasured:
    plug_in: float
    by_origin: dict[str | None, float]
    """The upper bound, divided among the components and the field (None)."""
    lost: float
    """The upper bound for inputs at which the measuring run failed."""

    @property
    def bound(self) -> float:
        return sum(self.by_origin.values()) + self.lost


def describe_gap(network: Network, name: str) -> str:
    """Where a component's measurements fall short, and what to do."""
    stage, signals = network.twin.stages[name], network.twin.signals
    inputs, share = stack(signals, stage.wiring.inputs), network.twin.passages[name].uncovered.mean()
    beyond = stage.coverage.outside(inputs).mean(axis=0)
    opening = f"the {row_count(stage.measured)} measurements of {name!r} do not cover {share:.0%} of its real inputs"
    if beyond.max() < share / 3:
        return f"{opening}: they are too few, are bunched, or stop short. Measure it all over the inputs that occur."
    column = int(np.argmax(beyond))
    return (
        f"{opening}: {column_names(signals, stage.wiring.inputs)[column]!r} was measured from "
        f"{stage.coverage.low[column]:.4g} to {stage.coverage.high[column]:.4g}, and runs from "
        f"{inputs[:, column].min():.4g} to {inputs[:, column].max():.4g}. Measure it there too."
    )


def require_coverage(network: Network) -> None:
    for name in network.graph.propagating:
        if network.twin.passages[name].uncovered.mean() > MOST_UNCOVERED:
            raise InputError(describe_gap(network, name), key=("components", name, "measured"))


def bound_unmeasured(network: Network, prover: Prover) -> Unmeasured:
    graph, twin, risk = network.graph, network.twin, network.risk
    lost = network.problem.lost.values()
    lost_share, lost_bound = sum(k / n for k, n in lost), sum(binomial_upper(k, n, 1 - risk) for k, n in lost)
    if not graph.propagating:
        return Unmeasured(lost_share, {}, lost_bound)

    seen: dict[str | None, float] = {}
    uncovered = np.zeros(row_count(twin.signals), bool)
    for name in graph.propagating:
        seen[name] = float(np.mean(twin.passages[name].uncovered & ~uncovered))
        uncovered |= twin.passages[name].uncovered
    share = float(uncovered.mean())

    # The samples that decide where the twin goes leave its share uncertain, and what is rarer than one in the
    # number of a component's measurements may be in none of them. Each is a Clopper–Pearson distribution.
    samples: dict[str | None, tuple[float, int]] = {
        name: (0.0, twin.effective_measurements(name))
        if name in graph.propagating
        else (share, network.draws(name).count)
        for name in graph.bearing
    }
    if network.problem.field_inputs is None:
        seen[None] = max(_largest_escape(network, prover) - share, 0.0)
    else:
        samples[None] = (share, twin.draws.count)
    doubts = dict(zip(samples, summed_doubt(list(samples.values()), risk).tolist(), strict=True))
    by_origin = {name: seen.get(name, 0.0) + doubts.get(name, 0.0) for name in [None, *graph.bearing]}
    return Unmeasured(sum(seen.values()) + lost_share, by_origin, lost_bound)


def _largest_escape(network: Network, prover: Prover) -> float:
    """The most that given discrepancies can move beyond the measurements, over scattered copies of the simulation."""
    edges = [edge for edge in network.graph.out_of(None) if network.graph.bears(edge)]
    if not edges:
        return 0.0
    runs, rng, scattered = thin(network.anchor, 500), np.random.default_rng(0), {}
    for name in network.graph.field_signals:
        scale = np.where(
            spread(runs[name]) > 0, spread(runs[name]), network.problem.options.length_scales.get(name, 0)
        )
        noise = (rng.random((len(SHIFTS), *runs[name].shape)) - 0.5) * 12**0.5
        scattered[name] = np.vstack(
            [runs[name] + shift * scale * each for shift, each in zip(SHIFTS, noise, strict=True)]
        )
    features, radii = [], []
    for edge in edges:
        link = network.sampled(edge, network.kernels[edge][0])
        features.append(network.centre(edge, link.kernel).features(network.points(edge, scattered), 40)[0])
        radii.append(link.bound + np.linalg.norm(features[-1][: row_count(runs)].mean(axis=0)) + 1e-4)
    counted = network.twin.uncovered(scattered).astype(float)
    program = ShareProgram(
        counted, features, np.array(radii), sparse.csr_array((0, len(counted))), np.zeros(0)
    )
    return program.bound(prover.get("escape", program.identity, program.solve))
