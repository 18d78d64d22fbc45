"""Spin baths through a plain `solve`, beside its peers: `python -m benchmarks.spins --help`."""
