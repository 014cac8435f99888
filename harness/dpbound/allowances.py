"""What it costs to let the nearest measurement stand for each real input, estimated on the twin."""

import numpy as np

from harness.dpbound.kernels import Array, Kernel, Sample, group_norms
from harness.dpbound.twin import Twin

MAX_PAIRS = 1000


def displacement(kernel: Kernel, before: Array, after: Array, draws: int) -> tuple[float, float]:
    """The MMD between rows and the same rows moved, and its standard error."""
    kept = np.argsort(np.random.default_rng(0).random(len(before)))[:MAX_PAIRS]
    signs = np.repeat([1.0, -1.0], len(kept))
    difference = Sample(np.vstack([before[kept], after[kept]]), signs / len(kept))
    error = np.sqrt(np.mean(kernel.paired(before, after)) / min(draws, len(kept)))
    return float(np.sqrt(max(difference.inner(kernel, difference), 0.0))), float(error)


def measurement_noise(kernel: Kernel, twin: Twin, name: str, outputs: Array, predicted: Array) -> float:
    """The RMS distance between the weighted measured `outputs` and what they stand for.

    Each measured input contributes the part of its output that its neighbours did not predict, noise or fine
    structure alike, and the standard error of its repeats.
    """
    stage = twin.stages[name]
    unpredicted = np.bincount(stage.groups, kernel.paired(outputs, predicted)) / stage.repeats
    scatter = np.maximum(1 - group_norms(kernel, outputs, stage.groups), 0) / np.maximum(stage.repeats - 1, 1)
    return float(
        np.sqrt(twin.weights(name) ** 2 @ (np.where(twin.settled(name), 0.0, unpredicted) + scatter))
    )
