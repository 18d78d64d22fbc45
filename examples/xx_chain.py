"""One spin of a hot 50-spin XX chain as an open system, beside the free-fermion solution."""

import numpy as np
from scipy.linalg import expm

import oqs_quimb as oq

Sx, Sy, Sz = oq.spin_operators(0.5)
SPINS, times = 50, np.linspace(0, 4, 9)

sites = [oq.FiniteBath([(Sx, Sx), (Sy, Sy)])] + [oq.FiniteBath([])] * (SPINS - 2)
links = [(k, k + 1, np.kron(Sx, Sx) + np.kron(Sy, Sy)) for k in range(SPINS - 2)]
result = oq.solve(oq.System(0 * Sz), oq.TreeBath(sites, links), [1, 0], times)

hopping = (np.eye(SPINS, k=1) + np.eye(SPINS, k=-1)) / 2
fermions = np.array([abs(expm(-1j * t * hopping)[0, 0]) ** 2 / 2 for t in times])
for t, ours, theirs in zip(times, result.expect(Sz), fermions):
    print(f"t = {t:3.1f}   <Sz> = {ours:.4f}   free fermions {theirs:.4f}")
error = np.abs(result.expect(Sz) - fermions).max()
print(f"largest error {error:.1e}, estimated {result.error:.1e}")
