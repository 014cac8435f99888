"""The metric that a campaign file names."""

import inspect
import math
import traceback
from collections.abc import Callable, Sequence

import numpy as np

from harness.errors import InputError, RunFailure, within
from harness.metrics import distance
from harness.metrics.settings import ValiditySettings
from harness.statistics import digest
from harness.store.files import digest_files
from harness.traces import Trace, signal
from harness.usercode import Locate, load_function, source_file


class Metric:
    def __init__(self, settings: ValiditySettings, locate: Locate, has_reference: bool) -> None:
        self.settings = settings
        self.needs_reference = settings.compares
        self.signals: Sequence[str] = ()
        """The signals that it reads, where they are known."""
        self._measure: Callable[[Trace, Trace | None], object]
        file = None
        if settings.compares:
            self.signals, self._measure = settings.signals, self._tolerance_left
        elif settings.metric == "minimum":
            self.signals = [settings.signal]
            self._measure = lambda trace, _: signal(trace, settings.signal).min() - settings.threshold
        elif settings.metric == "stl":
            from harness.metrics.stl import parse

            with within("formula"):
                formula = parse(settings.formula or "")
            self.signals, self._measure = list(formula.signals), lambda trace, _: formula.robustness(trace)
        else:
            with within("metric"):
                file = source_file(settings.metric, locate)
                self._measure = _users_metric(settings.metric, locate)
            self.needs_reference = has_reference
        self.fingerprint = digest(
            settings.model_dump(exclude={"replicates"}), digest_files([file] if file else [])
        )

    def margin(self, trace: Trace, reference: Trace | None) -> float:
        """Positive where valid. An InputError means a missing signal, and a RunFailure any other fault."""
        value = self._measure(trace, reference)
        if isinstance(value, bool | np.bool_):
            return 1.0 if value else -1.0
        try:
            margin = float(np.asarray(value).item())
        except (TypeError, ValueError):
            margin = math.nan
        if not math.isfinite(margin):
            raise RunFailure(f"the metric gave {value!r:.80}, not one finite number.", "metric")
        return margin

    def _tolerance_left(self, trace: Trace, reference: Trace | None) -> float:
        assert reference is not None and self.settings.tolerance is not None
        return self.settings.tolerance - distance.error(self.settings.metric, trace, reference, self.signals)


def _users_metric(name: str, locate: Locate) -> Callable[[Trace, Trace | None], object]:
    function = load_function(name, locate)
    try:
        inspect.signature(function).bind(None, None)
    except TypeError:
        raise InputError(f"{name} is called with two arguments. Define it as f(trace, reference).") from None

    def measure(trace: Trace, reference: Trace | None) -> object:
        try:
            return function(_own_copy(trace), reference and _own_copy(reference))
        except (Exception, SystemExit):
            raise RunFailure(traceback.format_exc(), "metric") from None

    return measure


def _own_copy(trace: Trace) -> dict[str, object]:
    """Single numbers as numbers, and arrays that the user's code may change."""
    return {name: values.copy() if values.ndim else values[()] for name, values in trace.items()}
