"""A Gymnasium environment under a controller."""

from harness_adapters.gymnasium.adapter import GymnasiumAdapter

__all__ = ["GymnasiumAdapter"]
