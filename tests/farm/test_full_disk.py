import resource
import subprocess

import pytest

CODE = """
    import numpy as np

    def model(x):
        size = 20_000 if note(x) < 5 else 40_000
        return {"value": np.full(size, 0.5 - x), "noise": np.random.default_rng(0).random(size)}
"""


def assert_stops_and_resumes(project, ended):
    assert "disk is full" in ended.err
    assert "Traceback" not in ended.err
    stored = project.export()
    assert 0 < len(stored) < 12
    project.run()
    assert project.export()[: len(stored)].drop(columns="validity").equals(stored.drop(columns="validity"))
    assert (len(project.export()), len(project.calls())) == (12, 13)


def test_a_full_file_system(project):
    project.simulator(CODE)
    project.campaign()
    project.out.mkdir()
    (kept := project.folder / "kept").mkdir()
    # A small file system that only this command sees. Its content is copied out before it vanishes.
    script = 'mount -t tmpfs -o size=1m none out && { "$@"; status=$?; cp -r out/. kept; exit $status; }'
    private = ["unshare", "--map-root-user", "--mount"]
    if subprocess.run(
        ["sh", "-c", '"$@" mount -t tmpfs none out', "-", *private], capture_output=True
    ).returncode:
        pytest.skip("this user cannot mount a file system of their own")
    ended = project.finish(
        project.start("--in-process", prefix=[*private, "sh", "-c", script, "-"]), expect=3
    )
    project.out = kept
    assert_stops_and_resumes(project, ended)


def test_a_limit_on_file_size(project):
    project.simulator(CODE)
    project.campaign()
    driver = project.start(
        "--in-process", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (250_000,) * 2)
    )
    assert_stops_and_resumes(project, project.finish(driver, expect=3))
