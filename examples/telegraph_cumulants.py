"""A two-level fluctuator is not Gaussian: each further cumulant brings the dynamics closer."""

import numpy as np

import oqs_quimb as oq

Sx, Sy, Sz = oq.spin_operators(0.5)
down, up = Sx - 1j * Sy, Sx + 1j * Sy
fluctuator = oq.FiniteBath([(Sz, Sz)], state=np.diag([0.2, 0.8]), jumps=[down, 0.5 * up])

system, times = oq.System(Sx), np.linspace(0, 2, 5)
exact = oq.solve(system, fluctuator, [1, 0], times)
for order in (1, 2, 3, 4):
    result = oq.solve(system, fluctuator.cumulants(order), [1, 0], times, method=oq.March(0.2))
    print(f"cumulants to order {order}: off by {np.abs(result.states - exact.states).max():.1e}")
