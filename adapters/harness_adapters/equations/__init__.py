"""A model given as equations: an ODE, an SDE, a map or a stochastic map."""

from harness_adapters.equations.adapter import EquationsAdapter

__all__ = ["EquationsAdapter"]
