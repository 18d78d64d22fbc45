"""Numbers that tell one problem from another, part by part.

Functions are sampled. Numbers are compared to round-off, so that a run can resume on another
machine.

Checkpoints keep these parts, so their names and contents never change. Whatever a problem gains
becomes a new part, which is empty where it is not used.
"""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array
from ..model.baths.base import Cluster, CumulantNoise, FermionNoise, GaussianNoise
from ..model.problem import Problem

SAMPLES = 2048
WINDOWS = 32
TOLERANCE = 1e-10
QUADRATURE = 1e-5
"""Another release may integrate a spectrum in another way, and differ by this much."""

Parts = Iterator[tuple[str, Array]]


def fingerprint(problem: Problem) -> dict[str, Array]:
    """By the name of each part, as a user would call it. Empty parts are left out."""
    return {name: part for name, part in _parts(problem) if part.size}


def difference(
    stored: Mapping[str, Array], present: Mapping[str, Array], tolerance: float = TOLERANCE
) -> str | None:
    """The first part that is not the same. A part that is missing is empty."""
    for name in {**present, **stored}:
        old, new = stored.get(name, _flat([])), present.get(name, _flat([]))
        if old.shape != new.shape:
            return name
        if np.abs(old - new).max(initial=0) > tolerance * np.abs(new).max(initial=0):
            return name
    return None


def _flat(arrays: Iterable[ArrayLike | None]) -> Array:
    return np.concatenate([np.zeros(0), *(np.ravel(a) for a in arrays if a is not None)])


def _spread(count: int, axes: int = 1) -> Array:
    """(count, axes) points that fill the unit cube evenly, and line up with no grid."""
    return np.outer(np.arange(1, count + 1), np.sqrt(np.arange(axes) * 4 + 2) + math.e) % 1


def _parts(problem: Problem) -> Parts:
    system, environment, duration = problem.system, problem.environment, problem.duration
    moments = np.r_[0, duration * _spread(SAMPLES).ravel()]
    yield "the output times", problem.times
    yield "the initial state", _flat([problem.state])
    yield "the correlated state", _flat(m for a, rest in problem.terms or () for m in (a, *rest))
    yield "the Hamiltonian", _hamiltonian(problem, moments)
    yield "the jump operators", _flat(problem.jumps)
    varying = moments[::8] if any(map(callable, system.jumps)) else []
    yield "the jump operators that vary", _flat(map(system._jumps_at, varying))
    yield "the losses", _flat(system.losses)
    yield "the times of the pulses", _flat(kick.time for kick in problem.kicks)
    yield "the pulses", _flat(m for kick in problem.kicks for m in (kick.left, kick.right))
    counts = [len(environment.gaussian), len(environment.cumulant), len(environment.sub_baths)]
    yield "the number of baths", np.array(counts)
    others = len(environment.sources) - len(environment.noises) - len(environment.clusters)
    yield "the baths of other kinds", np.ones(others)
    yield "the current", _flat(list((problem.current or "").encode()))
    yield "the controls", _flat([problem.steering.controls if problem.steering else None])
    yield "the end", np.ones(1 if problem.endless else 0)
    for k, lead in enumerate(environment.fermions):
        yield from _fermions(lead, f"fermion bath {k}")
    for k, noise in enumerate(environment.gaussian):
        yield from _gaussian(noise, f"Gaussian bath {k}", duration or 1.0, moments)
    for k, cumulants in enumerate(environment.cumulant):
        yield from _cumulants(cumulants, f"cumulant bath {k}", duration)
    for k, cluster in enumerate(environment.clusters):
        yield from _cluster(cluster, f"finite bath {k}")


def _hamiltonian(problem: Problem, moments: Array) -> Array:
    """A drive is kept by its action on one vector, which bounds the size."""
    if not callable(problem.system.hamiltonian):
        return problem.system.hamiltonian_at(0.0)
    probe = np.exp(2j * np.pi * _spread(problem.dimension).ravel())
    return np.array([problem.system.hamiltonian_at(time) @ probe for time in moments])


def _gaussian(noise: GaussianNoise, name: str, duration: float, moments: Array) -> Parts:
    yield f"the coupling of {name}", _flat(noise.couplings)
    yield f"the memory of {name}", _flat([noise.memory])
    means = map(noise.mean, moments) if callable(noise.mean) else [noise.mean]
    yield f"the mean field of {name}", _flat(means)
    edges = np.linspace(0, duration, WINDOWS + 1)
    windows = np.c_[edges[:-1], edges[1:]]
    later, earlier = np.tril_indices(WINDOWS, -1)
    chosen = earlier == 0 if noise.correlation.stationary else earlier >= 0
    integrals = noise.correlation.rectangles(windows[later[chosen]], windows[earlier[chosen]])
    triangles = [noise.correlation.triangle(window) for window in windows]
    what = f"the correlation (spectrum or temperature) of {name}"
    yield what, _flat([integrals, *triangles])


def _fermions(lead: FermionNoise, name: str) -> Parts:
    band, lags = lead.band, np.linspace(0, lead.duration, WINDOWS + 1)
    yield f"the coupling of {name}", _flat([lead.coupling])
    yield f"the parity of {name}", _flat([lead.parity])
    yield f"the temperature of {name}", _flat([band.temperature])
    yield f"the chemical potential of {name}", _flat([band.chemical_potential])
    sides = band.correlations(band.chemical_potential, lead.duration)
    yield f"the correlation (spectrum) of {name}", _flat(side.integral(lags, 2) for side in sides)


def _cumulants(noise: CumulantNoise, name: str, duration: float) -> Parts:
    yield f"the coupling of {name}", _flat(noise.couplings)
    yield f"the memory of {name}", _flat([noise.memory])
    span = min(duration, noise.memory or duration)
    for order, sample in sorted(noise.cumulants.items()):
        points = _spread(SAMPLES // 4, order + 1)
        times = span * np.sort(points[:, 1:])[:, ::-1]
        start = 0 if noise.stationary else (duration - span) * points[:, :1]
        yield f"the cumulant of order {order} of {name}", np.asarray(sample(start + times))


def _cluster(cluster: Cluster, name: str) -> Parts:
    sites = cluster.sites
    yield f"the coupled sites of {name}", np.array([len(site.couplings) for site in sites])
    yield (
        f"the coupling of {name}",
        _flat(
            np.kron(s, b) if len(s) * len(b) <= 64 else _flat([s, b])
            for site in sites
            for s, b in site.couplings
        ),
    )
    yield f"the Hamiltonian of {name}", _flat(site.hamiltonian for site in sites)
    yield f"the state of {name}", _flat(cluster.state or [site.state for site in sites])
    yield f"the damped sites of {name}", np.array([len(site.jumps) for site in sites])
    yield f"the jump operators of {name}", _flat(m for site in sites for m in site.jumps)
    yield f"the linked sites of {name}", _flat(link[:2] for link in cluster.links)
    yield f"the links of {name}", _flat(link[2] for link in cluster.links)
