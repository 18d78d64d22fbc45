"""Boson baths that are hard: sharp modes, strong coupling for long, and sub-Ohmic spectra."""
