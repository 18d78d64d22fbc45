"""The measured order of each step scheme.

The answers are `Fold`'s, which has no step: exact evolution for the spin, a hierarchy for the mode.
"""

from argparse import Namespace

import numpy as np

import oqs_quimb as oq

from .harness.tables import header, row

SX, SY, SZ = oq.spin_operators(0.5)
SPIN = oq.FiniteBath([(SZ, SX), (SX, 0.5 * SY)], hamiltonian=SZ, state=[0.6, 0.8])
PROBLEMS = {
    "finite bath": (oq.System(SX), SPIN),
    "finite bath, driven": (oq.System(lambda t: SZ + 2 * np.sin(3 * t) * SX), SPIN),
    "Gaussian bath": (
        oq.System(SX),
        oq.GaussianBath([SZ], lambda t: 0.4 * np.exp(-(0.5 + 1j) * t)),
    ),
}


def main(options: Namespace) -> int:
    orders = [None, 1, 2, 3, 4, 5]
    print(header(["Order", *map(str, orders)]))
    for name, (system, bath) in PROBLEMS.items():
        problem = (system, bath, [1, 0], [0.5])
        answer = oq.solve(*problem, method=oq.Fold(), tol=1e-8).states
        method = oq.March if isinstance(bath, oq.GaussianBath) else oq.Stack
        slopes = []
        for order in orders:
            runs = [method(step, order=order, cutoff=1e-12) for step in (0.1, 0.05)]
            errors = [np.abs(oq.solve(*problem, method=run).states - answer).max() for run in runs]
            slopes.append(np.log2(errors[0] / errors[1]))
        print(row([name, *(f"{slope:.2f}" for slope in slopes)]), flush=True)
    return 0
