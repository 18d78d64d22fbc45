"""Numerically exact dynamics of a small quantum system in a large bath with memory.

`__init__.pyi` lists the public names, for editors and type checkers too. Each loads on first use,
so that the command line can start without the numerical libraries.
"""

import re
from importlib import import_module
from pathlib import Path

from . import caches

__version__ = "0.2.0"

caches.provide()

_STUB = Path(__file__).with_suffix(".pyi").read_text("utf-8")
_HOMES = {name: home for home, name in re.findall(r"(?m)^from (\S+) import \(?\s*(\w+)", _STUB)}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
