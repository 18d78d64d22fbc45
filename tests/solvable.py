"""Problems with independent exact answers, which every method must solve or refuse."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import quimb.tensor as qtn
from scipy.linalg import expm

import oqs_quimb as oq
from tests import exact
from tests.exact import LOWER, ONE, PLUS, SPIN, SX, SY, SZ, UP, random_hermitian, random_state

TIMES = np.array([0, 0.37, 0.7, 1.2])
PULSES = [(0, expm(-1j * SY)), (0.37, 2 * SX), (0.834, expm(-0.7j * SX)), (1.2, 2 * SY)]
DRIVEN = oq.System(lambda t: SZ + np.cos(2 * t) * SX, jumps=[0.3 * LOWER], pulses=PULSES)


@dataclass(frozen=True)
class Solvable:
    """A question of `oqs_quimb` with its arguments, and its answer, which is good to `good_to`."""

    arguments: tuple
    answer: np.ndarray
    good_to: float = 1e-9
    tol: float = 1e-3
    question: Callable = oq.solve
    keywords: dict = field(default_factory=dict)


PROBLEMS: dict[str, Callable[[], Solvable]] = {}
REFUSED_BY: dict[str, tuple[type, ...]] = {}


def solvable(*variants, refused_by=()):
    """Enter a problem under its function's name, once for each variant of its argument."""

    def enter(make):
        for variant in [(variant,) for variant in variants] or [()]:
            name = "-".join(map(str, [make.__name__, *variant]))
            PROBLEMS[name] = cache(lambda variant=variant: make(*variant))
            REFUSED_BY[name] = tuple(refused_by)
        return make

    return enter


def whole(system, baths, state, times=TIMES, same=None, **options):
    """Answered by evolving everything, with the finite baths `same` in the place of `baths`."""
    answer = exact.with_finite_baths(system, baths if same is None else same, state, times)
    return Solvable((system, baths, state, times), answer, **options)


def dephased(baths, times, factors, system=None, **options):
    """A spin that starts along x, and whose coherence is multiplied by `factors`."""
    answer = [[[0.5, factor / 2], [np.conj(factor) / 2, 0.5]] for factor in factors]
    arguments = system or oq.System(0 * SZ), baths, PLUS, times
    return Solvable(arguments, np.array(answer), **options)


def mode(coupling, *parameters, levels=7):
    """One damped mode, as Gaussian noise and as a finite bath."""
    correlation, (b, h, jump, vacuum) = exact.damped_mode(*parameters, levels=levels)
    finite = oq.FiniteBath([(coupling, b)], hamiltonian=h, jumps=[jump], state=vacuum)
    return oq.GaussianBath([coupling], correlation), finite


def random_problem(seed, dimension, sizes=(2, 3), couplings=2):
    rng = np.random.default_rng(seed)
    shared = [random_hermitian(rng, dimension) for _ in range(couplings)]
    baths = [
        oq.FiniteBath(
            [(s, random_hermitian(rng, size, 0.4)) for s in shared],
            hamiltonian=random_hermitian(rng, size),
            state=random_state(rng, size),
        )
        for size in sizes
    ]
    return oq.System(random_hermitian(rng, dimension)), baths, random_state(rng, dimension)


# A system alone


@solvable("closed", "lindblad")
def alone(kind):
    rng = np.random.default_rng(2)
    h, x, y = (random_hermitian(rng, 4) for _ in range(3))
    system = oq.System(h, jumps=[0.6 * (x + 1j * y)] * (kind == "lindblad"))
    return whole(system, [], random_state(rng, 4), tol=1e-6)


@solvable()
def circular_drive():
    """Rabi's solution."""
    system = oq.System(lambda t: 2.5 * SZ + np.cos(3 * t) * SX + np.sin(3 * t) * SY)
    turns = np.array([expm(-3j * t * SZ) @ expm(-1j * t * (SX - SZ / 2)) for t in TIMES])
    return Solvable((system, [], UP, TIMES), turns @ UP @ turns.conj().mT, 1e-13, 1e-5)


# Gaussian baths


@solvable()
def ohmic_dephasing():
    times = np.geomspace(0.003, 2, 7)
    factors = 2 * exact.ohmic_dephasing(0.2, 1.5, times)
    return dephased(oq.BosonBath(SZ, oq.Ohmic(0.2, 1.5)), times, factors, good_to=1e-13)


@solvable()
def hahn_echo_of_warm_modes():
    w, g, temperature = np.array([0.7, 1.9]), np.array([0.3, 0.5]), 0.8
    lags = np.array([TIMES, np.minimum(TIMES, 0.8), np.maximum(TIMES - 0.8, 0)])
    free, before, after = (1 - np.cos(lags[..., None] * w)) @ (
        (g / w) ** 2 / np.tanh(w / (2 * temperature))
    )
    bath, system = (
        oq.BosonBath(SZ, oq.Modes(w, g), temperature),
        oq.System(0 * SZ, pulses=[(0.8, 2 * SX)]),
    )
    return dephased(bath, TIMES, np.exp(free - 2 * before - 2 * after), system, good_to=1e-13)


