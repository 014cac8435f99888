"""The distribution that discrepancies are measured from. Any would be valid; one near the truth is tight."""

import numpy as np

from harness.dpbound.emulator import Emulator
from harness.dpbound.kernels import Array, Kernel
from harness.dpbound.problem import Problem, Signals, row_count, stack, thin
from harness.dpbound.sampling import spread

MAX_ROWS = 1000
ITERATIONS = 100


def build_anchor(problem: Problem) -> tuple[Signals, Array]:
    """Simulated runs, and weights that bring their inputs close to the field's (kernel mean matching)."""
    if problem.field_inputs is None:  # a given discrepancy refers to all runs as they are
        return problem.simulated, np.full(row_count(problem.simulated), 1 / row_count(problem.simulated))
    runs = thin(problem.simulated, MAX_ROWS)
    names = problem.graph.field_signals
    simulated, real = stack(runs, names), stack(thin(problem.field_inputs, 2 * MAX_ROWS), names)
    emulator = Emulator(simulated, problem.excess(runs)[:, None], basis=100)
    relevance = emulator.relevance()
    scales = np.maximum(spread(real), emulator.scales) * np.linalg.norm(relevance) / relevance
    kernel = Kernel("rbf", tuple(0.5 * scales))
    gram, target = kernel(simulated, simulated), kernel(simulated, real).mean(axis=1)
    weights = np.full(len(simulated), 1 / len(simulated))

    # With no sign of bias, matching would only copy the field sample's noise into the anchor.
    within = kernel(real, real).mean()
    squared = weights @ gram @ weights - 2 * weights @ target + within
    noise = (1 - within) * (1 / len(real) + 1 / len(simulated))
    if squared < 2 * noise and not problem.graph.propagating:
        return runs, weights
    for _ in range(ITERATIONS):  # multiplicative updates for min wᵀKw − 2wᵀt over w ≥ 0
        weights = np.maximum(weights * target / (gram @ weights), 1e-12)
    return runs, weights / weights.sum()
