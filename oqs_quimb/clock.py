"""Lets any long loop keep to the time limit of the question that it works for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_CHECK: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


def tick() -> None:
    """Raises if the time is up."""
    if check := _CHECK.get():
        check()


@contextmanager
def watching(check: Callable[[], None]) -> Iterator[None]:
    token = _CHECK.set(check)
    try:
        yield
    finally:
        _CHECK.reset(token)