@solvable()
def undamped_mode():
    _, finite = mode(SZ, 0.7, 1.3, 0, levels=10)
    bath = oq.BosonBath(SZ, oq.Modes([1.3], [0.7]))
    return whole(oq.System(SX + 0.3 * SZ), bath, UP, same=[finite], good_to=1e-8)


@solvable(3, 4, refused_by=[oq.Weave])
def damped_mode(dimension):
    rng = np.random.default_rng(dimension)
    noise, finite = mode(random_hermitian(rng, dimension, 0.5), 0.6, 1.2, 0.7)
    system = oq.System(random_hermitian(rng, dimension))
    return whole(system, noise, random_state(rng, dimension), same=[finite], good_to=1e-7)


@solvable(refused_by=[oq.Weave])
def modes_that_do_not_commute_with_drive_damping_and_pulses():
    noises, finite = zip(mode(SZ, 0.5, 1.0, 1.0, levels=5), mode(SX, 0.4, 2.0, 0.5, levels=4))
    return whole(DRIVEN, noises, UP, same=finite, good_to=2e-6)


@solvable(refused_by=[oq.Weave])
def rotating_wave_coupling():
    g, width, times = 0.4, 0.5, np.linspace(0, 1, 4)
    matrix = g**2 * np.array([[1, -1j], [1j, 1]])
    bath = oq.GaussianBath([SX, SY], lambda t: matrix * np.exp(-1j * t - width * t))
    root = np.sqrt(4 * g**2 - width**2) / 2
    swing = np.cos(root * times) + width / 2 / root * np.sin(root * times)
    answer = np.array([np.diag([p, 1 - p]) for p in np.exp(-width * times) * swing**2])
    return Solvable((oq.System(SZ), bath, UP, times), answer, 1e-13)


@solvable(refused_by=[oq.Weave])
def mean_that_depends_on_time():
    bath = oq.GaussianBath([SZ], lambda t: 0.3 * np.exp(-t), mean=lambda t: [np.cos(t)])
    exponent = 1j * np.sin(TIMES) + 0.3 * (TIMES - 1 + np.exp(-TIMES))
    return dephased(bath, TIMES, np.exp(-exponent), good_to=1e-13)


@solvable(refused_by=[oq.Fold, oq.Weave])
def noise_that_is_not_stationary():
    bath = oq.GaussianBath([SZ], lambda t, s: t * s, mean=lambda t: [np.cos(t)], stationary=False)
    return dephased(bath, TIMES, np.exp(-1j * np.sin(TIMES) - TIMES**4 / 8), good_to=1e-13)


@solvable(refused_by=[oq.Fold, oq.Weave])
def growing_random_field_across_a_drive():
    """The field is t times one Gaussian number, over which the answer is averaged."""
    numbers, weights = np.polynomial.hermite_e.hermegauss(16)
    times = [0, 0.37, 0.9, 1.41, 2.0]
    runs = [exact.evolve(lambda t, x=x: SX + 0.7 * x * t * SZ, UP, times) for x in numbers]
    bath = oq.GaussianBath([SZ], lambda t, s: 0.49 * t * s, stationary=False)
    return Solvable((oq.System(SX), bath, UP, times), np.average(runs, 0, weights))


@solvable(refused_by=[oq.Fold, oq.Weave])
def memory_that_cuts_the_correlation():
    bath, times = oq.GaussianBath([SZ], lambda t: [[0.3]], memory=0.73), np.array([0.5, 2.0, 4.0])
    exponent = 0.3 * (times**2 - np.maximum(times - 0.73, 0) ** 2) / 2
    return dephased(bath, times, np.exp(-exponent), good_to=1e-13)


# Cumulants


@solvable(refused_by=[oq.Fold, oq.Weave])
def cumulants_of_a_damped_mode():
    correlation, _ = exact.damped_mode(0.6, 1.0, 1.0)

    def second(t, s):
        return [[0, 0], [2 * correlation(t - s).imag, correlation(t - s).real]]

    bath, (_, finite) = oq.CumulantBath([SZ], {2: second}), mode(SZ, 0.6, 1.0, 1.0)
    return whole(oq.System(SX), bath, UP, same=[finite], good_to=1e-7)


