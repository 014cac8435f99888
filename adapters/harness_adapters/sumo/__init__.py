"""A SUMO scenario, through libsumo."""

from harness_adapters.sumo.adapter import SumoAdapter

__all__ = ["SumoAdapter"]
