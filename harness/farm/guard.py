"""Runs a command, and ends all its descendants when it exits or when our standard input closes.

Usage: guard.py FOLDER FD COMMAND... The command inherits the descriptor FD, and FOLDER is removed at the end.
The system closes the input when whoever started us dies, however it dies. Only the standard library is used,
so that a guard starts in milliseconds and stays small.
"""

import contextlib
import ctypes
import os
import shutil
import signal
import sys
import threading
import time

_PR_SET_CHILD_SUBREAPER = 36


def _exit_status(wait_status: int) -> int:
    code = os.waitstatus_to_exitcode(wait_status)
    return code if code >= 0 else 128 - code


def _children() -> list[int]:
    found = []
    for name in filter(str.isdigit, os.listdir("/proc") if sys.platform == "linux" else ()):
        with contextlib.suppress(OSError, IndexError), open(f"/proc/{name}/stat", "rb") as stat:
            if int(stat.read().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(name))
    return found


def _kill_group(leader: int) -> None:
    with contextlib.suppress(OSError):
        os.killpg(leader, signal.SIGKILL)


def _end_descendants() -> None:
    # Each generation becomes our children as its parents die, also those that started sessions of their own.
    with contextlib.suppress(ChildProcessError):
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                for child in _children():
                    with contextlib.suppress(OSError):
                        os.kill(child, signal.SIGKILL)
                time.sleep(0.005)


def main(folder: str, descriptor: str, *command: str) -> int:
    # Ray kills an actor's direct children. That must not be the process that cleans up.
    if inner := os.fork():
        os.close(int(descriptor))
        return _exit_status(os.waitpid(inner, 0)[1])
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    no_input = [(os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0)]
    child = os.posix_spawn(command[0], command, os.environ, file_actions=no_input, setpgroup=0, setsigmask=())
    os.close(int(descriptor))

    def end_with_input() -> None:
        os.read(0, 1)
        _kill_group(child)

    signal.signal(signal.SIGTERM, lambda *_: _kill_group(child))
    threading.Thread(target=end_with_input, daemon=True).start()
    while (ended := os.wait())[0] != child:
        pass
    _kill_group(child)
    _end_descendants()
    shutil.rmtree(folder, ignore_errors=True)
    return _exit_status(ended[1])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
