"""Free decay, Hahn echo and CPMG of a spin among ten nuclei in a magnetic field."""

import numpy as np

import oqs_quimb as oq

Sx, Sy, Sz = oq.spin_operators(0.5)
END = 6.0

# In a strong field only the rows of the hyperfine tensors that multiply Sz are left.
tensors = np.zeros((10, 3, 3))
tensors[:, 2] = np.random.default_rng(0).normal(scale=0.25, size=(10, 3))
nuclei = oq.SpinBath(tensors, fields=0.3)

for name, count in [("free decay", 0), ("Hahn echo", 1), ("CPMG, 4 pulses", 4)]:
    pulses = [(END * (k + 0.5) / count, 2 * Sx) for k in range(count)]
    result = oq.solve(oq.System(0 * Sz, pulses=pulses), nuclei, [0.5**0.5] * 2, [END])
    print(f"{name:15} <Sx> = {result.expect(Sx)[0]:6.3f}   error {result.error:.0e}")
