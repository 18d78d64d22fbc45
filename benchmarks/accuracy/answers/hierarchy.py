"""QuTiP's hierarchical equations of motion, converged in depth and in the number of exponents.

Drude and underdamped baths above T = 0 use QuTiP's own Padé and Matsubara series. Any other
correlation function is fitted by exponentials over the whole duration (ESPRIT).
"""

from functools import cache

import numpy as np
import qutip
from qutip.solver import heom
from scipy.linalg import hankel

from ..model import Answer, Bosons, Drude, Problem, Spectrum, Underdamped
from .evolution import Joint
from .quadrature import correlation


def hierarchy(problem: Problem, depths: tuple[int, int], terms: tuple[int, int]) -> Answer:
    """A base run plus what more depth and more terms each change; uncertain by both changes."""
    base = _states(problem, depths[0], terms[0])
    deeper = _states(problem, depths[1], terms[0]) - base
    longer = _states(problem, depths[0], terms[1]) - base
    return Answer(base + deeper + longer, float(np.abs(deeper).max() + np.abs(longer).max()))


def _states(problem: Problem, depth: int, terms: int) -> np.ndarray:
    joint = Joint(problem)
    size = len(joint.state)
    baths, local = [], qutip.spre(qutip.qzero(size))
    for bath in (bath for bath in problem.baths if isinstance(bath, Bosons)):
        q = qutip.Qobj(joint.lift(bath.coupling)).to("csr")
        for spectrum in bath.spectra:
            baths.append(_expand(q, spectrum, bath.temperature, problem.times[-1], terms))
            if isinstance(spectrum, Drude):
                local += baths[-1].terminator()[1]
    generator = heom.HEOMSolver(local, baths, depth).rhs(0).to("csr").data_as("csr_matrix")
    # QuTiP stacks each matrix by columns, and the rows are stacked here.
    order = np.arange(generator.shape[0]).reshape(-1, size, size).swapaxes(1, 2).ravel()
    generator = generator[order][:, order]

    def derivative(t: float, states: np.ndarray) -> np.ndarray:
        return (generator @ states.ravel()).reshape(states.shape) + joint.lindblad(t, states)

    return joint.propagate(derivative, len(order) // size**2, rtol=1e-8)


def _expand(
    q: qutip.Qobj, spectrum: Spectrum, temperature: float, duration: float, terms: int
) -> heom.BosonicBath:
    """QuTiP's J is pi times ours, and its correlation function has a factor 1 / pi."""
    match spectrum:
        case Drude(reorganization, cutoff):
            return heom.DrudeLorentzPadeBath(q, reorganization, cutoff, temperature, terms)
        case Underdamped(reorganization, frequency, damping) if temperature:
            strength = frequency * np.sqrt(2 * reorganization)
            return heom.UnderDampedBath(q, strength, damping, frequency, temperature, terms)
    times, values, vectors = _samples(spectrum, temperature, duration)
    space = vectors[:terms].T
    shift = np.linalg.lstsq(space[:-1], space[1:])[0]
    rates = -np.log(np.linalg.eigvals(shift).astype(complex)) / times[1]
    real, imaginary = np.linalg.lstsq(np.exp(-np.outer(times, rates)), values.T)[0].T
    return heom.BosonicBath(q, list(real), list(rates), list(imaginary), list(rates))


@cache
def _samples(spectrum: Spectrum, temperature: float, duration: float) -> tuple[np.ndarray, ...]:
    """Times, Re f and Im f at them, and the right singular vectors of their Hankel matrices."""
    times = np.linspace(0, duration, 1601)
    f = correlation(spectrum, temperature, times)
    values = np.array([f.real, f.imag])
    stacked = np.vstack([hankel(part[:1000], part[999:]) for part in values])
    return times, values, np.linalg.svd(stacked, full_matrices=False)[2]
