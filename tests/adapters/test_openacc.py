import os

import numpy as np
import pytest

from benchmarks import openacc
from harness_simulators import following

TIME = np.arange(0, 200, 0.1)


@pytest.mark.parametrize(
    ("model", "gap"), [(following.idm, 32 / np.sqrt(1 - (20 / 33.3) ** 4)), (following.constant_time_gap, 32)]
)
def test_the_models_settle_at_their_equilibrium(model, gap):
    trace = model(TIME, np.full(len(TIME), 20.0), 60.0, 15.0, "short", {"short": 1.5})
    assert trace["gap"][-1] == pytest.approx(gap, abs=1e-3)


def test_windows_take_the_right_car_and_avoid_missing_cells(tmp_path):
    rows = [f"{50 + i / 10:.1f},9,{20 - i / 100},10,7,{'' if i == 20 else 22}" for i in range(400)]
    head = "Date,1\nVehicle_order,A,B,BMW_I3,\nNumber_of_vehicles,3\nACC,1\nDistance_setting,S\n"
    (tmp_path / "made_up.csv").write_text(head + "Time,Speed1,Speed2,Speed3,IVS1,IVS2\n" + "\n".join(rows))
    windows = openacc.CUT["cut_folder"](tmp_path)
    assert windows[["start", "end", "initial_gap", "initial_speed"]].values.tolist() == [
        [52.1, 67.1, 22, 10],
        [67.1, 82.1, 22, 10],
    ]
    assert windows.hardest_braking.tolist() == pytest.approx([0.1, 0.1])
    assert openacc.CUT["time_gaps"](windows) == {"short": 2.0}


@pytest.mark.skipif(
    "OPENACC_DIR" not in os.environ, reason="set OPENACC_DIR to the folder of the OpenACC recordings"
)
def test_a_real_recording_is_predicted_from_the_others(tmp_path):
    import harness

    windows = openacc.CUT["cut_folder"](os.environ["OPENACC_DIR"])
    left_out = windows.trace.iloc[-1]
    by_model = list(openacc.judge(windows, left_out, tmp_path, "seen", [3.0]))
    results = harness.run(tmp_path / "openacc.yaml", tmp_path / "out", in_process=True)
    predicted = results.predict(windows[windows.trace == left_out])
    for judged in by_model:
        np.testing.assert_allclose(predicted[f"p_valid_{judged.model[0]}"], judged.p_valid, atol=0.02)
        runs = results.runs().query("model == @judged.model[0]")
        assert len(runs) == len(windows) - len(judged)
        assert (runs.validity > 0).mean() == judged.seen_share[0]
