"""The same problem on more levels of the system, or on fewer."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import budget, checks
from ..checks import Array
from .baths.base import Cluster, CumulantNoise, Environment, FermionNoise, GaussianNoise, Source
from .integrals.resolving import breaks, landmarks
from .problem import Kick, Problem
from .system import System, Varying

Map = Callable[[Array], Array]


def mapped(problem: Problem, plain: Map, coupling: Map, kick: Map) -> Problem:
    """Every operator of the system through `plain`, apart from the couplings and the kicks."""
    system, size = problem.system, problem.dimension

    def term(given: Array | Varying, name: str) -> Array | Varying:
        if not callable(given):
            return plain(given)

        def varying(time: float) -> Array:
            return plain(checks.square(given(time), f"{name}({time:g})", size))

        vars(varying).update(landmarks=landmarks(given), _breaks=breaks(given))
        return varying

    def source(given: Source) -> Source:
        budget.tick()
        if isinstance(given, GaussianNoise | CumulantNoise):
            return replace(given, couplings=tuple(map(coupling, given.couplings)))
        if isinstance(given, FermionNoise):
            return replace(given, coupling=plain(given.coupling), parity=plain(problem.parity))
        assert isinstance(given, Cluster)
        pairs = (tuple((coupling(s), b) for s, b in site.couplings) for site in given.sites)
        return replace(
            given, sites=tuple(replace(s, couplings=p) for s, p in zip(given.sites, pairs))
        )

    def turned(given: Kick) -> Kick:
        budget.tick()
        return Kick(given.time, kick(given.left), kick(given.right))

    return replace(
        problem,
        system=System(
            term(system.hamiltonian, "hamiltonian"),
            jumps=[term(jump, f"jumps[{k}]") for k, jump in enumerate(system.jumps)],
            losses=map(plain, system.losses),
        ),
        environment=Environment(tuple(map(source, problem.environment.sources))),
        state=plain(problem.state),
        terms=problem.terms and tuple((plain(rho), omegas) for rho, omegas in problem.terms),
        kicks=tuple(map(turned, problem.kicks)),
    )


def with_sinks(problem: Problem) -> Problem:
    """Each loss as Lindblad operators into one more level."""
    size, count = problem.dimension, len(problem.system.losses)
    if not count:
        return problem
    sinks = np.diag(np.arange(size + count) >= size)

    def padded(operator: Array) -> Array:
        whole = np.zeros((size + count,) * 2, complex)
        whole[:size, :size] = operator
        return whole

    def coupling(operator: Array) -> Array:
        """With an eigenvalue that it has already, as more would need more arms."""
        parts = np.r_[operator.real.ravel(), operator.imag.ravel()]
        sign = np.sign(parts[np.argmax(np.abs(parts) > 1e-6 * np.abs(parts).max())])
        return padded(operator) + sign * np.linalg.eigvalsh(sign * operator)[-1] * sinks

    larger = mapped(problem, padded, coupling, lambda side: padded(side) + sinks)
    jumps = list(larger.system.jumps)
    for sink, loss in zip(sinks[size:], larger.system.losses):
        rates, vectors = np.linalg.eigh(loss)
        used = rates > 1e-14 * rates[-1]
        jumps += [np.outer(sink, v.conj()) for v in (vectors[:, used] * rates[used] ** 0.5).T]
    return replace(larger, system=System(larger.system.hamiltonian, jumps=jumps), sinks=count)


def with_yields(states: Array, yields: Array) -> Array:
    """(..., d, d) states and (..., losses) yields, as the states of the problem with sinks."""
    size, count = states.shape[-1], yields.shape[-1]
    whole = np.pad(states, [(0, 0)] * (states.ndim - 2) + [(0, count)] * 2)
    whole[..., size + np.arange(count), size + np.arange(count)] = yields
    return whole
