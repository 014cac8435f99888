"""Benchmarks of the validity map. `python -m benchmarks.maps --help` lists them."""
