"""Calculations that share no code with the library. Each measures its own uncertainty."""
