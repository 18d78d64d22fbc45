"""An emitter at the edge of a photonic band keeps part of its excitation for ever.

The coupling S+ b + h.c. is written with two Hermitian operators, Sx (b + b^+) + Sy i (b - b^+).
"""

import numpy as np
from scipy.special import j0

import oqs_quimb as oq

Sx, Sy, Sz = oq.spin_operators(0.5)
COUPLING, CENTRE, HALF_WIDTH = 0.2, 2.0, 1.0


def correlation(t):
    """The vacuum of a tight-binding waveguide, whose band runs from 1 to 3."""
    kernel = COUPLING**2 * np.exp(-1j * CENTRE * t) * j0(HALF_WIDTH * t)
    return kernel * np.array([[1, -1j], [1j, 1]])


waveguide = oq.GaussianBath([Sx, Sy], correlation)
times = np.linspace(0, 50, 6)
print(f"{'excited population at t =':28}", *(f"{t:5.0f}" for t in times))
for place, frequency in [("in the band", 2.0), ("at its edge", 1.0), ("in the gap", 0.6)]:
    result = oq.solve(oq.System(frequency * Sz), waveguide, [1, 0], times)
    populations = (f"{p:5.3f}" for p in result.expect(Sz) + 0.5)
    print(f"{place:28}", *populations, f"  error {result.error:.0e}")
