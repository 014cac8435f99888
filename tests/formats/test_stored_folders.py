"""Campaign folders as each format's release wrote them, with what it printed for them. Never regenerate one."""

import io
import shutil
from pathlib import Path

import pandas as pd
import pytest

import harness

KEPT = sorted(folder for folder in Path(__file__).parent.iterdir() if folder.name.isdigit())


@pytest.fixture(params=KEPT, ids=lambda folder: f"format {folder.name}")
def kept(request, project):
    shutil.copytree(request.param, project.folder, dirs_exist_ok=True)
    return project


def assert_prints(project, file, *command):
    expected = pd.read_csv(project.folder / file)
    printed = pd.read_csv(io.StringIO(project.harness(*command).out))
    pd.testing.assert_frame_equal(printed[expected.columns], expected, atol=1e-6)


def test_it_opens_whole(kept):
    assert_prints(kept, "predicted.csv", "predict", kept.out, "conditions.csv")
    assert_prints(kept, "exported.csv", "export", kept.out)
    results = harness.load(kept.out)
    assert {"map", "audit", "compare", "dpbound", "prvc"} <= results.result.keys()
    for run in results.runs().query("model == 'good'").itertuples():
        assert results.trace(run.run)["position"] == pytest.approx([0, 1.1 * run.x])
    for command in ("status", "verify", "report"):
        assert kept.harness(command, kept.out).status == 0
    assert "could not be drawn" not in (kept.out / "report.html").read_text()


def test_it_resumes_and_keeps_its_runs(kept):
    before, file = kept.export(), kept.folder / "campaign.yaml"
    file.write_text(file.read_text().replace("budget: {runs: 10}", "budget: {runs: 12}"))
    kept.run()
    after = kept.export()
    pd.testing.assert_frame_equal(after.head(len(before)), before)
    assert kept.result()["runs"]["conditions"] == 12
    assert not after.duplicated(["model", "x", "road", "seed"]).any()
