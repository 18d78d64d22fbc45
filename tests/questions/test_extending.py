"""A question or a reduction from outside the package gets all that the built-in ones have."""

import itertools

import numpy as np
import pytest

import oqs_quimb as oq
from oqs_quimb.budget import within
from oqs_quimb.interfaces.question import Formulation, Question
from oqs_quimb.interfaces.stepwise import Stepwise
from oqs_quimb.model.baths.base import Cluster, SubBath
from oqs_quimb.model.problem import Kick, pose
from oqs_quimb.progress import progress_bar
from oqs_quimb.questions.asking import ask
from oqs_quimb.reductions import planning
from oqs_quimb.reductions.reduction import Parts, Reduction
from tests import exact
from tests.exact import SX, SZ, UP, distance

SYSTEM, TIMES = oq.System(SX), np.linspace(0, 2, 5)
B = np.diag(np.sqrt(np.arange(1, 8)), 1)
MODE = oq.BosonBath(SZ, oq.Modes([1.5], [0.4]))
LEVELS = oq.FiniteBath([(SZ, 0.4 * (B + B.T))], hamiltonian=1.5 * B.T @ B, state=np.eye(8)[0])
"""The same mode, for exact evolution."""

SPINS = [oq.FiniteBath([(SZ, g * SX)], hamiltonian=SZ) for g in (0.9, 0.5)]
SERVERS = [
    *(
        (method, [MODE], [LEVELS])
        for method in (None, oq.March(), oq.Stack(), oq.Fold(), oq.Weave())
    ),
    *(
        (method, SPINS, SPINS)
        for method in (oq.Stack(), oq.Fold(), oq.Weave(), oq.Weave(max_bond=64))
    ),
]


class Purity(Question):
    timed = True

    def evaluate(self, evolution):
        states = evolution.states()
        return np.einsum("tab,tba->t", states, states).real


class Echoes(Question):
    """The last state after a flip at each of two times."""

    branches = True

    def evaluate(self, evolution):
        return np.array([evolution.states(None, [Kick(t, 2 * SZ, 2 * SZ)])[-1] for t in (0.5, 1)])


class BranchedEchoes(Question):
    """The same, from one state that is carried along."""

    needs = Stepwise

    def evaluate(self, evolution):
        x, ends = evolution.start(), []
        for start, time in itertools.pairwise((0, 0.5, 1)):
            x = evolution.advance(x, start, time)
            flipped = evolution.insert(x, 2 * SZ, 2 * SZ)
            ends.append(evolution.read(evolution.advance(flipped, time, 2)))
        return np.array(ends)


def asked(question, baths, method, time_limit=None, memory_limit=None, tol=1e-3):
    with within(time_limit, memory_limit):
        return ask(Formulation(pose(SYSTEM, baths, UP, TIMES), question), method, tol)


def purities(baths):
    states = exact.with_finite_baths(SYSTEM, baths, UP, TIMES)
    return (np.abs(states) ** 2).sum(axis=(1, 2))


def echoes(baths):
    systems = (oq.System(SX, pulses=[(time, 2 * SZ)]) for time in (0.5, 1))
    return np.array([exact.with_finite_baths(system, baths, UP, TIMES)[-1] for system in systems])


def holds(found, right, values=None):
    error = distance(found.values if values is None else values, right)
    assert error <= 1e-3 and error / 2 - 1e-7 <= found.error <= 1e-3


@pytest.fixture
def shown(monkeypatch, capsys):
    """Gives the progress that has been shown, which here has no delay."""
    monkeypatch.setattr("oqs_quimb.progress.LOG_SECONDS", 0.0)
    monkeypatch.setitem(progress_bar.__kwdefaults__, "delay", 0)
    return lambda: capsys.readouterr().err


@pytest.mark.parametrize(("question", "answer"), [(Purity(), purities), (Echoes(), echoes)])
@pytest.mark.parametrize(("method", "baths", "same"), SERVERS, ids=repr)
def test_every_method_serves_a_new_question(question, answer, method, baths, same, shown):
    estimate = asked(question, baths, method)
    holds(estimate, answer(same))
    assert f"{type(estimate.method).__name__}(" in shown()
    with pytest.raises(TimeoutError, match="time_limit"):
        asked(question, baths, method, time_limit=1e-9)
    with pytest.raises(MemoryError, match="memory_limit"):
        asked(question, baths, method, memory_limit=10)


@pytest.mark.parametrize("question", [Purity(), Echoes()])
def test_samples_give_a_new_question_its_scatter(question):
    spins = [oq.FiniteBath([(SZ, g * SX)], hamiltonian=SZ) for g in np.linspace(0.3, 0.9, 7)]
    with pytest.warns(oq.AccuracyWarning, match="samples=12 is too few"):
        estimate = asked(question, spins, oq.Weave(samples=12), tol=1e-4)
    error = distance(estimate.values, asked(question, spins, oq.Fold()).values)
    assert error <= estimate.error < 30 * error


