"""Whole campaigns, on users' projects, recordings and an adapter from another package."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests.adapters.support import CONFIGS, build_fmu, build_program

USES_OWN_MODULES = """
    import adapters
    from helper import OFFSET
    from simulators.parts import GAIN

    def model(x):
        return adapters.scale(x, GAIN) - OFFSET
"""


@pytest.mark.parametrize("name", ["simulators/car.py:model", "simulators.car:model"])
@pytest.mark.parametrize("package", [True, False], ids=["package", "plain folder"])
def test_a_project_with_its_own_simulators_and_adapters(project, name, package):
    if package:
        project.write("simulators/__init__.py", "")
    project.write("simulators/car.py", USES_OWN_MODULES)
    project.write("simulators/parts.py", "GAIN = 4")
    project.write("simulators/helper.py" if name.endswith(".py:model") else "helper.py", "OFFSET = 1")
    project.write("adapters.py", "def scale(x, gain): return gain * x")
    project.campaign({"python": name}, runs=4, strategy="sobol")
    project.run()
    runs = project.export()
    assert len(runs) == 4
    np.testing.assert_allclose(runs.validity, 4 * runs.x - 1)
    if package:
        assert project.harness("check", "campaign.yaml", "--runs", 1).status == 0


def test_a_program_and_an_fmu_agree_and_stl_judges_them(project):
    build_program(project.folder)
    build_fmu(project.folder, 3)
    project.campaign(
        conditions={"rate": {"low": 0.1, "high": 3}},
        models={"program": {"command": "./decay {rate}"}, "unit": {"fmu": "decay.fmu"}},
        validity={"metric": "stl", "formula": "always[0, 0.5](x > 1)"},
        strategy="sobol",
        runs=4,
    )
    project.run()
    runs = project.export()
    assert runs.model.value_counts().to_dict() == {"program": 4, "unit": 4}
    np.testing.assert_allclose(runs.validity, 2 * np.exp(-runs.rate / 2) - 1)


def test_the_search_keeps_to_the_recordings_and_replays_their_inputs(project):
    gains = [0.5, 0.9, 1.0, 1.3, 2.0]
    project.write(
        "runs.csv",
        "Gain;Trace\n" + "".join(f"{g};{i}.csv\n".replace(".", ",", 1) for i, g in enumerate(gains)),
    )
    for index, gain in enumerate(gains):
        project.write(
            f"{index}.csv", "Time,PEDAL,Speed\n" + "".join(f"{7 + t},{t},{gain * t}\n" for t in range(3))
        )
    project.simulator("def model(time, pedal): return {'time': time, 'speed': pedal}")
    project.campaign(
        conditions={"gain": {}},
        models={
            "road": {"recorded": {"table": "runs.csv", "inputs": ["time", "pedal"]}},
            "model": {"python": "sim.py:model", "ignore": ["gain"]},
        },
        reference="road",
        validity={"metric": "max_error", "signals": ["speed"], "tolerance": 0.5},
        runs=50,
    )
    assert "say nothing of new ones" in project.run().out
    runs = project.export().query("model == 'model'").sort_values("gain")
    assert runs.gain.tolist() == gains
    np.testing.assert_allclose(runs.validity, 0.5 - 2 * np.abs(runs.gain - 1))
    assert "5 of road" in project.harness("check", "campaign.yaml", "--in-process").out


def test_the_sumo_example_writes_its_traces_beside_pyarrow(project):
    pytest.importorskip("libsumo")
    text = (CONFIGS / "sumo.yaml").read_text().replace("runs: 60", "runs: 3")
    project.write("campaign.yaml", text.replace("config: sumo/", f"config: {CONFIGS}/sumo/"))
    project.run()
    assert project.export().status.tolist() == ["ok"] * 12


def test_the_manuals_third_party_adapter(project):
    page = (CONFIGS.parent / "docs/adapters.md").read_text()
    for name, text in re.findall(r'```\w+ title="(formula_adapter/[^"]+)"\n(.*?)```', page, re.DOTALL):
        project.write(name, text)
    # What an installer leaves behind of that pyproject.toml.
    about = tomllib.loads(Path("formula_adapter/pyproject.toml").read_text())["project"]
    ((group, entries),) = about["entry-points"].items()
    project.write("formula_adapter/a-1.dist-info/METADATA", f"Name: {about['name']}\nVersion: 1\n")
    listed = "".join(f"{name} = {target}\n" for name, target in entries.items())
    project.write("formula_adapter/a-1.dist-info/entry_points.txt", f"[{group}]\n{listed}")
    project.campaign(
        models={"model": {"polynomial": {"of": "x", "coefficients": [-1, 0, 3]}}}, runs=3, strategy="sobol"
    )
    command = [sys.executable, "-m", "harness", "run", "campaign.yaml", "--out", "out", "--in-process"]
    subprocess.run(command, env={**os.environ, "PYTHONPATH": "formula_adapter"}, check=True)
    runs = project.export()
    assert len(runs) == 3
    np.testing.assert_allclose(runs.validity, 3 * runs.x**2 - 1)
