"""Scripted runs: run files, tables, units, stored results, checkpoints and sweeps."""
