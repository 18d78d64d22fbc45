"""Messages, warnings and signals."""

import io
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TextIO

SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.signal = number


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def note(message: str) -> None:
    print(f"oqs-quimb: {printable(message)}", file=sys.stderr)


def table(rows: Mapping[str, str], stream: TextIO | None = None) -> None:
    width = min(max(map(len, rows), default=0), 24)
    for key, value in rows.items():
        print(printable(f"{key:{width}}  {value}"), file=stream or sys.stdout)


def explain(error: BaseException) -> str:
    message = str(error) or "out of memory"
    if isinstance(error, OSError) and error.strerror:
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    notes = getattr(error, "__notes__", [])
    return " ".join([message.rstrip(".") + "." if notes else message, *notes])


@contextmanager
def handling(handler: Callable[[int], None]) -> Iterator[None]:
    """Ctrl-C and SIGTERM call the handler. Only the main thread can receive them."""
    numbers = SIGNALS if threading.current_thread() is threading.main_thread() else ()
    before = {n: signal.signal(n, lambda number, _: handler(number)) for n in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


@contextmanager
def session() -> Iterator[None]:
    """Warnings are one line each, signals unwind, and no locale makes printing fail."""

    def interrupt(number: int) -> None:
        raise Interrupted(number)

    def show(message: Warning | str, *_: object, **__: object) -> None:
        note(f"warning: {message}")

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), handling(interrupt):
        warnings.showwarning = show
        yield
        sys.stdout.flush()
