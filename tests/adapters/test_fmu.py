import numpy as np
import pytest

from harness.errors import InputError, RunFailure
from tests.adapters.support import build_fmu, run_once


@pytest.fixture(params=[2, 3])
def run(request, tmp_path):
    build_fmu(tmp_path, request.param)
    return lambda conditions, **settings: run_once(
        "fmu", {"file": "decay.fmu", **settings}, tmp_path, conditions, seed=4
    )


def test_names_times_and_outputs_can_be_chosen(run):
    parameters = {"start": "x", "seed": "order"}
    trace = run(
        {"start": 7.0, "push": 1.0}, parameters=parameters, outputs={"slope": "der(x)"}, stop_time=3, step=0.5
    )
    assert trace.keys() == {"time", "slope"}
    np.testing.assert_allclose(trace["slope"], -3 * np.exp(-np.arange(0, 3.1, 0.5)))


def test_a_recording_drives_an_input(run):
    time = np.linspace(0, 2, 21)
    trace = run({"time": time, "push": time, "x": 0.0}, step=0.001)
    assert trace["time"][-1] == pytest.approx(2)
    np.testing.assert_allclose(trace["x"], trace["time"] - 1 + np.exp(-trace["time"]), atol=1e-3)


def test_a_discarded_step_fails_the_run(run):
    with pytest.raises(RunFailure, match="discard"):
        run({"rate": 2000})


@pytest.mark.parametrize(
    ("conditions", "settings", "message"),
    [
        ({"Rate": 1}, {}, "Did you mean 'rate'"),
        ({"der(x)": 1}, {}, "computes"),
        ({"order": 1.5}, {}, "whole number"),
        ({"rate": "fast"}, {}, "is a number"),
        ({}, {"outputs": ["der(y)"]}, r"Did you mean 'der\(x\)'"),
        ({"push": np.ones(3)}, {}, "time axis"),
        ({"rate": np.ones(3), "time": np.arange(3)}, {}, "cannot change over time"),
        ({"time": 3}, {}, "another name"),
        ({}, {"start_time": 5}, "end after its start"),
    ],
)
def test_faults(run, conditions, settings, message):
    with pytest.raises(InputError, match=message):
        run(conditions, **settings)


def test_a_file_that_is_no_fmu(tmp_path):
    pytest.importorskip("fmpy")
    (tmp_path / "a.fmu").write_text("version https://git-lfs")
    with pytest.raises(InputError, match="no readable FMU"):
        run_once("fmu", "a.fmu", tmp_path, {})
