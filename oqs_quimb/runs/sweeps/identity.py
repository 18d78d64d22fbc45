"""A digest of a user's function, so that points of an edited model are not taken for current.

It follows code and values through closures, globals, classes and the user's own modules, and stops
at installed packages.
"""

import dis
import hashlib
import importlib
import importlib.util
import io
import os
import re
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType

import numpy as np

PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range)
INERT = (type(threading.Lock()), type(threading.RLock()), type(os.environ))
"""What holds no part of a model. The environment is followed variable by variable."""

BOOKKEEPING = re.compile(
    r"__(?:module|doc|dict|weakref|slots|slotnames|annotat\w+|firstlineno|static_attributes"
    r"|match_args|orig_bases|parameters|abstractmethods|dataclass_\w+|hash)__|_abc_impl"
)
BY_TEXT = {"getattr", "vars", "globals", "eval", "exec", "__dict__", "attrgetter", "methodcaller"}
SEEN_THROUGH = ("oqs_quimb", "functools")
READING = re.compile(r"read\w*|\w*load\w*|genfromtxt|fromfile|File|open_\w+|memmap|Dataset")
INSTALLED = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[2]) + os.sep)


@dataclass(frozen=True)
class Identity:
    """What is known of a model.

    Attributes:
        modules: The user's own, in which it lives.
        opaque: A part whose content cannot be seen, if there is one.
        subtle: A part that `first_identity` does not see, if there is one.
    """

    digest: str
    modules: frozenset[str]
    opaque: str | None
    subtle: str | None


def identity(value: object) -> Identity:
    walk = _Walk()
    try:
        digest = walk.digest([walk.digest(value), walk.by_name()])
    except Exception as error:  # Users' objects and imports raise errors of many kinds.
        digest, walk.opaque = b"", f"a part that cannot be followed ({type(error).__name__})"
    writes = "open" in walk.names and not walk.texts.isdisjoint({"w", "a", "wb", "ab", "x"})
    if any(map(READING.fullmatch, walk.names)) or ("open" in walk.names and not writes):
        walk.subtle = "the files that it reads"
    return Identity(digest.hex(), frozenset(walk.homes), walk.opaque, walk.subtle)


