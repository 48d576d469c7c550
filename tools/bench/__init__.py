"""The benchmark. `run` starts it, and docs/performance.md has its methods and figures."""
