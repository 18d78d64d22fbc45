"""The keys of each kind of `[method]`."""

from typing import Any

from .keys import Kind, either, kinds, one_of
from .values import Expression, Operator

Rule: Any = one_of("relative", "paper")
OpenArms: Any = either(
    lambda value: "all" if isinstance(value, bool) else "some", all=bool, some=list[Operator]
)


class Automatic(Kind):
    tol: Expression = 1e-3
    time_limit: Expression | None = None
    memory_limit: Expression | None = None


class Stepped(Automatic):
    step: Expression | None = None
    cutoff: Expression | None = None
    max_bond: Expression | None = None
    halvings: Expression | None = None


class Weave(Stepped):
    samples: Expression | None = None
    seed: Expression | None = None


class WithArms(Stepped):
    order: Expression | None = None
    rule: Rule | None = None
    open_arms: OpenArms | None = None
    backend: str | None = None
    device: str | None = None


class March(WithArms):
    fuse: bool | None = None


class Stack(WithArms):
    layers: list[Expression] | None = None


class Fold(Automatic):
    fit: Expression | None = None
    threshold: Expression | None = None


Method: Any = kinds("auto", auto=Automatic, march=March, stack=Stack, fold=Fold, weave=Weave)
