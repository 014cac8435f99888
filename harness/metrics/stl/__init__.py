"""Signal temporal logic on a trace's own time axis."""

from harness.metrics.stl.formula import Formula, parse

__all__ = ["Formula", "parse"]