@solvable("two_times", "stationary", refused_by=[oq.Fold, oq.Weave])
def sampled_cumulants(kind):
    """The straight lines between the samples are no part of the estimate."""
    grid, rate, times = np.linspace(0, 2, 41), 0.7, np.array([1.0, 2.0])
    late, middle, early = np.meshgrid(grid, grid, grid, indexing="ij", sparse=True)
    ordered = (late >= middle) * (middle >= early)
    second, third = np.zeros((41, 41, 2, 2)), np.zeros((41, 41, 41, 2, 2, 2))
    second[..., 1, 1] = 0.5 * np.tril(np.exp(-rate * (late - middle))[..., 0])
    third[..., 1, 1, 1] = 0.4 * np.exp(-rate * (late - early)) * ordered
    if kind == "stationary":
        second, third = second[-1, ::-1], third[-1, ::-1, ::-1]
    bath = oq.CumulantBath([SZ], {2: second, 3: third}, grid=grid, stationary=kind == "stationary")
    x = rate * times
    twice, thrice = (x - 1 + np.exp(-x)) / rate**2, (x - 2 + (x + 2) * np.exp(-x)) / rate**3
    return dephased(bath, times, np.exp(-0.5 * twice + 0.4j * thrice), good_to=3e-5)


# Finite baths and spins


@solvable(2, 3, refused_by=[oq.March])
def small_baths(dimension):
    return whole(*random_problem(dimension, dimension))


@solvable(refused_by=[oq.March])
def degenerate_coupling_that_is_not_diagonal():
    rng = np.random.default_rng(5)
    turn = expm(1j * random_hermitian(rng, 4, 2))
    coupling = turn @ np.diag([1, 1, -0.5, -0.5]) @ turn.conj().T
    bath = oq.FiniteBath([(coupling, SX)], hamiltonian=SZ, state=UP)
    return whole(oq.System(random_hermitian(rng, 4)), [bath], random_state(rng, 4), tol=1e-5)


@solvable(refused_by=[oq.March])
def damped_defects_with_drive_damping_and_pulses():
    exchange = [(LOWER, 0.5 * LOWER.T), (LOWER.T, 0.5 * LOWER)]
    defect = oq.FiniteBath(exchange, hamiltonian=SZ, jumps=[LOWER])
    return whole(DRIVEN, [defect, oq.FiniteBath([(SZ, SX)], state=UP)], UP, tol=1e-4)


@solvable(refused_by=[oq.March])
def hyperfine_tensors_fields_and_polarisation():
    rng = np.random.default_rng(3)
    tensors, fields, spins = 0.4 * rng.normal(size=(2, 3, 3)), rng.normal(size=(2, 3)), [0.5, 1]
    bath = oq.SpinBath(tensors, spins=spins, fields=fields, polarization=[[0.6, 0, 0], [0, 0, 1]])
    states, same = [ONE / 2 + 0.6 * SX, np.diag([1.0, 0, 0])], []
    for tensor, own, spin, state in zip(tensors, fields, spins, states):
        j = np.array(oq.spin_operators(spin))
        pairs = list(zip(SPIN, np.tensordot(tensor, j, 1)))
        same.append(oq.FiniteBath(pairs, hamiltonian=np.tensordot(own, j, 1), state=state))
    return whole(oq.System(SZ), bath, PLUS, same=same, tol=1e-4)


@solvable(refused_by=[oq.March, oq.Fold])
def twenty_ising_spins():
    couplings = np.linspace(0.1, 0.4, 20)
    bath = oq.SpinBath([np.diag([0, 0, g]) for g in couplings], polarization=0.3)
    phases = np.outer(couplings, TIMES) / 2
    factors = np.prod(np.cos(phases) - 0.3j * np.sin(phases), axis=0)
    return dephased(bath, TIMES, factors, good_to=1e-13)


@solvable(refused_by=[oq.March, oq.Weave])
def spin_and_gaussian_bath():
    noise, finite = mode(SZ, 0.5, 1.3, 0.8, levels=6)
    spin = oq.FiniteBath([(SZ, 0.6 * SX), (SX, 0.4 * SY)], hamiltonian=SZ)
    return whole(oq.System(SX), [spin, noise], UP, same=[spin, finite], good_to=1e-7)


@solvable("apart", "together", refused_by=[oq.March])
def entangled_start(factors):
    system, baths, _ = random_problem(7, 2, sizes=(2, 2))
    ket = np.random.default_rng(0).normal(size=(2, 4, 2)) @ [1, 1j]
    ket /= np.linalg.norm(ket)
    blocks = [
        (np.outer(ONE[i], ONE[j]), np.outer(ket[i], ket[j].conj())) for i in (0, 1) for j in (0, 1)
    ]
    terms = {
        "together": [(rho, [omega]) for rho, omega in blocks],
        "apart": [
            (rho, [unit, np.einsum("ij,iajb->ab", unit, omega.reshape(2, 2, 2, 2))])
            for rho, omega in blocks
            for unit in np.eye(4).reshape(4, 2, 2)
        ],
    }
    state = np.outer(ket, ket.conj())
    answer = exact.with_finite_baths(system, baths, None, TIMES, whole_state=state)
    return Solvable((system, baths, oq.Correlated(terms[factors]), TIMES), answer, tol=1e-4)


