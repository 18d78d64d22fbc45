"""Weave: the grid contracted along time, with the sub-baths kept."""
