"""A record of a question in plain arrays and text, to keep with its result."""

from typing import Any

import numpy as np

from ..model.baths.base import Bath
from ..model.problem import Problem


def record(problem: Problem, baths: list[Bath], tol: float) -> dict[str, Any]:
    """Functions cannot be stored: operators that depend on time are kept at the output times."""
    system = problem.system
    inputs: dict[str, Any] = {"initial_state": problem.state, "tol": np.array(tol)}
    if callable(system.hamiltonian):
        inputs["hamiltonian"] = np.array([system.hamiltonian_at(time) for time in problem.times])
    else:
        inputs["hamiltonian"] = system.hamiltonian
    if any(map(callable, system.jumps)):
        inputs["jumps"] = np.array([system._jumps_at(time) for time in problem.times])
    elif system.jumps:
        inputs["jumps"] = np.array(system.jumps)
    if system.losses:
        inputs["losses"] = np.array(system.losses)
    if system.pulses:
        inputs["pulse_times"] = np.array([time for time, _ in system.pulses])
        inputs["pulses"] = np.array([unitary for _, unitary in system.pulses])
    for k, bath in enumerate(baths):
        inputs[f"bath{k}"] = repr(bath)
        inputs |= _arrays(bath, f"bath{k}")
    for k, (rho, omegas) in enumerate(problem.terms or ()):
        inputs |= {f"term{k}_{n}": factor for n, factor in enumerate([rho, *omegas])}
    return inputs


def _arrays(value: object, name: str) -> dict[str, Any]:
    """Every number and array among the public attributes, however deep."""
    if isinstance(value, np.ndarray | float | int):
        return {name: np.asarray(value, dtype=float if isinstance(value, bool) else None)}
    members: Any = ()
    if isinstance(value, tuple | list):
        members = enumerate(value)
    elif isinstance(value, dict):
        members = value.items()
    elif type(value).__module__.startswith("oqs_quimb."):
        members = getattr(value, "__dict__", {}).items()
    found: dict[str, Any] = {}
    for key, member in members:
        if not str(key).startswith("_"):
            found |= _arrays(member, f"{name}_{key}")
    return found
