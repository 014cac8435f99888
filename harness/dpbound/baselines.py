"""Simpler figures, to show beside the bound."""

import numpy as np

from harness.dpbound.network import Network
from harness.dpbound.problem import stack
from harness.dpbound.sampling import share_upper
from harness.statistics import binomial_upper


def baselines(network: Network) -> dict[str, float | None]:
    """The paper's two, which are no bounds on the real system, and the binomial bound where that is one."""
    problem, last = network.problem, network.graph.last
    confidence, lost = problem.options.confidence, problem.lost_simulations
    simulated = problem.excess(problem.simulated)
    runs = len(simulated) + lost

    emulated = {name: problem.simulated[name] for name in network.graph.field_signals}
    for stage in network.twin.stages.values():
        emulated.update(stage.split(stage.emulator(stack(emulated, stage.wiring.inputs))))
    margin = np.quantile(problem.excess(emulated) - simulated, 0.95)

    binomial = None
    if network.graph.wiring[last].representative:
        failing = float(np.mean(problem.excess(problem.measured[last]) > 0))
        binomial = share_upper(failing, network.draws(last).count, network.risk)
        binomial = min(
            1.0, binomial + sum(binomial_upper(k, n, 1 - network.risk) for k, n in problem.lost.values())
        )
    return {
        "clopper_pearson": binomial_upper(int(np.sum(simulated > 0)) + lost, runs, confidence),
        "surrogate": (int(np.sum(simulated + margin > 0)) + lost) / runs,
        "measured_binomial": binomial,
    }
