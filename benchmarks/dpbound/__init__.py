"""DPBound on the benchmarks of Reeb et al., "Validation of Composite Systems by Discrepancy Propagation"."""
