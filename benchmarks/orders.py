"""The measured order of each step scheme. Run `python -m benchmarks.orders`.

The answers are `Fold`'s, which has no step: exact evolution for the spin, a hierarchy for the mode.
"""

import numpy as np

import oqs_quimb as oq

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


def main() -> None:
    orders = [None, 1, 2, 3, 4, 5]
    print(f"{'order':20}", *(f"{order!s:>5}" for order in orders))
    for name, (system, bath) in PROBLEMS.items():
        problem = (system, bath, [1, 0], [0.5])
        answer = oq.solve(*problem, method=oq.Fold(), tol=1e-8).states
        method = oq.March if isinstance(bath, oq.GaussianBath) else oq.Stack
        slopes = []
        for order in orders:
            runs = [method(step, order=order, cutoff=1e-12) for step in (0.1, 0.05)]
            errors = [np.abs(oq.solve(*problem, method=run).states - answer).max() for run in runs]
            slopes.append(np.log2(errors[0] / errors[1]))
        print(f"{name:20}", *(f"{slope:5.2f}" for slope in slopes))


if __name__ == "__main__":
    main()
