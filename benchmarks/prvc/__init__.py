"""The figures of docs/benchmarks/prvc.md."""
