"""Small systems with standard normal inputs, whose failure probabilities are known in closed form."""

import numpy as np
from scipy.stats import norm

TAIL = norm.sf(1.0)  # 15.9%


def line(x):
    return x


def flat(x):
    """What the simulation believes of `cliff`."""
    return 0.2 * x


def cliff(x):
    return flat(x) + 5.0 * (x > 1.0)


def single(
    measured_at, real=line, model=None, *, above=1.0, representative=False, field=200, seed=0, **options
):
    """One component `plant` from x to y. `real` and `model` get the inputs (rows,) or (rows, width)."""
    rng, measured_at = np.random.default_rng(seed), np.asarray(measured_at)
    simulated, in_field = (rng.standard_normal((rows, *measured_at.shape[1:])) for rows in (200, field))
    measured = {"x": measured_at, "y": real(measured_at)}
    plant = {"inputs": ["x"], "outputs": ["y"], "measured": measured, "representative": representative}
    return {
        "components": {"plant": plant},
        "simulated": {"x": simulated, "y": (model or real)(simulated)},
        "field": {"x": in_field},
        "failure": {"signal": "y", "above": above},
        "range": (-10, 10),
        **options,
    }


def chain(sensor_bias=0.0, brake_bias=0.0, brake_range=(-4, 4), **options):
    """x -> sensor -> seen -> brake -> y. The simulation knows of neither bias, and y > 1.5 fails."""
    rng = np.random.default_rng(1)
    x, seen, simulated = np.linspace(-4, 4, 50), np.linspace(*brake_range, 50), rng.standard_normal(200)
    return {
        "components": {
            "sensor": {"inputs": ["x"], "outputs": ["seen"], "measured": {"x": x, "seen": x + sensor_bias}},
            "brake": {
                "inputs": ["seen"],
                "outputs": ["y"],
                "measured": {"seen": seen, "y": seen + brake_bias},
            },
        },
        "simulated": {"x": simulated, "seen": simulated, "y": simulated},
        "field": {"x": rng.standard_normal(200)},
        "failure": {"signal": "y", "above": 1.5},
        "range": (-10, 10),
        **options,
    }


def normal(rows, *width, seed=5):
    return np.random.default_rng(seed).standard_normal((rows, *width))


GRID = np.linspace(-4, 4, 60)
FIXED = {"length_scales": {"x": 1.0, "y": 1.0}}
FIXED_CHAIN = {"length_scales": {"x": 1.0, "seen": 1.5, "y": 1.5}}
