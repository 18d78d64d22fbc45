"""A method: the user's settings, what it can take, and the candidates that it offers."""

import json
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

from ..model.problem import Problem
from .candidate import Candidates, Request
from .evolution import Evolution, Forward


@dataclass(frozen=True, repr=False)
class Method(ABC):
    """Settings that are `None` are left to the method."""

    _supports: ClassVar[frozenset[str]]
    _builds: ClassVar[tuple[type[Evolution], ...]] = (Forward,)

    @property
    def _has_bonds(self) -> bool:
        """If not, `bond_dimensions` holds the length of one state vector."""
        return True

    def _objection(self, problem: Problem, needs: type[Evolution] = Forward) -> str | None:
        """Why this method cannot build such an evolution for the problem."""
        name = type(self).__name__
        missing = [need for need in problem.needs if need not in self._supports]
        if not any(issubclass(kind, needs) for kind in self._builds):
            missing.insert(0, needs.serves)
        if missing:
            return f"{name} cannot take {' or '.join(missing)}"
        return self._misfit(problem)

    def _misfit(self, problem: Problem) -> str | None:
        """What is wrong with the size of a problem that it supports, or with these settings."""
        return None

    def _least_seconds(self, problem: Problem) -> float:
        """A lower bound on its cost, if even a quote is dear."""
        return 0.0

    @abstractmethod
    def _candidates(self, request: Request) -> Candidates: ...

    def settings(self) -> dict[str, Any]:
        """The keywords that make this method again."""
        values = ((item, getattr(self, item.name)) for item in fields(self))
        return {item.name: value for item, value in values if value != item.default}

    def _to_json(self) -> str:
        return json.dumps({"kind": type(self).__name__, **self.settings()})

    def __repr__(self) -> str:
        keywords = ", ".join(f"{name}={value!r}" for name, value in self.settings().items())
        return f"{type(self).__name__}({keywords})"
