import numpy as np
import pytest
from scipy.special import ndtr

from benchmarks.risk.example import collisions
from tests.scenarios import files

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
EXACT = ndtr(-4)


@pytest.fixture(autouse=True)
def no_plots(request, monkeypatch):
    if "report" not in request.node.name:
        monkeypatch.setattr("harness.report.page._draw", lambda picture: None)


def setup(project, body="return 4 - x", risk=None, **keys):
    project.simulator(f"def model(x, y, seed):\n    count = note(x, seed=seed)\n    {body}")
    keys = {"conditions": {"x": NORMAL, "y": NORMAL}, "budget": None, **keys}
    project.campaign(risk={"runs": 60, **(risk or {})}, **keys)


def test_the_result_the_gate_and_the_report(project):
    setup(project, risk={"limit": 1e-4})
    assert "up to 60 of model" in project.harness("check", "campaign.yaml", "--in-process").out
    before = len(project.calls())
    out = project.run().out
    result = project.result()
    risk = result["risk"]
    assert len(project.calls()) - before == risk["runs"] == 60 and "map" not in result
    assert risk["lower"] < EXACT < risk["upper"] and risk["probability"] == pytest.approx(EXACT, rel=0.1)
    assert risk["likeliest_failures"][0]["x"] == pytest.approx(4.1, abs=0.15)
    assert "simulator's probability" in out and "dpbound" in out and "driven by x." in out
    runs = project.export().set_index("run")
    assert set(runs.purpose) == {"risk"} and (runs.validity[risk["likeliest_runs"]] <= 0).all()
    assert f"harness replay out {risk['likeliest_runs'][0]}" in (project.out / "report.html").read_text()
    assert (project.out / "plots" / "risk_runs.png").exists()
    assert "none of the 60 runs hit" in (project.out / "evidence.html").read_text()

    # The estimate is under this limit, and only the upper end is over it.
    setup(project, risk={"limit": 1.15 * EXACT})
    project.run(expect=1)
    assert len(project.calls()) - before == 60
    assert project.result()["risk"] == risk | {"limit": 1.15 * EXACT}


def test_no_limit_is_met_while_the_check_finds_more_than_the_search(project):
    setup(project, "return (4 if count <= 36 else 3.5) - x", {"limit": 0.1})
    ended = project.run(expect=1)
    assert "The check contradicts the search" in ended.out and project.result()["risk"]["upper"] < 0.1


def test_more_runs_extend_the_check_or_start_another(project):
    results = []
    for runs in (60, 80, 160, 60):
        setup(project, risk={"runs": runs})
        project.run()
        results.append(project.result()["risk"])
        assert results[-1]["lower"] < EXACT < results[-1]["upper"]
    first, longer, anew, fewer = results
    assert len({call["seed"] for call in project.calls()}) == len(project.calls()) == 160
    assert longer["check_runs"] == first["check_runs"] + 20
    assert longer["search_probability"] == first["search_probability"] != anew["search_probability"]
    assert anew["check_runs"] <= 80 and anew["upper"] < longer["upper"] < first["upper"]
    assert fewer == anew


@pytest.mark.parametrize("stop", [15, 50], ids=["in the search", "in the check"])
def test_a_resume_repeats_no_run(project, stop):
    setup(project, f"if count == {stop}: raise KeyboardInterrupt\n    return 4 - x")
    assert project.harness("run", "campaign.yaml", "--out", project.out, "--in-process").status
    project.run()
    assert len(project.calls()) == 61
    assert project.result()["risk"]["probability"] == pytest.approx(EXACT, rel=0.1)


def test_another_question_gets_another_check(project):
    project.write("limits.py", "def allowed(x): return x < 5.5")
    project.write("tight.py", "def allowed(x): return x < 4.2")
    setup(project, constraints="limits.py:allowed")
    project.run()
    setup(project, constraints="tight.py:allowed")  # which no ordinary draw would tell from the first
    project.run()
    risk = project.result()["risk"]
    assert risk["lower"] < EXACT - ndtr(-4.2) < risk["upper"] < EXACT and risk["stored_runs"] > 20

    setup(project, "return 3 - x", constraints="tight.py:allowed")
    project.run("--rerun", "model")
    risk = project.result()["risk"]
    assert risk["probability"] == pytest.approx(ndtr(-3), rel=0.15) and not risk["contradicted"]


def test_the_map_points_here_and_its_runs_are_used(project):
    setup(project, budget={"runs": 35}, audit={"runs": 10})
    out = project.run().out
    assert project.result()["risk"]["stored_runs"] == 35
    assert "cannot resolve" in out and "100%" not in out


def test_an_audit_overrules_a_figure_that_it_refutes(project):
    setup(project, "return -1 if count > 60 and count % 4 == 0 else 4 - x", risk={"limit": 1e-3})
    project.run()
    project.campaign(
        runs=1, conditions={"x": NORMAL, "y": NORMAL}, audit={"runs": 20}, risk={"runs": 60, "limit": 1e-3}
    )
    project.run(expect=1)
    assert project.result()["risk"]["audit_contradicts"] and project.result()["risk"]["probability"] == 0.25


