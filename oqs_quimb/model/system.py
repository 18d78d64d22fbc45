"""The small system: its Hamiltonian, its Markovian damping and the pulses on it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..checks import Array, OperatorLike
from ..summary import Summarised
from .operators import spread

Varying = Callable[[float], OperatorLike]


@dataclass(frozen=True, eq=False, repr=False, init=False)
class System(Summarised):
    """The open system. Without baths it follows a Lindblad equation with losses:

        d rho/dt = -i [H(t), rho] + sum (L rho L^+ - {L^+ L, rho} / 2) - sum {K, rho} / 2

    Args:
        hamiltonian: A Hermitian matrix, or a function of t that gives one.
        jumps: The Lindblad operators L, each with the square root of its rate. Each may be a
            function of t.
        pulses: `(time, unitary)` pairs. A result at a pulse's time is the state just after it.
            Pulses at one time act in the order given.
        losses: The positive operators K, through which the trace leaks away, as in a reaction.
            `result.yields` says how much has gone through each.
    """

    hamiltonian: Array | Varying
    jumps: tuple[Array | Varying, ...]
    pulses: tuple[tuple[float, Array], ...]
    losses: tuple[Array, ...]
    dimension: int

    def __init__(
        self,
        hamiltonian: OperatorLike | Varying,
        *,
        jumps: Iterable[OperatorLike | Varying] = (),
        pulses: Iterable[tuple[float, OperatorLike]] = (),
        losses: Iterable[OperatorLike] = (),
    ) -> None:
        if checks.is_function(hamiltonian):
            size = len(checks.hermitian(hamiltonian(0.0), "hamiltonian(0)"))
        else:
            hamiltonian = checks.hermitian(hamiltonian, "hamiltonian")
            size = len(hamiltonian)
        pairs = checks.tuples(pulses, "pulses", 2, "(time, unitary) pairs")
        checked = [_pulse(t, u, f"pulses[{i}]", size) for i, (t, u) in enumerate(pairs)]
        operators = tuple(
            jump if checks.is_function(jump) else checks.square(jump, f"jumps[{k}]", size)
            for k, jump in enumerate(checks.items(jumps, "jumps", "matrices"))
        )
        vars(self).update(
            hamiltonian=hamiltonian,
            jumps=operators,
            pulses=tuple(sorted(checked, key=lambda pulse: pulse[0])),
            losses=tuple(
                _loss(loss, f"losses[{k}]", size)
                for k, loss in enumerate(checks.operator_list(losses, "losses"))
            ),
            dimension=size,
        )
        self._jumps_at(0.0)

    @property
    def driven(self) -> bool:
        """Whether the Hamiltonian or a Lindblad operator is a function of time."""
        return any(map(callable, (self.hamiltonian, *self.jumps)))

    def hamiltonian_at(self, time: float) -> Array:
        if not callable(self.hamiltonian):
            return self.hamiltonian
        value = self.hamiltonian(float(time))
        return checks.hermitian(value, f"hamiltonian({time:g})", self.dimension)

    def _jumps_at(self, time: float) -> list[Array]:
        return [
            checks.square(jump(float(time)), f"jumps[{k}]({time:g})", self.dimension)
            if callable(jump)
            else jump
            for k, jump in enumerate(self.jumps)
        ]

    @property
    def _pace(self) -> float:
        """About its largest frequency or damping rate."""
        rates = sum(np.linalg.norm(jump, 2) ** 2 for jump in self._jumps_at(0))
        losses = sum(np.trace(k).real for k in self.losses)
        return float(spread(self.hamiltonian_at(0)) + rates + losses)

    def _summary(self) -> dict[str, str]:
        return {
            "dimension": str(self.dimension),
            "hamiltonian": "time dependent" if callable(self.hamiltonian) else "constant",
            "jumps": str(len(self.jumps)),
            "pulses": str(len(self.pulses)),
        } | ({"losses": str(len(self.losses))} if self.losses else {})


def _loss(value: OperatorLike, name: str, dimension: int) -> Array:
    loss = checks.hermitian(value, name, dimension)
    if (least := np.linalg.eigvalsh(loss)[0]) < -checks.ROUNDING * np.abs(loss).max():
        raise ValueError(f"{name} must be positive, but has the eigenvalue {least:.3g}")
    return loss


def _pulse(time: float, unitary: OperatorLike, name: str, dimension: int) -> tuple[float, Array]:
    time = checks.non_negative(time, f"the time of {name}")
    matrix = checks.square(unitary, f"the unitary of {name}", dimension)
    advice = "For a rotation about S, pass expm(-1j * angle * S)."
    return time, checks.unitary(matrix, name, advice=advice)
