"""A problem that ends at t = 0, where only the pulses act."""

import numpy as np

from ..accuracy.controller import Entrant
from ..interfaces.candidate import Exact, Request
from ..interfaces.evolution import Cost, Forward, Trajectory
from ..interfaces.method import Method
from ..methods.choice import able_methods
from ..model.problem import Problem
from .planning import entrant_of


class Instant(Forward):
    """The initial state after the pulses at t = 0."""

    def _trajectory(self, problem: Problem) -> Trajectory:
        state = problem.state
        for kick in problem.kicks:
            state = kick.left @ state @ kick.right
        return Trajectory(self.method, np.pad(state, (0, len(problem.system.losses)))[None])


def entrant(method: Method | None, request: Request) -> Entrant:
    """It goes by the name of a method that could go on from there."""
    evolution = Instant(request.problem, able_methods(request.problem, Forward, method)[0])
    return entrant_of("the start", Exact(evolution, Cost(0.0, 0.0)), request)
