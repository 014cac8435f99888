import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.errors import RunFailure
from harness.metrics.distance import error
from harness.traces import as_trace


def line(time, x, y):
    time = np.asarray(time, float)
    return as_trace({"time": time, "x": x * time, "y": y * time})


@pytest.mark.parametrize(
    ("metric", "expected"), [("max_error", 10), ("final_error", 10), ("rms_error", 10 / 3**0.5)]
)
def test_closed_forms_hold_across_time_steps(metric, expected):
    uneven = 2 * np.linspace(0, 1, 3000) ** 3
    found = error(metric, line(np.linspace(0, 2, 11), 4, 4), line(uneven, 1, 0), ["x", "y"])
    assert found == pytest.approx(expected, rel=2e-3)


def test_a_peak_between_the_coarse_samples_counts():
    spike = as_trace({"time": [0, 0.4, 0.5, 0.6, 1], "x": [0, 0, 7, 0, 0]})
    flat = line([0, 1], 0, 0)
    assert error("max_error", flat, spike, ["x"]) == error("max_error", spike, flat, ["x"]) == 7


@pytest.mark.parametrize(
    "time", [np.linspace(0, 3, 31), np.linspace(1, 4, 31), [0, 2], [4], np.linspace(0, 6, 61)]
)
def test_a_trace_that_covers_other_times_is_not_compared(time):
    with pytest.raises(RunFailure) as failure:
        error("max_error", line(time, 1, 1), line(np.linspace(0, 4, 401), 1, 1), ["x"])
    assert failure.value.kind == "short"


def test_one_step_less_at_the_end_is_no_early_end():
    assert (
        error("max_error", line(np.arange(0, 4, 0.1), 1, 1), line(np.linspace(0, 4, 401), 1, 1), ["x"])
        < 1e-12
    )


def test_traces_without_time_must_have_one_length():
    with pytest.raises(RunFailure, match="return `time`"):
        error("max_error", as_trace({"x": [1, 2]}), as_trace({"x": [1, 2, 3]}), ["x"])


@given(st.integers(0, 1000), st.integers(1, 30), st.sampled_from([1e-200, 1.0, 1e200]))
def test_on_one_grid_the_metrics_are_the_textbook_ones_at_any_scale(seed, samples, scale):
    a, b = np.random.default_rng(seed).normal(size=(2, samples, 3))
    first, second = (as_trace({"time": np.arange(samples), "v": scale * each}) for each in (a, b))
    distance = np.linalg.norm(a - b, axis=1)
    expected = {
        "max_error": distance.max(),
        "final_error": distance[-1],
        "rms_error": np.sqrt(np.mean(distance**2)),
    }
    assert {name: error(name, first, second, ["v"]) / scale for name in expected} == pytest.approx(expected)
