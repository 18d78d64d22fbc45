"""Gradients by the amplitudes of a pulse, beside OQuPy."""
