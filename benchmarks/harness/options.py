"""The kinds of value on the command line, and the choice of cases by patterns."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


class UsageError(Exception):
    """Options that cannot be carried out. The user sees the message, and no traceback."""


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ArgumentTypeError(f"must be positive and finite, but is {text}")
    return float(text)


def at_least(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < least:
            raise ArgumentTypeError(f"must be at least {least}, but is {text}")
        return int(text)

    return integer


def checkout(text: str) -> Path:
    if not Path(text, "oqs_quimb", "__init__.py").is_file():
        raise ArgumentTypeError(f"{text} is no checkout: it lacks oqs_quimb/__init__.py")
    return Path(text).resolve()


def add_patterns(parser: ArgumentParser, flag: str, what: str) -> None:
    parser.add_argument(
        flag, nargs="+", default=[], metavar="NAME", help=f"{what}; * is a wildcard"
    )


def add_time_limit(
    parser: ArgumentParser, default: float | None, flag: str = "--time-limit"
) -> None:
    text = "for each case (default: %(default)s)"
    parser.add_argument(flag, type=positive, default=default, metavar="SECONDS", help=text)


def add_seeds(parser: ArgumentParser, count: int, first: int = 0) -> None:
    add = parser.add_argument
    add(
        "--count",
        type=at_least(1),
        default=count,
        help=f"random cases of a kind (default: {count})",
    )
    add("--seed", type=at_least(0), default=first, help=f"of the first of them (default: {first})")


def select(
    items: Iterable[T], patterns: Sequence[str], names: Callable[[T], Sequence[str]]
) -> list[T]:
    """The items with a name that matches a pattern, or all if there are no patterns."""
    items = list(items)

    def matches(item: T, pattern: str) -> bool:
        return any(fnmatchcase(name, pattern) for name in names(item))

    for pattern in patterns:
        if not any(matches(item, pattern) for item in items):
            known = ", ".join(dict.fromkeys(names(item)[0] for item in items))
            raise UsageError(f"{pattern!r} matches none of {known}")
    return [item for item in items if any(matches(item, p) for p in patterns or ["*"])]
