"""The methods, and which of them take a problem."""

from ..methods.contract import Method
from ..methods.fold.method import Fold
from ..methods.march.method import March
from ..methods.stack.method import Stack

METHODS: dict[str, type[Method]] = {kind.__name__: kind for kind in (Fold, March, Stack)}


def make_method(kind: str, **settings: object) -> Method:
    """The method that `Method._to_json` describes."""
    if kind not in METHODS:
        raise ValueError(f"unknown method {kind!r:.40}")
    return METHODS[kind](**{k: tuple(v) if isinstance(v, list) else v for k, v in settings.items()})
