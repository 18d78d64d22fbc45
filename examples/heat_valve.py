"""A heat valve: heat passes through two coupled spins only while they are in resonance.

Each spin has its own Drude bath, one hot and one cold. Saves heat_valve.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import oqs_quimb as oq

Sx, Sy, Sz = oq.spin_operators(0.5)
one = np.eye(2)
EXCHANGE, HOT, COLD = 0.1, 2.0, 0.5

spectrum = oq.Drude(0.02, 2.0)
baths = [
    oq.BosonBath(np.kron(2 * Sx, one), spectrum, HOT),
    oq.BosonBath(np.kron(one, 2 * Sx), spectrum, COLD),
]


def heat(splitting: float) -> np.ndarray:
    """What the hot bath and the cold one gain, if the first spin's splitting is 1."""
    exchange = 2 * EXCHANGE * (np.kron(Sx, Sx) + np.kron(Sy, Sy))
    spins = oq.System(np.kron(Sz, one) + splitting * np.kron(one, Sz) + exchange)
    return oq.steady_current(spins, baths, of="energy")


splittings = np.array([0.4, 0.7, 0.9, 1.0, 1.1, 1.3, 1.6, 2.0, 3.0])
hot, cold = np.transpose([heat(splitting) for splitting in splittings])
print(f"open at a splitting of {splittings[cold.argmax()]:g}: {cold.max():.5f}")
print(f"shut at a splitting of {splittings[-1]:g}: {cold[-1]:.5f}")

figure, axes = plt.subplots(layout="constrained")
axes.plot(splittings, -hot, label="out of the hot bath")
axes.plot(splittings, cold, "o", label="into the cold bath")
axes.set(xlabel="splitting of the second spin", ylabel="heat current", ylim=(0, None))
axes.legend()
figure.savefig("heat_valve.png")
