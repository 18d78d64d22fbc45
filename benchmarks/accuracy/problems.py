"""The problems. Unless a comment gives units, the system's frequency is about 1."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.special import gamma, jv

from .answers import curves
from .answers.dephasing import dephasing
from .answers.evolution import exact
from .answers.excitation import one_excitation
from .answers.spins import collective, factorised, free_fermions, static_field
from .model import (
    Answer,
    Band,
    Bosons,
    Chain,
    Drude,
    Finite,
    Mode,
    Ohmic,
    Problem,
    Spins,
    Underdamped,
    Vacuum,
    spin,
)

X, Y, Z = spin(0.5)
ONE, LOWER = np.eye(2), X - 1j * Y
EXCITED = Z + ONE / 2
UP, DOWN, PLUS, TILTED = [1, 0], [0, 1], [1, 1], [0.8, 0.6j]
WAVENUMBER = 0.188365157  # rad/ps for each cm^-1
KELVIN = 0.130920339  # rad/ps for each kelvin


def until(end: float, points: int = 61) -> np.ndarray:
    return np.linspace(0, end, points)


def periods(count: float, points: int = 62) -> np.ndarray:
    return until(2 * np.pi * count, points)


def on(operator: np.ndarray, site: int, qubits: int) -> np.ndarray:
    return np.kron(np.kron(np.eye(2**site), operator), np.eye(2 ** (qubits - site - 1)))


def heom(depths: tuple[int, int], terms: tuple[int, int]) -> Callable[[Problem], Answer]:
    def answer(problem: Problem) -> Answer:
        from .answers.hierarchy import hierarchy  # QuTiP is needed only to remake the answers

        return hierarchy(problem, depths, terms)

    return answer


def _dephasing() -> list[Problem]:
    def qubit(name: str, spectrum: Any, temperature: float, times: Any, **more: Any) -> Problem:
        bath = Bosons(Z, [spectrum], temperature)
        return Problem(f"dephasing-{name}", Z, [bath], PLUS, times, dephasing, **more)

    jz = spin(2)[2]
    cpmg = [(t, 2 * X) for t in (1.37, 4.11, 6.85, 9.59)]
    return [
        qubit("s0.3-cold", Ohmic(0.02, 5, s=0.3), 0, periods(2)),
        qubit("s0.5-warm-log-times", Ohmic(0.005, 5, s=0.5), 1, np.geomspace(0.01, 20, 40)),
        qubit("ohmic-400-periods", Ohmic(0.05, 2), 0, periods(400)),
        qubit("s3-hot", Ohmic(0.03, 4, s=3), 10, periods(1)),
        qubit("drude-cold", Drude(0.3, 2), 0, periods(3)),
        qubit("hard-cutoff", Ohmic(0.15, 3, shape="hard"), 0.1, periods(4)),
        qubit("band-function", Band(0.3, 1, 3), 0.5, periods(4)),
        qubit("cpmg-s0.5", Ohmic(0.03, 2, s=0.5), 0.5, until(12), pulses=cpmg),
        Problem(
            "dephasing-spin-2-two-peaks",
            jz + 0.1 * jz @ jz,
            [Bosons(jz, [Underdamped(0.02, 1.5, 0.05), Underdamped(0.03, 3, 0.3)], 0.3)],
            np.ones(5),
            periods(3),
            dephasing,
        ),
    ]


def _spin_boson() -> list[Problem]:
    def qubit(
        name: str, spectra: list, temperature: float, times: Any, answer: Any, bias: float = 0
    ) -> Problem:
        bath = Bosons(Z, spectra, temperature)
        return Problem(f"spin-boson-{name}", X + bias * Z, [bath], UP, times, answer)

    peak = Underdamped(0.05, 1, 0.02)
    return [
        qubit("ohmic-0.1", [Ohmic(0.1, 5)], 0, until(15, 151), curves.spin_boson),
        qubit("ohmic-0.5", [Ohmic(0.5, 5)], 0, until(15, 151), curves.spin_boson),
        qubit("ohmic-1.0", [Ohmic(1.0, 5)], 0, until(15, 151), curves.spin_boson),
        qubit("ohmic-biased", [Ohmic(0.05, 4)], 0.5, periods(3), heom((6, 7), (9, 11)), 1),
        qubit("ohmic-40-periods", [Ohmic(0.004, 2)], 0.2, periods(40), heom((3, 4), (16, 19))),
        qubit("s0.3-cold", [Ohmic(0.01, 5, s=0.3)], 0, periods(2), heom((4, 5), (9, 11))),
        qubit("s0.3-localising", [Ohmic(0.08, 5, s=0.3)], 0, periods(1), heom((7, 9), (6, 8))),
        qubit("s0.5-warm", [Ohmic(0.02, 3, s=0.5)], 0.3, periods(2), heom((5, 6), (8, 10))),
        qubit("s2-warm", [Ohmic(0.05, 2, s=2)], 1, periods(3), heom((4, 5), (11, 13)), 0.5),
        qubit("s3-cold", [Ohmic(0.05, 2, s=3)], 0, periods(3), heom((4, 5), (11, 13))),
        qubit(
            "hard-edge",
            [Ohmic(0.05, 1.2, shape="hard")],
            0,
            periods(3),
            heom((4, 5), (12, 14)),
        ),
        qubit("drude-warm", [Drude(0.1, 2)], 1, periods(3), heom((5, 7), (4, 6)), 0.5),
        qubit("drude-cold", [Drude(0.05, 2)], 0.1, periods(3), heom((4, 5), (11, 14))),
        qubit("drude-hot", [Drude(0.2, 1)], 10, periods(2), heom((14, 18), (1, 2)), 1),
        qubit("drude-slow-strong", [Drude(2, 0.25)], 2, periods(3), heom((40, 50), (1, 2)), 1),
        qubit("drude-400-periods", [Drude(0.001, 1)], 0.5, periods(400), heom((3, 4), (2, 3))),
        qubit("sharp-peak", [peak], 0.3, periods(15), heom((12, 14), (2, 3))),
        qubit(
            "peak-cold",
            [Underdamped(0.3, 1.5, 0.4)],
            0,
            periods(3),
            heom((6, 7), (8, 10)),
            0.5,
        ),
        qubit(
            "peak-on-drude",
            [Underdamped(0.1, 1.4, 0.1), Drude(0.05, 1)],
            1,
            periods(4),
            heom((10, 12), (1, 2)),
            1,
        ),
    ]


def _driven() -> list[Problem]:
    def quantum_dot(t: float) -> np.ndarray:
        """A Gaussian pulse of area 3 pi, in rad/ps."""
        return 3 * np.pi / np.sqrt(2 * np.pi * 1.5**2) * np.exp(-((t - 6) ** 2) / 4.5) * X

    kicks = [(1.234, expm(-0.5j * np.pi * Y)), (4.321, 2 * X), (7.77, expm(-0.7j * X))]
    return [
        Problem(
            "driven-resonant",
            lambda t: Z + 0.6 * np.cos(t) * X,
            [Bosons(X, [Drude(0.05, 2)], 0.5)],
            DOWN,
            periods(6),
            heom((4, 5), (4, 6)),
        ),
        Problem(
            "driven-landau-zener",
            lambda t: 0.8 * (t - 8) * Z + X,
            [Bosons(Z, [Ohmic(0.05, 4)])],
            UP,
            until(16),
            heom((4, 5), (11, 13)),
        ),
        Problem(
            "driven-quantum-dot",
            quantum_dot,
            [Bosons(EXCITED, [Ohmic(0.065, 2.2, s=3, shape="gaussian")], 4 * KELVIN)],
            DOWN,
            until(15),
            heom((4, 5), (10, 12)),
            jumps=[np.sqrt(0.005) * LOWER],
        ),
        Problem(
            "pulsed-spin-boson",
            X + 0.5 * Z,
            [Bosons(Z, [Ohmic(0.05, 3)], 0.2)],
            UP,
            until(12),
            heom((4, 5), (8, 11)),
            pulses=kicks,
        ),
        Problem(
            "lindblad-pumped",
            X + 0.3 * Z,
            [Bosons(Z, [Drude(0.2, 1)], 1)],
            DOWN,
            periods(4),
            heom((7, 9), (2, 4)),
            jumps=[np.sqrt(0.1) * LOWER, np.sqrt(0.03) * LOWER.T],
        ),
    ]


def _larger_systems() -> list[Problem]:
    x1, _, z1 = spin(1)
    a = np.diag(np.sqrt([1, 2, 3]), 1)
    ising = sum(on(X, k, 3) for k in range(3)) + sum(
        0.8 * on(Z, k, 3) @ on(Z, k + 1, 3) for k in range(2)
    )
    ladder = np.diag(-0.3 * np.arange(6)) + 0.5 * (np.eye(6, k=1) + np.eye(6, k=-1))
    fmo = WAVENUMBER * np.loadtxt(curves.FOLDER / "fmo_hamiltonian.csv", delimiter=",")
    protein = [Drude(35 * WAVENUMBER, 20)]
    return [
        Problem(
            "two-baths-noncommuting",
            Z + 0.4 * X,
            [Bosons(X, [Drude(0.05, 2)], 2), Bosons(Z, [Drude(0.1, 1)], 0.5)],
            TILTED,
            periods(3),
            heom((5, 6), (3, 4)),
        ),
        Problem(
            "two-baths-ohmic-cold",
            Z,
            [Bosons(X, [Ohmic(0.02, 3)]), Bosons(Y, [Ohmic(0.02, 3)])],
            TILTED,
            periods(2),
            heom((4, 5), (8, 10)),
        ),
        Problem(
            "d3-spin-1",
            x1 + 0.5 * z1 @ z1,
            [Bosons(z1, [Ohmic(0.02, 3)], 0.3)],
            [1, 0, 0],
            periods(2),
            heom((5, 6), (9, 11)),
        ),
        Problem(
            "d4-transmon-driven",
            lambda t: np.diag([0, 1, 1.85, 2.55]) + 0.1 * np.cos(t) * (a + a.T),
            [Bosons(a + a.T, [Drude(0.01, 2)], 0.3)],
            [1, 0, 0, 0],
            periods(6),
            heom((3, 4), (4, 6)),
        ),
        Problem(
            "d4-qubits-common-bath",
            on(X, 0, 2) + 1.2 * on(X, 1, 2),
            [Bosons(on(Z, 0, 2) + on(Z, 1, 2), [Ohmic(0.03, 3)])],
            [0, 1, 0, 0],
            periods(2),
            heom((5, 6), (9, 11)),
        ),
        Problem(
            "d6-tilted-lattice",
            ladder,
            [Bosons(np.diag(np.linspace(-1, 1, 6)), [Drude(0.1, 1)], 1)],
            np.eye(6)[0],
            periods(3),
            heom((8, 10), (2, 3)),
        ),
        Problem(
            "d7-fmo",
            fmo,
            [Bosons(np.diag(site), protein, 300 * KELVIN) for site in np.eye(7)],
            np.eye(7)[0],
            until(1, 101),
            curves.fmo,
        ),
        Problem(
            "d8-ising-heat-flow",
            ising,
            [Bosons(on(Z, 0, 3), [Drude(0.05, 1)], 3), Bosons(on(Z, 2, 3), [Drude(0.05, 1)], 0.7)],
            np.eye(8)[0],
            periods(2),
            heom((5, 6), (2, 3)),
        ),
    ]


def _emitters() -> list[Problem]:
    def atom(name: str, kernel: Callable, times: np.ndarray, substeps: int) -> Problem:
        answer = partial(one_excitation, substeps=substeps)
        bath = Vacuum([LOWER], kernel)
        return Problem(f"emitter-{name}", EXCITED, [bath], TILTED, times, answer)

    def ohmic(alpha: float, cutoff: float, s: float) -> Callable:
        return lambda t: 2 * alpha * cutoff**2 * gamma(s + 1) / (1 + 1j * cutoff * t) ** (s + 1)

    def waveguide(g: float, centre: float, width: float, distance: Any = 0) -> Callable:
        """A tight-binding band, seen from sites `distance` apart."""
        return lambda t: (
            g**2 * np.exp(-1j * centre * t) * 1j**distance * jv(distance, width * t / 2)
        )

    return [
        atom("s0.5", ohmic(0.01, 3, 0.5), periods(4), 40),
        atom("s3-bound-state", ohmic(0.15, 2, 3), periods(2), 40),
        atom("ohmic-200-periods", ohmic(0.0003, 2, 1), periods(200), 250),
        atom("band-edge", waveguide(0.15, 2, 2), periods(8), 30),
        atom("in-band-gap", waveguide(0.25, 2.2, 2), periods(5), 30),
        Problem(
            "emitter-pair-waveguide",
            on(EXCITED, 0, 2) + on(EXCITED, 1, 2),
            [Vacuum([on(LOWER, k, 2) for k in (0, 1)], waveguide(0.2, 1, 2, 2 - 2 * np.eye(2)))],
            [0, 1, 0, 0.5],
            periods(4),
            partial(one_excitation, substeps=20),
        ),
    ]


def _modes() -> list[Problem]:
    return [
        Problem(
            "mode-thermal-cavity",
            Z,
            [Mode(LOWER, 0.15, 1.1, 0.1, occupation=0.3)],
            TILTED,
            periods(8),
            partial(exact, levels=(14, 18)),
        ),
        Problem(
            "mode-rabi-undamped",
            Z,
            [Mode(2 * X, 0.4, 1, 0)],
            UP,
            periods(3),
            partial(exact, levels=(14, 18)),
        ),
        Problem(
            "mode-driven-100-periods",
            lambda t: Z + 0.05 * np.cos(t) * X,
            [Mode(2 * X, 0.03, 1.2, 0.1)],
            DOWN,
            periods(100),
            partial(exact, levels=(5, 7)),
        ),
    ]


def _spin_baths() -> list[Problem]:
    def halves(couplings: Any) -> list[Spins]:
        return [Spins(list(couplings), [0.5] * len(couplings))]

    gaudin = np.sqrt(6 * 49 / (2 * 49**2 + 3 * 49 + 1)) * np.arange(49, 0, -1) / 49
    ising = [np.diag([0, 0, 0.1 + 0.005 * k]) for k in range(30)]
    nuclei = [
        Finite([(Z, 0.5 * np.cos(k) * Z + (0.1 + 0.01 * k) * X)], Z, ONE / 2) for k in range(16)
    ]
    hyperfine = [
        np.array([[-0.1, 0.05, 0], [0.05, -0.1, 0.1], [0, 0.1, 1.2]]),
        np.diag([-0.05, -0.05, 0.5]),
        np.array([[-0.2, 0.1, 0.05], [0.1, -0.5, 0], [0.05, 0, -0.4]]),
    ]
    defects = [
        Finite([(X, g * X)], w * Z, np.diag([0.1, 0.9]), [0.3 * LOWER, 0.1 * LOWER.T])
        for g, w in [(0.3, 0.9), (0.2, 1.15)]
    ]
    telegraph = Finite([(Z, 0.1 * Z)], 0 * Z, ONE / 2, [0.2 * LOWER, 0.2 * LOWER.T])
    echo = [(4.05, 2 * X), (12.15, 2 * X)]
    return [
        Problem("spins-gaudin-5", 0 * Z, halves(gaudin[:5]), UP, until(15, 151), curves.gaudin),
        Problem("spins-gaudin-13", 0 * Z, halves(gaudin[:13]), UP, until(5, 51), curves.gaudin),
        Problem("spins-equal-24", Z, halves([0.2] * 24), TILTED, periods(1), collective),
        Problem(
            "spins-two-shells-12", Z / 2, halves([0.3, 0.15] * 6), TILTED, periods(1), collective
        ),
        Problem("spins-ising-30-tunnelling", X, halves(ising), UP, periods(3), static_field),
        Problem("spins-echo-dephasing-16", 0.2 * Z, nuclei, PLUS, until(16), factorised, (), echo),
        Problem(
            "spins-hyperfine", 0.5 * Z, [Spins(hyperfine, [1, 1, 0.5])], TILTED, periods(2), exact
        ),
        Problem("spins-damped-defects", Z, defects, TILTED, periods(10), exact),
        Problem("spins-telegraph-100-periods", X, [telegraph], UP, periods(100), exact),
        Problem(
            "spins-with-bosons",
            X + 0.5 * Z,
            [*halves([0.4, 0.25]), Bosons(Z, [Drude(0.05, 2)], 1)],
            UP,
            periods(2),
            heom((4, 5), (3, 5)),
        ),
    ]


def _chains() -> list[Problem]:
    def chain(name: str, contact: float, fields: Any, up: Any, end: float) -> Problem:
        bath = Chain([contact] + [1.0] * (len(up) - 1), list(fields), list(up))
        return Problem(f"chain-{name}", 0.3 * Z, [bath], TILTED, until(end, 41), free_fermions)

    return [
        chain("50-hot", 1.0, np.zeros(49), np.full(49, 0.5), 8),
        chain("20-neel", 1.0, np.zeros(19), np.arange(19.0) % 2, 6),
        chain("12-disordered-polarised", 0.5, 0.5 * np.cos(2.4 * np.arange(11)), np.zeros(11), 15),
    ]


_FAMILIES = (
    _dephasing,
    _spin_boson,
    _driven,
    _larger_systems,
    _emitters,
    _modes,
    _spin_baths,
    _chains,
)
PROBLEMS = {problem.name: problem for family in _FAMILIES for problem in family()}
