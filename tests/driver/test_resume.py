import json

import numpy as np
import pytest

import harness

CODE = """
    def fine(x, seed):
        note(x, model="fine")
        print("at", x)
        return {"time": [0, 1], "y": [0, x]}

    def coarse(x, seed, gain=2):
        note(x, model="coarse")
        return {"time": [0, 0.5, 1], "y": [0, gain * x / 2, gain * x]}
"""
MODELS = {"fine": {"python": "sim.py:fine", "version": "1"}, "coarse": {"python": "sim.py:coarse"}}


def describe(project, tolerance=0.4, **keys):
    validity = {"metric": "max_error", "signals": ["y"], "tolerance": tolerance}
    project.campaign(**{"models": MODELS, "reference": "fine", "validity": validity, **keys})


@pytest.fixture
def finished(project):
    project.simulator(CODE)
    describe(project, audit={"runs": 5})
    project.run()
    assert len(project.calls()) == 2 * (12 + 5)
    (project.folder / "calls.jsonl").unlink()
    return project


def test_the_same_command_runs_nothing_and_gives_the_same_result(finished):
    before = finished.result()
    finished.run()
    assert finished.calls() == []
    assert {key: finished.result()[key] for key in ("map", "audit")} == {
        key: before[key] for key in ("map", "audit")
    }


def test_a_larger_budget_goes_on(finished):
    before = finished.export()
    describe(finished, runs=15, audit={"runs": 6})
    finished.run()
    after = finished.export()
    assert len(finished.calls()) == 2 * 4
    assert after[: len(before)].equals(before)
    assert after.x.nunique() == 21


def test_a_new_tolerance_or_metric_reuses_the_traces(finished):
    describe(finished, tolerance=0.7, audit={"runs": 5})
    finished.run()
    runs = finished.export().query("model == 'coarse'")
    assert np.allclose(runs.validity, 0.7 - runs.x)
    assert finished.result()["map"]["coarse"]["valid_share"] == pytest.approx(0.7, abs=0.05)
    finished.write(
        "margin.py", "def margin(trace, reference):\n    return 1 - trace['y'][-1] - reference['y'][-1]"
    )
    describe(finished, validity={"metric": "margin.py:margin"}, audit={"runs": 5})
    finished.run()
    assert np.allclose(finished.export().query("model == 'coarse'").validity, 1 - 3 * runs.x)
    assert finished.calls() == []


def test_other_ranges_keep_the_runs_that_apply_and_draw_a_new_audit(finished):
    before = finished.export().query("model == 'fine'")
    kept = (before.query("purpose == 'map'").x <= 0.5).sum()
    describe(finished, conditions={"x": {"low": 0, "high": 0.5}}, audit={"runs": 5})
    finished.run()
    new = [call["x"] for call in finished.calls() if call["model"] == "fine"]
    assert len(new) == 12 - kept + 5
    assert max(new) <= 0.5
    assert not set(new) & set(before.x)


def test_another_seed_keeps_the_map_and_draws_a_new_audit(finished):
    finished.run("--seed", 1)
    assert len(finished.calls()) == 2 * 5
    assert finished.result()["audit"]["coarse"]["runs"] == 5


def test_changed_code_stops_the_command_until_the_user_decides(finished):
    before = finished.result()
    finished.simulator(CODE + "    # a comment\n")
    message = finished.run(expect=2).err
    assert "--rerun coarse" in message
    assert "--keep-runs" in message
    assert "--rerun fine" not in message  # it states a version
    assert finished.result() == before
    finished.run("--keep-runs")
    finished.run()
    assert finished.calls() == []


def test_rerun_repeats_one_model_at_the_stored_conditions(finished):
    before = finished.export()
    describe(
        finished,
        models={**MODELS, "coarse": {"python": "sim.py:coarse", "options": {"gain": 3}}},
        audit={"runs": 5},
    )
    finished.run(expect=2)
    finished.run("--rerun", "coarse")
    assert {call["model"] for call in finished.calls()} == {"coarse"}
    runs = finished.export().query("model == 'coarse'")
    assert sorted(runs.x) == sorted(before.query("model == 'fine'").x)
    assert np.allclose(runs.validity, 0.4 - 2 * runs.x)


def test_an_added_model_first_runs_at_the_stored_conditions(finished):
    describe(finished, models={**MODELS, "third": {"python": "sim.py:coarse", "options": {"gain": 1.5}}})
    finished.run()
    assert len(finished.calls()) == 12
    assert finished.result()["map"]["third"]["valid_share"] == pytest.approx(0.8, abs=0.1)


def test_bad_input_leaves_the_last_result(finished):
    before, asked = finished.result(), harness.load(finished.out).predict({"x": 0.39})
    describe(finished, validity={"metric": "max_error", "signals": ["z"], "tolerance": 1})
    finished.run(expect=2)
    assert finished.result() == before
    assert harness.load(finished.out).predict({"x": 0.39}).equals(asked)


def test_replay_tells_a_match_from_a_difference_and_output_is_kept(finished):
    run = finished.export().query("model == 'fine'").iloc[3]
    assert (finished.out / "output" / f"{run.run:06d}.txt").read_text() == f"at {run.x}\n"
    same = finished.harness("replay", finished.out, run.run)
    assert (same.status, "matches" in same.out) == (0, True)
    finished.simulator(CODE.replace("[0, x]", "[0, x + 0.25]"))
    other = finished.harness("replay", finished.out, run.run)
    assert (other.status, "by up to 0.25" in other.out) == (1, True)
    assert finished.harness("replay", finished.out, 999).status == 2


def test_status_of_a_finished_campaign(finished):
    status = json.loads(finished.harness("status", finished.out, "--json").out)
    assert [status[key] for key in ("status", "conditions", "budget", "runs", "failed")] == [
        "complete",
        12,
        12,
        34,
        0,
    ]
    assert finished.harness("status", finished.folder).status == 2


def test_one_worker_gives_the_same_runs_whatever_the_timing(project):
    project.simulator("""
        import random
        def model(x, y, offset):
            time.sleep(random.random() * 0.02)
            return offset - x * y
    """)
    models = {"a": {"python": "sim.py:model", "options": {"offset": 0.4}}}
    models["b"] = {"python": "sim.py:model", "options": {"offset": 0.2}, "below": ["a"]}
    project.campaign(models=models, runs=20, conditions={name: {"low": 0, "high": 1} for name in "xy"})
    first, second = (harness.run("campaign.yaml", out, in_process=True).runs() for out in "12")
    assert first.drop(columns="seconds").equals(second.drop(columns="seconds"))
