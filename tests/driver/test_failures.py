import numpy as np
import pytest

import harness


def test_a_region_that_fails_is_invalid_and_not_tried_again_and_again(project):
    project.simulator("""
        def model(x):
            note(x)
            if x > 0.8:
                raise ZeroDivisionError(f"spun at {x}")
            return float("nan") if x < 0.1 else 1 + x
    """)
    project.campaign(runs=40)
    project.run()
    runs = project.export()
    assert list(runs.status) == ["error" if x > 0.8 else "not_finite" if x < 0.1 else "ok" for x in runs.x]
    assert len(runs) == runs.x.nunique() == 40
    assert runs.validity[runs.status != "ok"].isna().all()
    assert len(project.calls()) <= 48
    failure = next(each for each in project.result()["failures"] if each["status"] == "error")
    assert failure["count"] == (runs.x > 0.8).sum()
    assert "Traceback" in failure["error"]
    p_valid = harness.load(project.out).predict({"x": [0.02, 0.5, 0.9]}).p_valid_model
    assert list(p_valid > 0.5) == [False, True, False]


def test_where_the_reference_fails_the_map_cannot_tell(project):
    project.simulator("""
        def model(x): return x
        def fine(x): return 1 / 0 if x > 0.7 else 1.1 * x
    """)
    models = {name: {"python": f"sim.py:{name}"} for name in ("fine", "model")}
    project.campaign(
        models=models, reference="fine", validity={"metric": "max_error", "tolerance": 1}, runs=30
    )
    project.run()
    assert project.result()["unknown_share"] == pytest.approx(0.3, abs=0.06)
    assert list(harness.load(project.out).predict({"x": [0.3, 0.9]}).cheapest_valid) == ["model", "fine"]


def test_a_trace_that_ends_early_is_a_failure(project):
    project.simulator("""
        def fine(x): return {"time": range(20), "value": [0] * 20}
        def model(x): return fine(x) if x < 0.6 else {"time": range(10), "value": [0] * 10}
    """)
    models = {name: {"python": f"sim.py:{name}"} for name in ("fine", "model")}
    project.campaign(
        models=models, reference="fine", validity={"metric": "rms_error", "tolerance": 1}, runs=16
    )
    project.run()
    runs = project.export().query("model == 'model'")
    assert list(runs.status) == ["ok" if x < 0.6 else "short" for x in runs.x]


def test_when_every_run_fails_it_stops_early_and_tries_them_again_after_the_fix(project):
    project.simulator("def model(x):\n    note(x)\n    return float(open('licence').read()) - x")
    project.campaign(runs=30)
    message = project.run(expect=3).err
    assert "Traceback" in message
    assert "FileNotFoundError" in message
    assert project.result()["status"] == "failed"
    failed = project.export()
    assert len(failed) == len(project.calls()) <= 10
    project.write("licence", "0.5")
    project.run()
    runs = project.export()
    assert list(runs.status) == ["ok"] * 30
    assert set(failed.x) <= set(runs.x)


def test_a_simulator_that_never_starts_stops_the_campaign(project):
    project.simulator("class model:\n    def __init__(self): raise OSError('no licence')")
    project.campaign()
    assert "no licence" in project.run(expect=3).err


@pytest.mark.parametrize(("first", "length"), [(1, 4), (6, 3), (6, 4), (6, 9), (19, 6), (20, 4), (26, 5)])
def test_a_burst_of_failures_marks_no_condition_invalid(project, first, length):
    project.simulator(f"""
        def model(x):
            if {first} <= note(x) < {first + length}:
                raise OSError("the licence server is down")
            return 2 - x
    """)
    project.campaign(runs=20, audit={"runs": 10})
    project.run()
    runs = project.export()
    assert list(runs.status) == ["ok"] * 30
    assert np.allclose(runs.validity, 2 - runs.x)


def test_an_outage_that_does_not_end_stops_the_campaign_with_nothing_marked(project):
    project.simulator("def model(x):\n    return 1 / (note(x) < 6 or os.path.exists('mended'))")
    project.campaign({"outage_timeout": 0.5})
    assert "failed everywhere" in project.run(expect=3).err
    assert list(project.export().status) == ["ok"] * 5
    project.write("mended", "")
    project.run()
    assert list(project.export().status) == ["ok"] * 12


def test_retry_failed_tries_only_the_failed_runs(project):
    project.simulator("def model(x):\n    note(x)\n    return 1 / (x < 0.7 or os.path.exists('mended'))")
    project.campaign()
    project.run()
    failed = set(project.export().query("status != 'ok'").x)
    project.write("mended", "")
    before = len(project.calls())
    project.run()
    assert len(project.calls()) == before
    project.run("--retry-failed")
    assert {call["x"] for call in project.calls()[before:]} == failed != set()
    assert list(project.export().status) == ["ok"] * 12
