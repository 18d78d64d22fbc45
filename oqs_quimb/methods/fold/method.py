"""`Fold`: the EDM with its old arms folded into a few memory modes.

The future sees the old arms of a stationary Gaussian bath only through a few linear combinations.
In that basis the EDM is the same at every time, and obeys hierarchical equations of motion (HEOM):

    d rho/dt = [L_S + sum A_ij a_i^+ a_j + S^- c.a + (S^- b_1 + S^+ b_2).a^+] rho

where c exp(A t) b fits (Re f, 2 Im f). Finite baths join the system as they are.
"""

from dataclasses import dataclass

from ... import checks
from ...interfaces.candidate import Candidates, Exact, Request
from ...interfaces.evolution import Autonomous, Reversible, Stationary
from ...interfaces.method import Method
from ...interfaces.stepwise import Stepwise
from ...model.needs import OF_THE_SYSTEM, Need
from ...model.problem import Problem
from ..joint.eigenbasis import MOST_LEVELS, Eigenbasis, is_closed
from ..joint.space import joint_dimension
from .dynamics import DynamicsCandidate
from .gradients import SteeredCandidate
from .stationary import SteadyCandidate

MOST_OPEN_LEVELS = 2**10


@dataclass(frozen=True, repr=False, kw_only=True)
class Fold(Method):
    """For stationary Gaussian baths, leads, and finite baths small enough to need no compression.

    The cost is linear in the duration, and there is no time step to choose.

    Args:
        fit: The error that the memory modes may leave in a state. Smaller values add modes.
        threshold: Occupation patterns of the modes that are less important than this are dropped.
            If it is given there is one run, with no estimate of its error.
    """

    fit: float | None = None
    threshold: float | None = None

    _supports = OF_THE_SYSTEM | {Need.FINITE, Need.LINKS, Need.GAUSSIAN, Need.FERMIONS}
    _builds = (Stepwise, Autonomous, Reversible)
    _has_bonds = False

    def __post_init__(self) -> None:
        for name, value in self.settings().items():
            if not 1e-250 <= checks.positive(value, name) < 1:
                raise ValueError(f"{name} must lie between 1e-250 and 1, but is {value}")
            vars(self)[name] = float(value)

    def _misfit(self, problem: Problem) -> str | None:
        most = MOST_LEVELS if is_closed(problem) and not problem.steering else MOST_OPEN_LEVELS
        if (levels := joint_dimension(problem)) > most:
            return (
                f"Fold keeps the system and its finite baths whole, up to {most} levels, and they"
                f" have {levels if levels < 10**9 else 'more than 1e9'}"
            )
        return None

    def _candidates(self, request: Request) -> Candidates:
        if issubclass(request.needs, Stationary):
            yield SteadyCandidate(self, request)
        elif issubclass(request.needs, Reversible):
            yield SteeredCandidate(self, request)
        elif is_closed(request.problem):
            evolution = Eigenbasis(request.problem, self)
            yield Exact(evolution, evolution.cost(), single=self.threshold is not None)
        else:
            yield DynamicsCandidate(self, request)

    def _at(self, fit: float, threshold: float) -> "Fold":
        return Fold(fit=fit, threshold=threshold)
