"""An upper bound on a real system's failure probability, from measurements of its components (DPBound)."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harness.dpbound.certificate import Certificate, certify

__all__ = ["Certificate", "certify"]


def __getattr__(name: str) -> Any:
    """Import SciPy on first use: reading a campaign file needs only `options`."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from harness.dpbound import certificate

    return getattr(certificate, name)
