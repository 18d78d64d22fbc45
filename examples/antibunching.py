"""Photon coincidences in the resonance fluorescence of a quantum dot: phonons damp g2's ringing.

Energies are in rad/ps, in the frame that rotates with the laser. Saves antibunching.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import oqs_quimb as oq

Sx, Sy, Sz = oq.spin_operators(0.5)
lower, excited = Sx - 1j * Sy, np.diag([1, 0])
RABI, DECAY, TEMPERATURE = 1.0, 0.2, 1.31  # 10 K
SETTLED = 60.0  # By then the dot and its phonons are in their steady state.

phonons = oq.BosonBath(excited, oq.Ohmic(0.065, 2.2, s=3, shape="gaussian"), TEMPERATURE)
polaron_shift = 0.065 * 2.2 * np.sqrt(np.pi) / 2  # the integral of J(w) / w
delays = np.linspace(0, 20, 101)


def g2(baths, shift):
    """A photon at SETTLED turns rho into lower rho lower^+. The phonons keep their memory."""
    dot = oq.System(shift * excited + RABI * Sx, jumps=[np.sqrt(DECAY) * lower])
    start, click, times = (dot, baths, [0, 1]), (SETTLED, lower, lower.conj().T), SETTLED + delays
    pairs = oq.multi_time(*start, [click], excited, times).real
    singles = oq.solve(*start, times).expect(excited)
    return pairs / (singles[0] * singles)


ringing, damping = np.sqrt(RABI**2 - DECAY**2 / 16), 3 * DECAY / 4
wave = np.cos(ringing * delays) + damping / ringing * np.sin(ringing * delays)
closed_form = 1 - np.exp(-damping * delays) * wave
bare, dressed = g2([], 0), g2([phonons], polaron_shift)
print(f"no phonons: off the closed form by {np.abs(bare - closed_form).max():.0e}")
print(f"the first peak of g2 is {bare.max():.3f}, and {dressed.max():.3f} with phonons")

figure, axes = plt.subplots(layout="constrained")
axes.plot(delays, closed_form, label="no phonons, closed form")
axes.plot(delays[::2], bare[::2], ".", color="C0", label="no phonons")
axes.plot(delays, dressed, label="phonons at 10 K")
axes.set(xlabel="delay (ps)", ylabel="$g^{(2)}$")
axes.legend()
figure.savefig("antibunching.png")
