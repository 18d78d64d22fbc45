"""The methods, and which of them take a problem."""

from ..methods.contract import Method
from ..methods.fold.method import Fold
from ..methods.march.method import March
from ..methods.stack.method import Stack
from ..methods.weave.method import Weave
from ..model.problem import Problem

METHODS: dict[str, type[Method]] = {kind.__name__: kind for kind in (March, Stack, Fold, Weave)}


def make_method(kind: str, **settings: object) -> Method:
    """The method that `Method._to_json` describes."""
    if kind not in METHODS:
        raise ValueError(f"unknown method {kind!r:.40}")
    return METHODS[kind](**{k: tuple(v) if isinstance(v, list) else v for k, v in settings.items()})


def stepped_method(problem: Problem) -> Method:
    """The method with a network over time that suits this problem."""
    return Stack() if March()._objection(problem) else March()


def candidates(problem: Problem, method: Method | None) -> list[Method]:
    """Those among which to choose. A refusal names the methods that can."""
    if method is not None and not isinstance(method, Method):
        names = ", ".join(f"{name}(...)" for name in METHODS)
        raise TypeError(f"method must be {names} or None, but is {method!r:.80}")
    choices = (
        [method]
        if method
        else [Fold(), stepped_method(problem), *[Weave()] * bool(problem.environment.sources)]
    )
    if taken := [choice for choice in choices if not choice._objection(problem)]:
        return taken
    refusal = "; ".join(str(choice._objection(problem)) for choice in choices)
    able = [name for name, kind in METHODS.items() if not kind()._objection(problem)]
    if able := [name for name in able if name not in refusal]:
        refusal += f": use {' or '.join(able)}"
    raise ValueError(refusal)