class _Walk:
    def __init__(self) -> None:
        self.seen: dict[int, tuple[object, bytes]] = {}
        self.names: set[str] = set()
        self.texts: set[str] = set()
        self.modules: dict[str, ModuleType] = {}
        self.homes: set[str] = set()
        self.direct: set[str] = set()
        self.definitions = 0
        self.opaque: str | None = None
        self.subtle: str | None = None

    def digest(self, value: object) -> bytes:
        if type(value) in PLAIN:
            if isinstance(value, str) and value.isidentifier():
                self.texts.add(value)
            return _hash(repr(value).encode("utf-8", "backslashreplace"))
        if (
            type(value) is np.ndarray or isinstance(value, np.generic)
        ) and not value.dtype.hasobject:
            return _hash(f"{value.dtype}{value.shape}".encode(), value.tobytes())
        if id(value) not in self.seen:
            self.seen[id(value)] = value, _hash(b"a circle through", type(value).__name__.encode())
            members = map(self.digest, self._members(value))
            ordered = sorted(members) if type(value) in (set, frozenset) else members
            self.seen[id(value)] = value, _hash(type(value).__name__.encode(), *ordered)
        return self.seen[id(value)][1]

    def by_name(self) -> list[tuple[str, bytes]]:
        """The attributes of the user's modules, and the environment's variables, that are named."""
        found: dict[str, bytes] = {}
        while more := {name: value for name, value in self._named() if name not in found}:
            found |= {name: self.digest(value) for name, value in sorted(more.items())}
        if self.modules.keys() - self.direct or (self.modules and self.names & BY_TEXT):
            self.subtle = f"the module {min(self.modules.keys() - self.direct or self.modules)}"
        return sorted(found.items())

    def _named(self) -> Iterator[tuple[str, object]]:
        every = not self.names.isdisjoint(BY_TEXT)
        for module in self.modules.values():
            for name, value in vars(module).items():
                if not name.startswith("__") and (every or name in self.names):
                    yield f"{module.__name__}.{name}", value
        if self.names & {"environ", "getenv"}:
            for name in self.texts & os.environ.keys():
                self.subtle = f"the environment variable {name}"
                yield name, os.environ[name]

    def _members(self, value: object) -> list[object]:
        match value:
            case list() | tuple() | set() | frozenset() if type(value).__module__ == "builtins":
                return list(value)
            case dict() | MappingProxyType() if type(value).__module__ == "builtins":
                return [part for item in value.items() for part in item]
            case CodeType():
                self.names.update(value.co_names)
                counts = value.co_argcount, value.co_kwonlyargcount, value.co_posonlyargcount
                arguments = value.co_varnames[: sum(counts[:2])]
                code = [value.co_code, value.co_exceptiontable, value.co_consts, value.co_names]
                return [*code, counts, arguments]
            case ModuleType():
                return self._module(value)
            case _ if name := _installed_name(value):
                self.names.add(name[1])
                return list(name)
            case FunctionType():
                return self._function(value)
            case type():
                return self._class(value)
            case MethodType():
                return [value.__func__, value.__self__]
            case property():
                return [value.fget]
            case cached_property():
                return [value.func]
        return self._object(value)

    def _module(self, module: ModuleType) -> list[object]:
        if _is_installed(module.__name__):
            return [module.__name__]
        self.modules[module.__name__] = module
        self.homes.add(module.__name__)
        file = Path(getattr(module, "__file__", None) or "")
        return [file.read_bytes()] if file.suffix in (".so", ".pyd") else []

    def _function(self, function: FunctionType) -> list[object]:
        closure = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                closure.append(cell.cell_contents)
        home = function.__globals__.get("__name__") or "__main__"
        own = [function.__defaults__, function.__kwdefaults__, closure, vars(function)]
        if _is_installed(home):
            return [function.__code__.co_qualname, *own]
        self.homes.add(home)
        self.definitions += 1
        if vars(function).keys() - {"__wrapped__"}:
            self.subtle = f"the attributes of {function.__name__}"
        steps = list(_instructions(function.__code__))
        names = {s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        if names & {"globals", "eval", "exec"}:
            names = {name for name in function.__globals__ if not name.startswith("_")}
            self.subtle = "the names that it looks up as text"
        used = {
            name: function.__globals__[name] for name in sorted(names & {*function.__globals__})
        }
        self.direct |= {item.__name__ for item in used.values() if isinstance(item, ModuleType)}
        return [function.__code__, *own, used, _imports(steps, function.__globals__)]

    def _class(self, kind: type) -> list[object]:
        own = {name: item for name, item in vars(kind).items() if not BOOKKEEPING.fullmatch(name)}
        inherits = any(not _installed_name(base) for base in kind.__bases__)
        if inherits or not all(isinstance(item, FunctionType) for item in own.values()):
            self.subtle = f"the attributes of the class {kind.__name__}"
        self.homes |= set() if _is_installed(kind.__module__) else {kind.__module__}
        return [kind.__name__, kind.__bases__, sorted(own.items())]

    def _object(self, value: object) -> list[object]:
        kind = type(value)
        package = kind.__module__.partition(".")[0]
        if isinstance(value, INERT) or (isinstance(value, io.IOBase) and _only_writes(value)):
            return []
        if hasattr(value, "__wrapped__") and _is_installed(kind.__module__):
            return [value.__wrapped__]
        try:
            if package == "qutip" and hasattr(value, "full"):  # It caches what it is asked.
                return [value.full()]
            if package == "xarray" and hasattr(value, "to_dict"):  # It may wait to read its file.
                return [value.to_dict(data="array")]
            parts = _reduced(value)
        except RecursionError:
            raise
        except Exception:  # What cannot be pickled raises errors of many kinds.
            self.opaque = f"an object of the type {kind.__name__}"
            return []
        before = self.definitions
        digest = self.digest(parts)
        if self.definitions > before and package not in SEEN_THROUGH and _installed_name(kind):
            self.subtle = f"the functions in an object of the type {kind.__name__}"
        return [digest]


def _reduced(value: object) -> list[object]:
    """What pickle would keep, without what is only cached."""
    kind = type(value)
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [reduced, kind, getattr(value, "__dict__", None)]
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if len(parts) > 2 and type(state := parts[2]) is dict:
        kept = (n for n in state if not isinstance(getattr(kind, str(n), 0), cached_property))
        parts[2] = {name: state[name] for name in kept}
    return parts


def _hash(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).digest()


def _only_writes(stream: io.IOBase) -> bool:
    return stream.closed or not stream.readable()


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _imports(steps: list[dis.Instruction], namespace: dict[str, object]) -> list[ModuleType]:
    """The user's own modules that a function imports when it runs."""
    modules = []
    for level, listed, step in zip(steps, steps[1:], steps[2:]):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError, ValueError):
                package = str(namespace.get("__package__") or "")
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                top = importlib.util.find_spec(name.partition(".")[0])
                if top and top.origin not in ("built-in", "frozen") and not is_library(top.origin):
                    __import__(name, fromlist=listed.argval or ())
                    modules += [sys.modules[top.name], sys.modules[name]]
    return modules


def _installed_name(value: object) -> tuple[str, str] | None:
    """The package and name of a library's function or class. Its module may move."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not (isinstance(module, str) and isinstance(name, str) and _is_installed(module)):
        return None
    named = isinstance(value, type) or getattr(sys.modules.get(module), name, None) is value
    return (module.partition(".")[0], name) if named else None


def _is_installed(module: str) -> bool:
    if module in ("__main__", "__mp_main__"):
        return False
    for name in (module, module.partition(".")[0]):
        if file := getattr(sys.modules.get(name), "__file__", None):
            return is_library(file)
    return module.partition(".")[0] in sys.stdlib_module_names


@lru_cache(maxsize=1024)
def is_library(path: str | None) -> bool:
    """Whether a file belongs to Python or to an installed package."""
    return path is not None and (path.startswith(INSTALLED) or "-packages" + os.sep in path)
