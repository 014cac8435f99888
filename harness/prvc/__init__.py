"""Probabilistically robust validation certificates (Halder and Bhattacharya, 2011), on arrays."""

from harness.prvc.arrays import certify, certify_pool, wasserstein
from harness.prvc.certificate import Certificate
from harness.prvc.sizes import chernoff_size

__all__ = ["Certificate", "certify", "certify_pool", "chernoff_size", "wasserstein"]
