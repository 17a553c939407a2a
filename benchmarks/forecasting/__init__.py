"""The data sets and rivals of the forecast benchmarks."""
