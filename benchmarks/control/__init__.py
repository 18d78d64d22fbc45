"""Gradients by the amplitudes of a pulse, beside OQuPy: `python -m benchmarks.control --help`."""
