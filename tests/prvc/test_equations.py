import numpy as np
import pytest
from scipy import stats

from harness.adapter import ModelSource, Workplace
from harness.errors import InputError
from harness_adapters.equations import EquationsAdapter

EQUATIONS = """
    import numpy as np

    def decay(y, rate=1.0): return -rate * y
    def forced(time, gain): return gain * np.cos(time)
    def shake(): return 0.5
    def both(): return 0.0, 0.0
    def shared(): return [[1.0], [-2.0]]
    def logistic(y): return 4 * y * (1 - y)
    def regress(y, noise): return 0.5 * y + noise
    def sensor(y, time): return {"seen": 2 * y + time}
    def scalar_only(y): return float(y)
"""
FLOW = {"states": {"y": "x"}, "flow": "eq.py:decay", "end": 2, "step": 0.1}
NORMAL = {"x": {"distribution": "normal", "mean": 1, "std": 0.2}}
LEVELS = (np.arange(500) + 0.5) / 500


@pytest.fixture
def opened(project):
    project.write("eq.py", EQUATIONS)

    def open_adapter(settings, names=("x",), **options):
        adapter = EquationsAdapter(ModelSource("m", settings, project.folder, options))
        adapter.open(names, Workplace(0, project.folder))
        return adapter

    return open_adapter


@pytest.fixture
def against(certified, project):
    """The certificate of some equations against the quantiles of a closed form."""
    project.write("eq.py", EQUATIONS)

    def run(equations, quantiles, time, conditions=NORMAL, signal="y", expect=0, **block):
        project.write("exact.csv", f"time,{signal}\n" + "".join(f"{time},{value}\n" for value in quantiles))
        block = {"model": "m", "measured": "exact.csv", "signals": [signal], "times": [time], **block}
        block.setdefault("samples", 4096 if "grid" in equations else 128)
        return certified(
            block, expect, conditions=conditions, models={"m": {"equations": equations, "batch": 64}}
        )

    return run


def test_a_flow_gives_states_outputs_and_the_liouville_density(opened):
    adapter = opened(FLOW | {"output": "eq.py:sensor", "log_density": True}, ["x", "rate"])
    trace = adapter.run_batch([{"x": 3, "rate": 1}, {"x": 2, "rate": 0.5}], [0, 1])[1]
    time = np.linspace(0, 2, 21)
    assert trace["y"] == pytest.approx(2 * np.exp(-0.5 * time))
    assert trace["seen"] == pytest.approx(2 * trace["y"] + time)
    assert trace["log_density_change"] == pytest.approx(0.5 * time)


def test_time_and_options_reach_the_equations(opened):
    trace = opened(FLOW | {"flow": "eq.py:forced", "states": {"y": 1.0}}, [], gain=2).run({}, 0)
    assert trace["y"] == pytest.approx(1 + 2 * np.sin(trace["time"]))


def test_noise_depends_on_the_seed_and_not_on_the_batch(opened):
    adapter = opened(FLOW | {"states": {"a": "x", "b": 0}, "flow": "eq.py:both", "diffusion": "eq.py:shared"})
    first, second = adapter.run_batch([{"x": 0}] * 2, [5, 6])
    assert second["a"].tolist() == adapter.run({"x": 0}, 6)["a"].tolist() != first["a"].tolist()
    assert second["b"] == pytest.approx(-2 * second["a"])


@pytest.mark.parametrize(
    "grid", [{}, {"grid": {"y": {"low": -6, "high": 6, "cells": 300}}}], ids=["paths", "grid"]
)
@pytest.mark.parametrize(
    ("equations", "mean", "variance"),
    [
        (FLOW | {"diffusion": "eq.py:shake"}, np.exp(-2), 0.125 + (0.04 - 0.125) * np.exp(-4)),
        ({"states": {"y": "x"}, "map": "eq.py:regress", "noise": 1, "end": 2}, 0.25, 0.04 / 16 + 1.25),
    ],
    ids=["sde", "stochastic map"],
)
def test_a_campaign_propagates_noise_to_the_closed_form(against, project, grid, equations, mean, variance):
    exact = stats.norm(2 * mean + 2, 2 * np.sqrt(variance))
    equations = equations | grid | {"output": "eq.py:sensor"}
    found = against(equations, exact.ppf(LEVELS), 2, signal="seen", tolerance=0.6 * exact.std())
    assert found["distance"][0] < (0.05 if grid else 0.2) * exact.std()
    assert found["probability_lower"] == [1]
    assert project.result()["runs"]["total"] == (0 if grid else 128)


