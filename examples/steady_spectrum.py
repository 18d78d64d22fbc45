"""Resonance fluorescence of a quantum dot: phonons make the Mollow triplet lopsided.

Energies are in rad/ps, in the frame that rotates with the laser. Saves steady_spectrum.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import oqs_quimb as oq

Sx, Sy, Sz = oq.spin_operators(0.5)
lower, excited = Sx - 1j * Sy, np.diag([1, 0])
RABI, DECAY, TEMPERATURE = 1.0, 0.05, 0.52  # 4 K

phonons = oq.BosonBath(excited, oq.Ohmic(0.065, 2.2, s=3, shape="gaussian"), TEMPERATURE)
polaron_shift = 0.065 * 2.2 * np.sqrt(np.pi) / 2  # the integral of J(w) / w
detunings = np.linspace(-3, 3, 401)

figure, axes = plt.subplots(layout="constrained")
for label, baths, shift in [("no phonons", [], 0), ("phonons at 4 K", [phonons], polaron_shift)]:
    dot = oq.System(shift * excited + RABI * Sx, jumps=[np.sqrt(DECAY) * lower])
    print(f"{label}: excited population {oq.steady_state(dot, baths)[0, 0].real:.3f}")
    axes.semilogy(detunings, oq.emission_spectrum(dot, baths, lower, detunings), label=label)
axes.set(xlabel="detuning from the laser (rad/ps)", ylabel="emission (ps)", ylim=(1e-2, None))
axes.legend()
figure.savefig("steady_spectrum.png")
