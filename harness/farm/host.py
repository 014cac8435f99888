"""The process in which a simulator lives. It answers `SimulatorProcess`."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

from harness.errors import CampaignStopped, InputError
from harness.farm.guarded import channel_to_parent
from harness.farm.job import Job
from harness.farm.simulator import Simulator


def _enter_project(job: Job) -> None:
    """Work and import where the driver does, or in the copies of those folders."""
    os.chdir(next((path for path in map(job.source.path, (job.directory, ".")) if path.is_dir()), "."))
    for entry in map(job.source.path, job.python_path):
        mirror = job.source.mirror
        if str(entry) not in sys.path and (mirror is None or entry.is_relative_to(mirror)):
            sys.path.append(str(entry))


def main() -> None:
    channel = channel_to_parent()
    job: Job
    scratch: Path
    job, scratch = channel.recv()
    _enter_project(job)
    with suppress(OSError):  # when memory runs out, the system should end a simulator and not the driver
        Path("/proc/self/oom_score_adj").write_text("1000")
    simulator = Simulator(job, scratch)
    method = ""
    while method != "close":
        method, arguments = channel.recv()
        try:
            answer = getattr(simulator, method)(*arguments)
        except (InputError, CampaignStopped) as error:
            answer = error
        ctypes.CDLL(None).fflush(None)  # what native code printed belongs to this run
        channel.send(answer)


if __name__ == "__main__":
    main()
