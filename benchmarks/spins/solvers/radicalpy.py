"""RadicalPy's evolution of the whole density matrix.

Its unequal losses need Liouville space. `Lossy` also puts them into its far smaller Hilbert space,
which it does not offer itself.
"""

import numpy as np
from radicalpy.data import Molecule, Nucleus
from radicalpy.kinetics import Haberkorn
from radicalpy.simulation import HilbertSimulation, LiouvilleSimulation, State
from scipy.linalg import expm

from ...harness.constants import Curve
from ..problems import Pair

CHANNELS = State.SINGLET, State.TRIPLET
GAMMA = abs(Molecule().radical.gamma_mT) * 1e-9  # rad/ns in one mT


class Lossy(HilbertSimulation):
    @staticmethod
    def unitary_propagator(hamiltonian: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
        forward = expm(-1j * hamiltonian * step)
        return forward.conj().T, forward


def _molecule(nuclei: list) -> Molecule:
    """The nuclei get no magnetic moment, as the problem has no field on them."""
    members = [Nucleus.fromisotope("1H", (np.array(a) / GAMMA).tolist()) for a, _ in nuclei]
    for member, (_, spin) in zip(members, nuclei):
        member.magnetogyric_ratio, member.multiplicity = 0.0, round(2 * spin + 1)
    return Molecule(nuclei=members)


def run(problem: Pair, space: str, substeps: int = 1) -> Curve:
    """The yields are sums by the trapezium rule, with `substeps` to each output."""
    kind = {"liouville": LiouvilleSimulation, "hilbert": Lossy}[space]
    simulation = kind([_molecule(nuclei) for _, nuclei in problem.baths])
    field, exchange = np.sqrt(2) * problem.field / GAMMA, -problem.exchange / (2 * GAMMA)
    generator = simulation.total_hamiltonian(
        field, exchange, D=0, theta=np.pi / 4, phi=0, hfc_anisotropy=True
    )
    rates = 1e9 * np.array(problem.rates)
    if space == "liouville":
        simulation.apply_liouville_hamiltonian_modifiers(generator, map(Haberkorn, rates, CHANNELS))
    else:
        generator -= 0.5j * sum(
            k * simulation.projection_operator(c) for k, c in zip(rates, CHANNELS)
        )
    times = np.linspace(0, 1e-9 * problem.end, substeps * problem.steps + 1)
    states = simulation.time_evolution(State.SINGLET, times, generator)
    shares = [simulation.product_probability(channel, states) for channel in CHANNELS]
    yields = [simulation.product_yield(share, times, k)[0] for share, k in zip(shares, rates)]
    return problem.times, np.column_stack([shares[0], *yields])[::substeps]
