"""Calculations that share no code with the library, and are told where each feature lies."""