def test_requirements_against_a_reference_with_runs_that_raise(project):
    project.simulator("""
        def truth(x, y): return {"time": [0, 1], "value": [0, 0], "room": 1}
        def model(x, y):
            assert y < 4.5
            return {"time": [0, 1], "value": [0, max(x, 0)], "room": y + 3.5}
    """)
    requirements = {
        "close": {"metric": "max_error", "tolerance": 4},
        "clear": {"metric": "minimum", "signal": "room"},
    }
    project.campaign(
        conditions={"x": NORMAL, "y": NORMAL},
        models={name: {"python": f"sim.py:{name}"} for name in ("truth", "model")},
        reference="truth",
        validity={"requirements": requirements},
        budget=None,
        risk={"runs": 120},
    )
    assert "gave no result" in project.run().out
    risk = project.result()["risk"]
    for name, exact in {"close": EXACT + ndtr(-4.5), "clear": ndtr(-3.5) + ndtr(-4.5)}.items():
        assert risk["requirements"][name]["lower"] < exact < risk["requirements"][name]["upper"] < 4 * exact
    assert risk["failed_runs"] == project.result()["runs"]["failed"] > 0


def test_field_samples_resolve_no_more_than_their_rows(project):
    values = np.random.default_rng(0).normal(size=2000)
    project.write("field.csv", "x\n" + "\n".join(map(str, values)))
    setup(
        project,
        "return 6 - x - y",
        {"limit": 1e-4},
        conditions={"x": {}, "y": NORMAL},
        field_samples="field.csv",
    )
    assert "2,000 rows of field.csv cannot resolve" in project.run(expect=1).out
    risk, exact = project.result()["risk"], ndtr(values - 6).mean()
    assert risk["rows"]["lower"] < exact < risk["rows"]["upper"] < 2.5 * exact
    assert risk["upper"] > 3 / 2000


@pytest.mark.parametrize("sketch", ["4.3 - abs(x)", "4 - y"], ids=["useful", "misleading"])
def test_a_guide_saves_runs_and_never_decides(project, sketch):
    project.simulator(f"""
        def model(x, y, **others): return 4 - abs(x)
        def sketch(x, y, **others): return {sketch}
    """)
    project.campaign(
        conditions=dict.fromkeys("xyabc", NORMAL),
        models={
            "model": {"python": "sim.py:model", "guided_by": "sketch"},
            "sketch": {"python": "sim.py:sketch"},
        },
        budget={"guide_runs": 60},
        risk={"runs": 40 if "x" in sketch else 100},
    )
    project.run()
    project.run()
    risk, runs = project.result()["risk"], project.export()
    assert (runs.model == "sketch").sum() == 60 and (runs.model == "model").sum() == risk["runs"]
    assert risk["lower"] < 2 * EXACT < risk["upper"] < 6 * EXACT
    assert risk["search_probability"] == pytest.approx(2 * EXACT, rel=0.2)


def test_a_scenario_with_steps_value_sets_and_a_constraint(project):
    project.simulator("def model(speed, kind, mass, gap): return gap - speed * mass / 40")
    declared = [files.declare("speed", 1), files.declare("kind", "car", "string"), files.declare("mass", 1)]
    gap = files.declare("gap", 9, "double", {"greaterThan": "${$speed / 60}"})
    project.write("base.xosc", files.scenario(*declared, gap))
    masses = {"car": 0.5, "van": 0.6, "bus": 0.75}
    vehicles = files.together(*({"kind": kind, "mass": mass} for kind, mass in masses.items()))
    ranges = files.steps("speed", 10, 60, 1), files.steps("gap", 1, 60, 0.5)
    project.write("varied.xosc", files.variation(*ranges, vehicles))
    files.write_campaign(project, "varied.xosc", budget=None, risk={"runs": 60})
    project.run()
    speed, gap, mass = np.meshgrid(np.arange(10, 61), np.arange(1, 60.1, 0.5), list(masses.values()))
    exact, risk = (gap <= speed * mass / 40)[gap > speed / 60].mean(), project.result()["risk"]
    assert risk["lower"] < exact < risk["upper"] < 2.5 * exact and "rows" not in risk


def test_the_emergency_brake_against_brute_force(project):
    assert project.harness("init", "emergency_brake").status == 0
    (project.folder / "emergency_brake.yaml").rename(project.folder / "campaign.yaml")
    project.run()
    rng, risk = np.random.default_rng(0), project.result()["risk"]
    counted = sum(collisions(100_000, rng) for _ in range(100)) / 1e7  # about 75, so good to an eighth
    truth = 7.4e-6  # from the benchmark's ten times as many runs
    assert counted == pytest.approx(truth, rel=0.35) and risk["probability"] == pytest.approx(truth, rel=0.3)
    assert risk["lower"] < truth < risk["upper"]


def test_on_two_workers(project):
    setup(project, "time.sleep(0.05)\n    return 4 - x")
    project.finish(project.start("--workers", 2))
    assert len(project.calls()) == 60 and len({call["pid"] for call in project.calls()}) == 2
    assert project.result()["risk"]["lower"] < EXACT < project.result()["risk"]["upper"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"risk": {"model": "modle"}}, "Did you mean"),
        ({"risk": {"limit": 5}}, "risk.limit"),
        ({"validity": None}, "`risk` needs `validity`"),
        ({"audit": {"runs": 5}}, "say when to stop"),
        ({"conditions": {"x": {"value": 1}, "y": {"value": 1}}}, "no condition varies"),
        ({"models": {name: {"python": "sim.py:model"} for name in "ab"}}, "Name one of: a, b"),
    ],
)
def test_bad_settings(project, keys, words):
    setup(project, **keys)
    assert words in project.run(expect=2).err
