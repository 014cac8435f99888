"""The data of one trial: measurements, field inputs and a simulation."""

import warnings
from functools import cache

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from benchmarks.dpbound.systems import SYSTEMS

CONFIGURATIONS = [(biased, misfit) for biased in (False, True) for misfit in (False, True)]


def generator(name, seed, stream):
    return np.random.default_rng([seed, list(SYSTEMS).index(name), stream])


def real_runs(system, rng, rows):
    return system.run(system.inputs(rng, rows, False))


@cache
def misfit_models(name, seed):
    """As in the paper: per component, a Gaussian process with an RBF kernel, fitted to 100 runs of its own."""
    system, rng = SYSTEMS[name], generator(name, seed, 0)

    def fit(inputs, output):
        mean, deviation = inputs.mean(axis=0), inputs.std(axis=0)
        process = GaussianProcessRegressor(ConstantKernel() * RBF(), alpha=1e-4, normalize_y=True)
        with warnings.catch_warnings(action="ignore"):
            process.fit((inputs - mean) / deviation, output)
        return lambda *columns: process.predict((np.column_stack(columns) - mean) / deviation)

    models = {}
    for output, (needs, _) in system.components.items():
        runs = real_runs(system, rng, 100)
        models[output] = fit(np.column_stack([runs[each] for each in needs]), runs[output])
    return models


def directed_runs(system, rng, rows, boundary):
    """A quarter at random and the rest next to a level of the output, as a level-set search leaves them."""
    pool = real_runs(system, rng, 20 * rows)
    spread = rows // 4
    nearest = spread + np.argsort(np.abs(pool["y"][spread:] - boundary))[: rows - spread]
    return {name: values[np.append(np.arange(spread), nearest)] for name, values in pool.items()}


def trial(
    name,
    seed,
    biased=False,
    misfit=False,
    *,
    representative,
    probability=0.01,
    rows=100,
    field=100,
    directed=False,
):
    """The arguments of `certify`. Every table is drawn independently of the others."""
    system, rng = SYSTEMS[name], generator(name, seed, 1)
    components = {}
    for output, (needs, _) in system.components.items():
        # The boundary is the median, so that directed runs keep away from the failures.
        runs = (
            directed_runs(system, rng, rows, system.threshold(0.5))
            if directed
            else real_runs(system, rng, rows)
        )
        components[output] = {
            "inputs": needs,
            "outputs": [output],
            "measured": runs,
            "representative": representative,
        }
    inputs = system.inputs(generator(name, seed, 2), 500, biased)
    simulated = system.run(inputs, misfit_models(name, seed) if misfit else None)
    return {
        "components": components,
        "simulated": simulated,
        "field": system.inputs(generator(name, seed, 3), field, False),
        "failure": {"signal": "y", "above": system.threshold(probability)},
        "range": (min(system.range[0], simulated["y"].min()), max(system.range[1], simulated["y"].max())),
        "seed": seed,
    }
