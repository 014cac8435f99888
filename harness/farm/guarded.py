"""A Python module run under a guard, with a channel to it and its output kept."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any

from harness.farm.output import CappedOutput

_GUARD = Path(__file__).with_name("guard.py")
_END_TIMEOUT = 30.0  # s; only a process stuck in the kernel survives SIGKILL


class Guarded:
    """Neither the process nor anything that it starts outlives this object's process."""

    def __init__(self, module: str, folder: Path, environment: Mapping[str, str]) -> None:
        """`folder` is removed when the process has ended."""
        self.output = CappedOutput()
        self._channel, other_end = Pipe()
        descriptor = str(other_end.fileno())
        command = [sys.executable, "-P", "-u", "-X", "faulthandler", "-m", module, descriptor]
        with other_end:
            self._guard = subprocess.Popen(
                [sys.executable, "-I", "-S", _GUARD, folder, descriptor, *command],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                pass_fds=[other_end.fileno()],
                env=environment,
                start_new_session=True,
            )
        assert self._guard.stdin and self._guard.stdout
        self._lifeline, self._pipe = self._guard.stdin, self._guard.stdout
        os.set_blocking(self._pipe.fileno(), False)

    def send(self, message: object) -> None:
        with suppress(ConnectionError):  # the next `receive` reports it
            self._channel.send(message)

    def receive(self, timeout: float | None) -> Any:
        """The next message. Raises TimeoutError, or EOFError if the process has gone."""
        deadline = None if timeout is None else time.monotonic() + timeout
        sources: list[Any] = [self._channel, self._pipe]
        while True:
            left = None if deadline is None else max(0.0, deadline - time.monotonic())
            ready = wait(sources, left and min(left, 3600))
            if self._pipe in sources and not self._read_output():
                sources.remove(self._pipe)
            if self._channel in ready:
                try:
                    return self._channel.recv()
                except OSError as error:
                    raise EOFError from error
            if left == 0:
                raise TimeoutError

    def end(self, grace: float = 0.0) -> str:
        """Give the process `grace` seconds to exit, end it with all its descendants, and say how it ended."""
        with suppress(subprocess.TimeoutExpired):
            self._guard.wait(grace)
        with suppress(OSError):  # a byte as well, since a fork of ours may hold the pipe open
            os.write(self._lifeline.fileno(), b".")
        self._lifeline.close()
        with suppress(subprocess.TimeoutExpired):
            self._guard.wait(_END_TIMEOUT)
        self._read_output()
        self._pipe.close()
        self._channel.close()
        status = self._guard.returncode or 0
        with suppress(ValueError):
            name = signal.Signals(status - 128 if status > 0 else -status).name
            return f"signal {name}" + (
                ", which is how the system ends what runs out of memory" * (name == "SIGKILL")
            )
        return f"exit status {status}"

    def _read_output(self) -> bool:
        """Whether the pipe is still open. One read empties it."""
        try:
            chunk = os.read(self._pipe.fileno(), 1 << 20)
        except BlockingIOError:
            return True
        self.output.add(chunk)
        return bool(chunk)


def channel_to_parent() -> "Connection[Any, Any]":
    """In the guarded process, the other end of the channel."""
    descriptor = int(sys.argv.pop())
    os.set_inheritable(descriptor, False)
    return Connection(descriptor)
