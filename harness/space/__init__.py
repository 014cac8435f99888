"""The conditions that a campaign varies: their kinds, their distribution and their encoding."""

from harness.space.settings import Condition
from harness.space.space import Space

__all__ = ["Condition", "Space"]
