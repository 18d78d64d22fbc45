"""The expression language of run files. It is parsed here, and never reaches Python's `eval`."""
