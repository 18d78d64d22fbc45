"""Spin baths through a plain `solve`, beside PyCCE, RadicalPy and TeNPy."""
