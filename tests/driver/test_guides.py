"""Campaigns with `guided_by`, from the file to the summary."""

import numpy as np
import pytest

import harness

UNIT = {"low": 0, "high": 1}
SQUARE = {"x": UNIT, "y": UNIT}
SIMULATORS = """
    import numpy as np
    def sketch(x, y): return np.sin(7 * x) * np.cos(5 * y) + 0.3
    def detailed(x, y): return 10 * (sketch(x, y) - 0.1 - 0.2 * y)
    def newer(x, y): return detailed(x, y) - 40 * np.exp(-((x - 0.25) ** 2 + (y - 0.1) ** 2) / 0.004)
    def newer_sketch(x, y): return newer(x, y) / 10 + 0.1 + 0.2 * y
    def plain(x, y): return 0.0
    def slow(x, y):
        note(x, y=y)
        time.sleep(0.6)
        return detailed(x, y)
"""
GRID = np.random.default_rng(0).random((2, 2000))
TRUTH = np.sin(7 * GRID[0]) * np.cos(5 * GRID[1]) + 0.2 - 0.2 * GRID[1]


def models(**settings):
    return {name: {"python": f"sim.py:{name}", **keys} for name, keys in settings.items()}


def predicted(project):
    return harness.load(project.out).predict(dict(zip("xy", GRID, strict=True)))


@pytest.fixture(autouse=True)
def _simulators_and_no_plots(project, monkeypatch):
    project.simulator(SIMULATORS)
    monkeypatch.setattr("harness.report.validity.chapter.pictures", lambda *_: [])


def test_the_guide_runs_often_and_the_dear_model_as_the_budget_says(project):
    guided = models(detailed={"guided_by": ["sketch"]}, sketch={"cost": 0.01})
    project.campaign(conditions=SQUARE, models=guided, budget={"runs": 12, "guide_runs": 100})
    said = project.run().out
    runs = project.export()
    assert runs.model.value_counts().to_dict() == {"sketch": 100, "detailed": 12}
    assert (runs.purpose == "guide").sum() == 88
    assert "The guide sketch ran at 100 conditions" in said and "would take roughly" in said
    table = predicted(project)
    assert np.mean((table.p_valid_detailed > 0.5) != (TRUTH > 0)) < 0.02
    assert (table.p_valid_sketch[TRUTH < -0.03] > 0.95).any() and table.cheapest_valid[
        TRUTH < -0.03
    ].isna().all()
    project.run()
    assert len(project.export()) == 112
    (project.out / "result.json").unlink()  # as if the driver had been killed
    assert np.abs(predicted(project).p_valid_detailed - table.p_valid_detailed).max() < 0.05
    project.campaign(conditions=SQUARE, models=guided, budget={"runs": 14, "guide_runs": 100})
    project.run()
    assert project.export().model.value_counts().to_dict() == {"sketch": 100, "detailed": 14}


def test_the_map_keeps_its_guides_runs_beside_a_risk_and_under_a_lower_cap(project):
    guided = models(detailed={"guided_by": ["sketch"]}, sketch={"cost": 0.01})
    for cap in (40, 40, 20):
        budget = {"runs": 8, "guide_runs": cap}
        project.campaign(conditions=SQUARE, models=guided, budget=budget, risk={"runs": 20})
        project.run()
        about = project.result()["map"]["detailed"]["guides"]["sketch"]
        assert (about["runs"], about["shared_runs"]) == (40, 8)


@pytest.mark.parametrize(("cost", "cap", "runs"), [(10, None, 40), (100, None, 8), (0, 3, 3), (0, 0, 0)])
def test_the_costs_and_the_cap_set_the_guides_runs(project, cost, cap, runs):
    guided = models(detailed={"guided_by": "sketch", "cost": 100}, sketch={"cost": cost})
    project.campaign(conditions=SQUARE, models=guided, budget={"runs": 8, "guide_runs": cap})
    project.run()
    assert (project.export().model == "sketch").sum() == runs


def test_a_middle_model_stands_in_for_the_reference(project):
    project.simulator(SIMULATORS + "    def middle(x, y): return (0.7 + 0.2 * x) * detailed(x, y)\n")
    project.campaign(
        conditions=SQUARE,
        models=models(detailed={}, middle={}, plain={"guided_by": ["middle"]}),
        reference="detailed",
        validity={"metric": "max_error", "tolerance": 4},
        budget={"runs": 16, "guide_runs": 120},
    )
    project.run()
    assert np.mean((predicted(project).p_valid_plain > 0.5) != (np.abs(TRUTH) < 0.4)) < 0.06
    runs = project.export()
    assert (runs.model == "detailed").sum() == 16 and runs.query("purpose == 'guide'").validity.isna().all()
    assert project.result()["map"]["plain"]["guides"]["plain against middle"]["shared_runs"] == 16


def test_the_guides_lead_a_comparison_to_a_small_regression(project):
    guided = models(
        detailed={"guided_by": "sketch"}, newer={"guided_by": "newer_sketch"}, sketch={}, newer_sketch={}
    )
    compare = {"baseline": "detailed", "candidate": "newer"}
    project.campaign(
        conditions=SQUARE, models=guided, compare=compare, budget={"runs": 14, "guide_runs": 150}
    )
    project.run(expect=1)
    found = project.result()["compare"]["counterexamples"][0]
    assert np.hypot(found["x"] - 0.25, found["y"] - 0.1) < 0.1


def test_no_dear_worker_waits_for_the_guide(project):
    guided = models(slow={"guided_by": "sketch"}, sketch={})
    project.campaign(conditions=SQUARE, models=guided, budget={"runs": 4, "guide_runs": 150})
    project.finish(project.start("--workers", "1"))
    runs = project.export()
    assert runs.model.value_counts().to_dict() == {"sketch": 150, "slow": 4}
    assert runs.query("model == 'slow'").run.min() < runs.query("model == 'sketch'").run.max()


def test_check_suggests_a_guide_where_costs_differ_tenfold(project):
    for cost, is_suggested in ((1, True), (2, False)):
        project.campaign(conditions=SQUARE, models=models(detailed={"cost": 10}, sketch={"cost": cost}))
        said = project.harness("check", project.folder / "campaign.yaml", "--in-process").out
        assert ("add `guided_by: [sketch]` to detailed" in said) == is_suggested


@pytest.mark.parametrize(
    ("guided", "words"),
    [
        ({"detailed": {"guided_by": "skech"}, "sketch": {}}, "Did you mean 'sketch'"),
        ({"detailed": {"guided_by": "detailed"}}, "cannot be the guide"),
        ({"detailed": {"guided_by": "sketch"}, "sketch": {"guided_by": "detailed"}}, "cycle"),
    ],
)
def test_a_guide_that_cannot_be_is_refused(project, guided, words):
    project.campaign(conditions=SQUARE, models=models(**guided))
    said = project.run(expect=2).err
    assert words in said and "guided_by" in said
