"""The benchmarks: `python -m benchmarks --help`. `harness` says how to add one."""
