"""Measurements as the reference."""

from harness_adapters.recorded.adapter import RecordedAdapter

__all__ = ["RecordedAdapter"]