def test_a_campaign_maps_cells_to_the_invariant_density(against):
    grid = {"y": {"low": 0, "high": 1, "cells": 1000}}
    equations = {"states": {"y": "x"}, "map": "eq.py:logistic", "end": 12, "grid": grid}
    assert (
        against(equations, stats.arcsine.ppf(LEVELS), 12, {"x": {"low": 0.1, "high": 0.2}})["distance"][0]
        < 0.02
    )


def test_an_uncertain_parameter_gets_cells_and_the_grids_error_is_allowed_for(against):
    grid = {"y": {"low": -0.5, "high": 1.5, "cells": 50}, "rate": {"low": 0.5, "high": 1.5, "cells": 20}}
    conditions = {"x": 1, "rate": {"low": 0.5, "high": 1.5}}
    found = against(FLOW | {"grid": grid}, np.exp(-0.5 - LEVELS), 1, conditions, tolerance=0.07)
    assert found["mean_gap"]["y"][0] < 0.015
    # Without noise the grid smears the density, which alone takes up most of this tolerance.
    assert (found["probability"], found["probability_lower"]) == ([1], [0])
    assert "Use more cells" in found["said"]


def test_mass_that_leaves_the_grid_counts_against_the_model(against):
    found = against(FLOW | {"grid": {"y": {"low": 0, "high": 1.2, "cells": 50}}}, LEVELS, 1, tolerance=10)
    assert found["probability"] == [0]
    assert "Widen the grid" in found["said"]


def test_a_grid_and_a_pooled_simulator_can_stand_on_either_side(certified, project):
    project.write("eq.py", "def still(y): return y")
    cells = {
        "states": {"y": "x"},
        "map": "eq.py:still",
        "end": 2,
        "grid": {"y": {"low": -3, "high": 4, "cells": 200}},
    }
    models = {"cells": {"equations": cells}, "true": {"python": "systems.py:true"}}
    block = {
        "densities": {"x": NORMAL["x"] | {"mean": {"low": 0, "high": 1}}},
        "accuracy": 0.25,
        "tolerance": 0.4,
    }
    for model, measured in (("cells", "true"), ("true", "cells")):
        found = certified(block | {"model": model, "measured": {"model": measured}}, models=models)
        assert found["probability"] == [1, 1]
        assert max(found["distance"]) < 0.1
        assert found["runs"] == {"true": found["pool"]["runs"]}


@pytest.mark.parametrize(
    ("changes", "time", "message"),
    [
        ({}, 0.25, "prvc.times.0: the grid of m has the multiples of 0.1"),
        ({"flow": "eq.py:scalar_only"}, 1, "models.m.equations: on the grid, the equations raised TypeError"),
        ({"flow": "eq.py:both"}, 1, "models.m.equations.flow: should return one entry for each"),
    ],
)
def test_a_bad_grid_is_refused(against, changes, time, message):
    grid = {"y": {"low": -1, "high": 3, "cells": 20}}
    assert message in against(FLOW | {"grid": grid} | changes, LEVELS, time, expect=2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"map": "eq.py:logistic"}, "either `flow`"),
        ({"step": None}, "step: a flow needs"),
        ({"step": 1e-9}, "step: it makes over"),
        ({"states": {"y": "xx"}}, "states.y: .*Did you mean 'x'"),
        ({"states": {"y": 0}}, "nothing here uses 'x'"),
        ({"flow": "eq.py:forced"}, "flow: its argument 'gain'"),
        ({"flow": None, "map": "eq.py:regress"}, "map: .*`noise: 1`"),
        ({"flow": "missing.py:f"}, "flow: there is no file"),
        ({"grid": {"z": {"low": 0, "high": 1, "cells": 2}}}, "grid: the state 'y' has no cells"),
        ({"grid": {"y": {"low": 0, "high": 1, "cells": 10**9}}}, "grid: the limit"),
    ],
)
def test_bad_equations_are_refused(opened, changes, message):
    with pytest.raises(InputError, match=message):
        opened(FLOW | changes)
