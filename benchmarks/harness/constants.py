"""The operators and units that the suites' problems share."""

from pathlib import Path

import numpy as np

REFERENCE = Path(__file__).resolve().parents[2] / "tests" / "reference"

SX = np.array([[0, 0.5], [0.5, 0]], dtype=complex)
SZ = np.array([[0.5, 0], [0, -0.5]], dtype=complex)
SPIN = np.array([SX, 1j * (SX @ SZ - SZ @ SX), SZ])
UP = np.array([[1, 0], [0, 0]], dtype=complex)

WAVENUMBER = 2 * np.pi * 0.0299792458  # one cm^-1 in rad/ps
KELVIN = 0.695034800 * WAVENUMBER

Curve = tuple[np.ndarray, np.ndarray]  # times, and the observables along the first axis