def test_a_reduction_serves_a_new_question():
    spins = [SPINS[0]] * 5
    for question, answer in ((Purity(), purities), (Echoes(), echoes)):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(planning, "PRICING", 1e9)
            estimate = asked(question, spins, None)
        holds(estimate, answer(spins))
        assert estimate.reductions[0].startswith("total spins")


@pytest.mark.parametrize(("baths", "same"), [([MODE], [LEVELS]), (SPINS, SPINS)])
def test_a_question_can_hold_a_state(baths, same):
    holds(asked(BranchedEchoes(), baths, None), echoes(same))
    with pytest.raises(ValueError, match=r"March cannot take .*hold a state"):
        asked(BranchedEchoes(), baths, oq.March())


def test_a_question_must_say_that_it_branches():
    class Careless(Echoes):
        branches = False

    with pytest.raises(TypeError, match="branches = True"):
        asked(Careless(), SPINS, oq.Fold())


class StaticDisorder(Reduction):
    """A last sub-bath whose operators are all diagonal is a mixture over its levels."""

    name = "static disorder"

    def split(self, problem, size, error):
        *others, last = problem.environment.sources
        ((s, b),), chances = last.sites[0].couplings, last.sites[0].state.diagonal().real
        fields = (
            SubBath(((s, [[x]] * np.eye(1)),), 0 * np.eye(1), np.eye(1)) for x in b.diagonal()
        )
        parts = [problem.among([*others, Cluster((f,))], p) for f, p in zip(fields, chances)]
        return Parts((self.name,), parts) if len(b) > 1 else None


class StrongestFirst(Reduction):
    """Only the first sub-baths are kept. What the others could do is the misfit."""

    name = "strongest first"

    def split(self, problem, size, error):
        sources = problem.environment.sources
        rest = sum(np.linalg.norm(c.sites[0].couplings[0][1]) ** 2 for c in sources[size:])
        part = problem.among(sources[:size])
        return Parts((f"{size} of {len(sources)}",), [part], misfit=np.array([rest]))


@pytest.fixture
def only(monkeypatch):
    """Makes a reduction the only one, and quicker than any method on the whole."""
    monkeypatch.setattr(planning, "PRICING", 1e9)
    return lambda reduction: monkeypatch.setattr(planning, "REDUCTIONS", [reduction])


DISORDER = oq.FiniteBath([(SZ, np.diag([0.7, -0.4, 0.1]))], state=np.diag([0.5, 0.3, 0.2]))
TWO_TIMES = oq.GaussianBath([SZ], lambda t, s: 0.16 * np.exp(-1.5j * (t - s)), stationary=False)


@pytest.mark.parametrize(
    ("baths", "same", "kind"),
    [([MODE], [LEVELS], oq.Fold), ([TWO_TIMES], [LEVELS], oq.Stack), (SPINS, SPINS, oq.Weave)],
)
def test_every_method_serves_a_new_reduction(baths, same, kind, only, shown):
    only(StaticDisorder())
    model = SYSTEM, [*baths, DISORDER], UP, TIMES
    result = oq.solve(*model)
    holds(result, exact.with_finite_baths(SYSTEM, [*same, DISORDER], UP, TIMES), result.states)
    assert result.reductions == ("static disorder",) and isinstance(result.method, kind)
    assert "static disorder: 2 of 3" in shown()
    with pytest.raises(TimeoutError, match="time_limit"):
        oq.solve(*model, time_limit=1e-9)
    with pytest.raises(MemoryError, match="memory_limit"):
        oq.solve(*model, memory_limit=10)


def test_a_new_reduction_with_a_knob_is_refined_until_tol(only):
    only(StrongestFirst())
    spins = [oq.FiniteBath([(SZ, 0.3**k * SX)], hamiltonian=SZ) for k in range(7)]
    result = oq.solve(SYSTEM, spins, UP, TIMES)
    holds(result, exact.with_finite_baths(SYSTEM, spins, UP, TIMES), result.states)
    assert result.reductions == (f"{len(result.runs)} of 7",) and 2 < len(result.runs) < 7


@pytest.mark.parametrize("failure", [MemoryError, np.linalg.LinAlgError])
def test_a_reduction_that_fails_gives_way(failure, only, monkeypatch):
    def fail(self):
        raise failure

    only(StaticDisorder())
    monkeypatch.setattr("oqs_quimb.reductions.mixtures.SumOverParts.advance", fail)
    result = oq.solve(SYSTEM, [*SPINS, DISORDER], UP, TIMES)
    holds(result, exact.with_finite_baths(SYSTEM, [*SPINS, DISORDER], UP, TIMES), result.states)
    assert result.reductions == ()
