"""Progress on standard error: a bar on a terminal, and a plain line now and then elsewhere."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tqdm import tqdm

log = logging.getLogger("harness")

LINE_INTERVAL = 10.0  # s


class Bar:
    def __init__(self, label: str, total: int | None) -> None:
        self._label = label
        self._total = total
        self._line = self._printed = ""
        self._printed_at = time.monotonic()
        shown = log.isEnabledFor(logging.INFO) and sys.stderr is not None and sys.stderr.isatty()
        self._bar = tqdm(desc=label, total=total, dynamic_ncols=True, unit="") if shown else None

    def update(self, done: int, note: str = "") -> None:
        if self._bar is not None:
            with suppress(OSError):  # the terminal may be gone
                self._bar.set_postfix_str(note, refresh=False)
                self._bar.update(done - self._bar.n)
            return
        of_total = "" if self._total is None else f"/{self._total}"
        self._line = f"{self._label}: {done}{of_total}{', ' if note else ''}{note}"
        if time.monotonic() - self._printed_at > LINE_INTERVAL:
            self._print_line()

    def close(self) -> None:
        if self._bar is not None:
            with suppress(OSError):
                self._bar.close()
        self._print_line()

    def _print_line(self) -> None:
        if self._line != self._printed:
            log.info("%s", self._line)
        self._printed, self._printed_at = self._line, time.monotonic()


@contextmanager
def bar(label: str, total: int | None) -> Iterator[Bar]:
    shown = Bar(label, total)
    try:
        yield shown
    finally:
        shown.close()
