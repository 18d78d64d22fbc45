"""The methods, and which of them take a problem."""

from ..interfaces.evolution import Evolution
from ..interfaces.method import Method
from ..model.problem import Problem
from .fold.method import Fold
from .march.method import March
from .stack.method import Stack
from .weave.method import Weave

METHODS: dict[str, type[Method]] = {kind.__name__: kind for kind in (March, Stack, Fold, Weave)}


def make_method(kind: str, **settings: object) -> Method:
    """The method that `Method._to_json` describes."""
    if kind not in METHODS:
        raise ValueError(f"unknown method {kind!r:.40}")
    return METHODS[kind](**{k: tuple(v) if isinstance(v, list) else v for k, v in settings.items()})


def stepped_method(problem: Problem) -> Method:
    """The method with a network over time that suits this problem."""
    return Stack() if March()._objection(problem) else March()


def able_methods(problem: Problem, needs: type[Evolution], given: Method | None) -> list[Method]:
    """Those among which to choose. A refusal names the methods that can."""
    if given is not None and not isinstance(given, Method):
        names = ", ".join(f"{name}(...)" for name in METHODS)
        raise TypeError(f"method must be {names} or None, but is {given!r:.80}")
    choices = [given] if given else [Fold(), stepped_method(problem)]
    if not given and problem.environment.sources:
        choices.append(Weave())
    objections = [choice._objection(problem, needs) for choice in choices]
    if None in objections:
        return [choice for choice, objection in zip(choices, objections) if not objection]
    refusal = "; ".join(map(str, objections))
    able = [name for name, kind in METHODS.items() if not kind()._objection(problem, needs)]
    if able := [name for name in able if name not in refusal]:
        refusal += f": use {' or '.join(able)}"
    raise ValueError(refusal)
