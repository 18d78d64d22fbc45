"""Baths: checked, immutable descriptions that say how they act on the system."""
