"""Time, error and memory of oqs_quimb beside its peers: `python -m benchmarks.speed --help`."""
