"""One kind and one seed fix a problem, a method and a tolerance."""

import zlib
from dataclasses import dataclass

import numpy as np

import oqs_quimb as oq

from .case import Case, Verdict, judge
from .dice import Dice
from .kinds import KINDS

METHODS = [None, oq.Fold, oq.March, oq.Stack, oq.Weave]
TOLERANCES = [1e-2, 1e-3, 1e-3, 1e-4]
TIME_LIMIT = 2.0
"""Seconds for each case. More turns warnings and refusals into answers that can be judged."""


@dataclass(frozen=True)
class Trial:
    kind: str
    seed: int
    verdict: Verdict
    detail: str
    seconds: float

    def __str__(self) -> str:
        return f"{self.verdict.value}: --kinds {self.kind} --seed {self.seed}: {self.detail}"


def draw(kind: str, seed: int) -> tuple[Case, object, float]:
    """The case, a method that takes it, and `tol`."""
    dice = Dice(np.random.PCG64([zlib.crc32(kind.encode()), seed]))
    case, tol = KINDS[kind](dice), dice.pick(*TOLERANCES)
    method = dice.pick(*(method for method in METHODS if method not in case.refused_by))
    return case, method and method(), tol


def attempt(kind: str, seed: int, time_limit: float | None = TIME_LIMIT) -> Trial:
    case, method, tol = draw(kind, seed)
    outcome = judge(case, method, tol, time_limit)
    detail = f"{case.about}; method={method}, tol={tol:g}: {outcome.detail}"
    return Trial(kind, seed, outcome.verdict, detail, outcome.seconds)
