"""The report: one offline page, and its plots as files."""

from harness.report.page import write_report

__all__ = ["write_report"]
