"""Any executable, called once per run."""

from harness_adapters.command.adapter import CommandAdapter

__all__ = ["CommandAdapter"]
