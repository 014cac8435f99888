"""Choose the next test condition, and map where each model is valid.

The names are imported on first use, so that checking a campaign file (`poset`) does not load SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harness.scheduler.scheduler import Proposal, Scheduler
    from harness.scheduler.validity_map import ValidityMap

__all__ = ["Proposal", "Scheduler", "ValidityMap"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(
        import_module(f"{__name__}.{'validity_map' if name == 'ValidityMap' else 'scheduler'}"), name
    )
