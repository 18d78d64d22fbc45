"""`Fold`, against closed forms, reference curves and evolution of the whole system."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import erf

import oqs_quimb as oq
from oqs_quimb.interfaces.question import Formulation, States
from oqs_quimb.interfaces.resuming import keeping
from oqs_quimb.methods.fold.hierarchy import Hierarchy
from oqs_quimb.methods.fold.patterns import census, kept
from oqs_quimb.model.problem import Kick, pose
from oqs_quimb.questions.asking import ask
from tests.exact import (
    LOWER,
    ONE,
    PLUS,
    SPIN,
    SX,
    SY,
    SZ,
    UP,
    evolve,
    kron,
    place,
    random_hermitian,
    random_state,
    reference,
)

FOLD = oq.Fold()
TIMES = np.linspace(0, 6, 13)
OHMIC = oq.BosonBath(SZ, oq.Ohmic(0.1, 5))


def reduced(states, dimension):
    rest = states.shape[-1] // dimension
    return np.einsum("taibi->tab", states.reshape(-1, dimension, rest, dimension, rest))


def check(result, expected, tol):
    """Within `tol`, and with an estimate that is at least half the error."""
    error = np.abs(result.states - expected).max()
    assert error <= tol
    assert error / 2 - 1e-9 <= result.error <= tol


def final(problem, method=FOLD, tol=1e-5):
    return ask(Formulation(problem, States()), method, tol)


class Cavity:
    """One damped mode in its vacuum with H = L^+ b + h.c., as a Gaussian bath and as it is."""

    def __init__(self, operator, frequency=1.1, damping=0.4, levels=9):
        self.operator, self.frequency, self.damping = operator, frequency, damping
        self.b, self.unit = np.diag(np.sqrt(np.arange(1, levels)), 1), np.eye(levels)

    def bath(self, **keywords):
        up, down = self.operator.conj().T, self.operator
        rate = 1j * self.frequency + self.damping / 2
        return oq.GaussianBath(
            [(up + down) / 2, (up - down) / 2j],
            lambda t: np.exp(-rate * t) * np.array([[1, -1j], [1j, 1]]),
            **keywords,
        )

    def evolve(self, hamiltonian, state, times, jumps=(), kicks=()):
        one, coupling = np.eye(len(state)), kron(self.operator.conj().T, self.b)
        rest = coupling + coupling.conj().T + self.frequency * kron(one, self.b.T @ self.b)
        states = evolve(
            lambda t: rest + kron(hamiltonian(t), self.unit),
            kron(state, np.diag(self.unit[0])),
            times,
            [np.sqrt(self.damping) * kron(one, self.b), *(kron(j, self.unit) for j in jumps)],
            [(t, kron(a, self.unit), kron(b, self.unit)) for t, a, b in kicks],
        )
        return reduced(states, len(state))


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1.0])
def test_the_spin_boson_curves(alpha):
    table = reference(f"spin_boson_{alpha}.csv")
    bath = oq.BosonBath(SZ, oq.Ohmic(alpha, 5))
    result = oq.solve(oq.System(SX), bath, UP, table[:, 0], method=FOLD)
    found = np.transpose([result.expect(s) for s in SPIN])
    np.testing.assert_allclose(found, table[:, 1:], atol=1e-3)


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-6])
def test_sub_ohmic_dephasing(tol):
    bath, times = oq.BosonBath(SZ, oq.Ohmic(0.05, 3, s=0.5)), np.geomspace(0.01, 10, 20)
    decay = 0.2 * np.sqrt(np.pi) * (np.sqrt(1 + 3j * times).real - 1)
    coherence = np.exp(-1j * times - decay) / 2
    expected = [[[0.5, c], [c.conjugate(), 0.5]] for c in coherence]
    check(oq.solve(oq.System(SZ), bath, PLUS, times, method=FOLD, tol=tol), expected, tol)


@pytest.mark.parametrize("dimension", [2, 4])
def test_a_cavity_with_jumps_pulses_and_a_mean_field(dimension):
    rng = np.random.default_rng(dimension)
    h, x, y, jump, turn = (random_hermitian(rng, dimension) for _ in range(5))
    cavity, state = Cavity(0.2 * (x + 1j * y)), random_state(rng, dimension)
    pulses = [(t, expm(-1j * turn)) for t in (0, 1.234, 3, 6)]
    system = oq.System(h, jumps=[0.3 * jump @ x], pulses=pulses)
    result = oq.solve(system, cavity.bath(mean=[0.7, 0]), state, TIMES, method=FOLD, tol=1e-5)
    kicks = [(t, u, u.conj().T) for t, u in pulses]
    check(result, cavity.evolve(lambda t: h + 0.14 * x, state, TIMES, system.jumps, kicks), 1e-5)


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("operator", [0.3 * LOWER, 0.9 * SX])
def test_a_kick_from_one_side(driven, operator):
    def hamiltonian(t):
        return SZ + (np.cos(t) if driven else 0.4) * SY

    cavity, kicks = Cavity(operator, levels=11), [(0.0, ONE, SX + SZ), (1.5, 2 * LOWER, ONE)]
    problem = pose(oq.System(hamiltonian if driven else hamiltonian(0)), cavity.bath(), PLUS, TIMES)
    problem = replace(problem, kicks=tuple(Kick(*kick) for kick in kicks))
    expected = cavity.evolve(hamiltonian, PLUS, TIMES, kicks=kicks)
    np.testing.assert_allclose(final(problem).values, expected, atol=1e-5)


def test_a_weak_resonant_mode_is_not_lost_beside_a_broad_bath():
    """The broad bath only dephases a spectator, but it takes most of the patterns."""
    times, g = np.linspace(0, 3000, 11), 1e-3
    cavity = Cavity(g * kron(LOWER, ONE), frequency=1, damping=0)
    broad = oq.BosonBath(kron(ONE, SZ), oq.Drude(1e-4, 1), 1)
    system = oq.System(kron(SZ, ONE))
    result = oq.solve(system, [cavity.bath(), broad], kron(UP, PLUS), times, method=FOLD)
    np.testing.assert_allclose(result.expect(kron(UP, ONE)), np.cos(g * times) ** 2, atol=2e-3)


@pytest.mark.parametrize("square", [False, True])
def test_a_narrow_pulse_is_not_stepped_over(square):
    def hamiltonian(t):
        x = (t - 3.217) / 0.004
        return 2 * SX / 0.004 * ((abs(x) < 0.5) if square else np.exp(-x * x) / np.sqrt(np.pi))

    result = oq.solve(oq.System(hamiltonian), [], UP, TIMES, method=FOLD)
    angle = 1 + erf((TIMES - 3.217) / 0.004)
    np.testing.assert_allclose(result.expect(SZ), np.cos(angle) / 2, atol=1e-8)


@pytest.mark.parametrize("kind", ["closed", "damped", "driven"])
def test_a_tree_of_finite_baths_joins_the_system(kind):
    rng, sizes = np.random.default_rng(1), [2, 3, 2]
    h, s, b, own, link = (random_hermitian(rng, n) for n in (2, 2, 3, 2, 6))
    states, jumps = [random_state(rng, n) for n in sizes], [0.4 * LOWER] * (kind == "damped")
    sites = [
        oq.FiniteBath([(s, b)], state=states[1]),
        oq.FiniteBath([], hamiltonian=own, state=states[2], jumps=jumps),
    ]

    def hamiltonian(t):
        return h + (kind == "driven") * np.sin(t) * SZ

    turn = expm(-1j * SY)
    system = oq.System(hamiltonian if kind == "driven" else h, pulses=[(2.0, turn)])
    result = oq.solve(system, oq.TreeBath(sites, [(1, 0, link)]), states[0], TIMES, method=FOLD)
    swapped = link.reshape(2, 3, 2, 3).transpose(1, 0, 3, 2).reshape(6, 6)
    rest = place(sizes, {0: s, 1: b}) + place(sizes, {2: own}) + kron(ONE, swapped)
    whole = evolve(
        lambda t: rest + place(sizes, {0: hamiltonian(t)}),
        kron(*states),
        TIMES,
        [place(sizes, {2: jump}) for jump in jumps],
        [(2.0, place(sizes, {0: turn}), place(sizes, {0: turn.conj().T}))],
    )
    check(result, reduced(whole, 2), 1e-8)


def test_blocks_of_a_spin_bath_are_joined_by_a_pulse():
    couplings, sizes = np.linspace(0.3, 1, 7), [2] * 8
    system = oq.System(0.4 * SZ, pulses=[(1.0, expm(-1j * SX))])
    result = oq.solve(system, oq.SpinBath(couplings), PLUS, [2.5], method=FOLD)
    h = place(sizes, {0: 0.4 * SZ})
    h = h + sum(a * place(sizes, {0: s, k: s}) for k, a in enumerate(couplings, 1) for s in SPIN)
    u = expm(-1.5j * h) @ place(sizes, {0: expm(-1j * SX)}) @ expm(-1j * h)
    check(result, reduced(u @ place(sizes, {0: PLUS}) @ u.conj().T / 2**7, 2), 1e-11)


@pytest.mark.parametrize("jumps", [[], [0.5 * LOWER]])
def test_a_correlated_start(jumps):
    start = oq.Correlated([(ONE / 4, [ONE])] + [(-s, [s]) for s in SPIN])
    bath = oq.FiniteBath([(SZ, SX)], hamiltonian=SY)
    result = oq.solve(oq.System(SX, jumps=jumps), bath, start, TIMES, method=FOLD)
    singlet = np.eye(4) / 4 - sum(kron(s, s) for s in SPIN)
    h = kron(SX, ONE) + kron(SZ, SX) + kron(ONE, SY)
    check(result, reduced(evolve(h, singlet, TIMES, [kron(j, ONE) for j in jumps]), 2), 1e-8)


def test_a_bath_state_given_as_an_mps():
    import quimb.tensor as qtn

    ket = np.array([1, 2j, 0.5, -1, 0, 1j, 3, 1]) / np.sqrt(17.25)
    sites = [oq.FiniteBath([(s, SX + SY * k)]) for k, s in enumerate(SPIN)]
    links = [(0, 1, kron(SZ, SX)), (1, 2, kron(SY, SZ))]
    bath = oq.TreeBath(sites, links, state=qtn.MatrixProductState.from_dense(ket))
    h = sum(place([2] * 4, {0: s, k + 1: SX + SY * k}) for k, s in enumerate(SPIN))
    h += kron(ONE, SZ, SX, ONE) + kron(ONE, ONE, SY, SZ) + kron(SX, ONE, ONE, ONE)
    whole = evolve(h, kron(UP, np.outer(ket, ket.conj())), TIMES)
    check(oq.solve(oq.System(SX), bath, UP, TIMES, method=FOLD), reduced(whole, 2), 1e-9)


def test_a_system_alone():
    rng = np.random.default_rng(2)
    h, state = random_hermitian(rng, 5), random_state(rng, 5)
    check(oq.solve(oq.System(h), [], state, TIMES, method=FOLD), evolve(h, state, TIMES), 1e-9)


def test_the_settings_repeat_the_run():
    first = oq.solve(oq.System(SX), OHMIC, UP, TIMES, method=FOLD)
    again = oq.solve(oq.System(SX), OHMIC, UP, TIMES, method=first.method, tol=0.1)
    np.testing.assert_allclose(again.states, first.states, atol=1e-13)
    assert (again.method, again.error, len(again.runs)) == (first.method, None, 1)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e9, 0), (1, 12000)])
def test_units_change_neither_the_answer_nor_the_runs(scale, shift):
    def solve(scale, shift):
        bath = oq.BosonBath(SZ, oq.Drude(0.2 * scale, 2 * scale), 0.3 * scale)
        return oq.solve(oq.System(scale * SX + shift * ONE), bath, UP, TIMES / scale, method=FOLD)

    plain, changed = solve(1, 0), solve(scale, shift)
    np.testing.assert_allclose(changed.states, plain.states, atol=1e-7)
    assert [run.method for run in changed.runs] == [run.method for run in plain.runs]


def test_patterns_are_counted_exactly():
    """The growth from run to run, and with it the error estimate, relies on the count."""
    baths = [OHMIC, Cavity(0.3 * LOWER).bath()]
    modes = Hierarchy(pose(oq.System(SX), baths, UP, TIMES)).fitted(1e-4).baths
    found = [len(kept(modes, depth)) for depth in range(0, 61, 5)]
    assert found == list(census(modes, 60)[::5])


class Interrupting:
    """Checkpoints that stop the run at its third snapshot."""

    def __init__(self):
        self.snapshots = []

    def load(self, key):
        return self.snapshots[-1] if self.snapshots else None

    def due(self):
        return True

    def save(self, key, snapshot):
        self.snapshots.append({name: array.copy() for name, array in snapshot.items()})
        if len(self.snapshots) == 3:
            raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("hamiltonian", "bath"),
    [(SX, OHMIC), (lambda t: np.cos(t) * SX, OHMIC), (SX, oq.SpinBath([1, 0.5]))],
)
def test_a_resumed_run_equals_an_unbroken_one(hamiltonian, bath):
    system = oq.System(hamiltonian, pulses=[(0.7, 2 * SY), (4, 2 * SZ)])
    problem, method = pose(system, bath, UP, TIMES), oq.Fold(fit=1e-4, threshold=1e-8)
    with keeping(Interrupting()):
        with pytest.raises(KeyboardInterrupt):
            final(problem, method)
        resumed = final(problem, method)
    np.testing.assert_allclose(resumed.values, final(problem, method).values, atol=1e-13)


def test_limits_are_kept():
    with pytest.raises(TimeoutError):
        oq.solve(oq.System(SX), OHMIC, UP, TIMES, method=FOLD, time_limit=1e-9)
    with pytest.raises(MemoryError, match="memory_limit"):
        oq.solve(oq.System(SX), OHMIC, UP, TIMES, method=oq.Fold(threshold=1e-60), memory_limit=1e8)


def test_a_fit_that_cannot_meet_tol_warns():
    with pytest.warns(oq.AccuracyWarning, match="fit the bath only to"):
        result = oq.solve(oq.System(SX), OHMIC, UP, TIMES, method=oq.Fold(fit=0.1))
    assert result.method.fit == 0.1
    kinked = oq.GaussianBath([SZ], lambda t: max(1 - t, 0))
    with pytest.warns(oq.AccuracyWarning, match="fit the bath only to"):
        oq.solve(oq.System(SX), kinked, UP, TIMES, method=FOLD, tol=1e-6)


def test_an_unstable_truncation_gives_no_number():
    bath, method = oq.BosonBath(2 * SX, oq.Modes([1], [1.5])), oq.Fold(threshold=0.1)
    with pytest.raises(RuntimeError, match="unstable"):
        oq.solve(oq.System(SZ), bath, UP, [300], method=method)


@pytest.mark.parametrize(
    ("bath", "message"),
    [
        (oq.BosonBath(SZ, oq.Drude(1, 1), memory=1), "memory: use March"),
        (oq.GaussianBath([SZ], lambda t, s: 1, stationary=False), "stationary noise: use March"),
        (oq.CumulantBath([SZ], {2: lambda t, s: np.diag([0, 1])}), "cumulants: use March"),
        (oq.SpinBath([1.0] * 49), "use Stack"),
    ],
)
def test_objections_name_the_method_that_can(bath, message):
    with pytest.raises(ValueError, match=message):
        oq.solve(oq.System(SX), bath, UP, TIMES, method=FOLD)


@pytest.mark.parametrize("settings", [{"fit": 0}, {"fit": 1}, {"threshold": -1}, {"fit": np.nan}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        oq.Fold(**settings)
