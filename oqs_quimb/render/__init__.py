"""Figures of quimb networks and of plain arrays."""