# Trees

SHAPES = {
    "chain": ([(0, 1), (1, 2), (2, 3)], [0]),
    "star": ([(1, 0), (1, 2), (3, 1)], [1]),
    "touched_at_both_ends": ([(0, 1), (1, 2), (2, 3)], [0, 3]),
    "touched_at_the_leaves": ([(2, 0), (2, 1), (2, 3)], [0, 1, 3]),
    "two_pieces": ([(0, 2), (3, 1)], [1, 2]),
}


def random_tree(shape, sizes=(2, 2, 2, 2), own_states=False):
    """Sites, links as `TreeBath` takes them, and links as products."""
    rng, (edges, touched) = np.random.default_rng(0), SHAPES[shape]
    sites = [
        oq.FiniteBath(
            [((SZ, SX)[k // 3], random_hermitian(rng, size, 0.7))] * (k in touched),
            hamiltonian=random_hermitian(rng, size, 0.7),
            state=random_state(rng, size) if own_states else None,
            jumps=[0.4 * LOWER] * (k == 2),
        )
        for k, size in enumerate(sizes)
    ]
    products = [
        (i, j, random_hermitian(rng, sizes[i], 0.5), random_hermitian(rng, sizes[j]))
        for i, j in edges * 2
    ]
    return sites, [(i, j, np.kron(a, b)) for i, j, a, b in products], products


@solvable(*SHAPES, refused_by=[oq.March])
def tree(shape):
    sites, links, products = random_tree(shape, sizes=(2, 3, 2, 2), own_states=True)
    system = oq.System(SX + 0.5 * SZ)
    answer = exact.with_finite_baths(system, sites, UP, TIMES, products)
    return Solvable((system, oq.TreeBath(sites, links), UP, TIMES), answer, tol=1e-4)


@solvable("chain", "two_pieces", refused_by=[oq.March])
def tree_in_a_pure_state(shape, mixed=0.0):
    sites, links, products = random_tree(shape)
    state, system = qtn.MPS_rand_state(4, 2, dtype=complex, seed=1), oq.System(SX)
    dense = np.outer(state.to_dense(), state.to_dense().conj())
    if mixed:
        dense = (1 - mixed) * dense + mixed * np.eye(16) / 16
        state = qtn.MatrixProductOperator.from_dense(dense)
    answer = exact.with_finite_baths(system, sites, UP, TIMES, products, np.kron(UP, dense))
    return Solvable((system, oq.TreeBath(sites, links, state=state), UP, TIMES), answer, tol=1e-4)


@solvable("chain", "two_pieces", refused_by=[oq.March])
def tree_in_a_mixed_state(shape):
    return tree_in_a_pure_state(shape, mixed=0.3)


@solvable(refused_by=[oq.March])
def correlated_start_with_a_tree():
    (sites, links, products), system = random_tree("chain"), oq.System(SX)
    terms = [(0.6 * UP, [UP, PLUS, UP, ONE / 2]), (0.4 * PLUS, [ONE - UP, UP, PLUS, UP])]
    state = sum(exact.kron(rho, *omegas) for rho, omegas in terms)
    answer = exact.with_finite_baths(system, sites, None, TIMES, products, state)
    return Solvable(
        (system, oq.TreeBath(sites, links), oq.Correlated(terms), TIMES), answer, tol=1e-4
    )


# Two-time correlations


def two_times(bath, same, start):
    """<a(t) b(start)> before, at and after a pulse, for operators that are not Hermitian."""
    system = oq.System(SX + 0.4 * SZ, jumps=[0.2 * LOWER], pulses=[(1.0, 2 * SY)])
    a, b = (m / np.linalg.norm(m, 2) for m in (LOWER.T + 0.3j * SZ, LOWER))
    times, answer = [0.3, 1.0, 1.27], []
    for t in times:
        kick, last = ((start, b, ONE), a) if t >= start else ((t, ONE, a), b)
        (state,) = exact.with_finite_baths(system, [same], PLUS, [max(t, start)], kicks=[kick])
        answer.append(np.trace(last @ state))
    problem = Solvable((system, bath, PLUS, a, b, times), np.array(answer), good_to=1e-7)
    return replace(problem, question=oq.correlation, keywords={"start": start})


@solvable(0, 0.63, refused_by=[oq.Weave])
def correlation_with_a_damped_mode(start):
    return two_times(*mode(SZ, 0.6, 1.0, 0.8), start)


@solvable(0.63, 1.0, refused_by=[oq.March])
def correlation_with_a_spin(start):
    spin = oq.FiniteBath([(SZ, SX), (SX, 0.5 * SY)], hamiltonian=SZ, state=PLUS)
    return two_times(spin, spin, start)
