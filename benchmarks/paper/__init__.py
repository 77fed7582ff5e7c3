"""The paper's baselines and its three experiments: ``python -m benchmarks.paper --help``."""
