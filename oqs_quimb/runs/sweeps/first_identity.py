"""The digest by which version 0.1 names a model. Its sweeps are stored under it, so it is fixed.

It sees less of a function than `identity` does, but all of a `version` and of observables.
"""

import hashlib
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from numbers import Number
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

DEEPEST = 100
HOMES = {
    "methods.fold": "Fold",
    "methods.march": "March",
    "methods.stack": "Stack",
    "runs.runfile": "load_run",
    "runs.storage": "load",
    "runs.tables.readers": "read_array read_correlation read_matrix read_modes read_spectrum"
    " read_spin_couplings",
    "solver.control": "AccuracyWarning",
    "solver.dynamics": "correlation solve",
    "solver.exploring": "independent_vectors whole_network",
    "solver.result": "Result",
    "solver.stationary": "absorption_spectrum emission_spectrum steady_state",
}
"""Where the library's public names were, apart from those that are now in `model`."""

INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def first_identity(value: object) -> str:
    """Follows a function's code, defaults, closure and globals, but not into installed packages."""
    total = hashlib.sha256()
    for part in _parts(value, {}, 0):
        total.update(hashlib.sha256(part).digest())
    return total.hexdigest()


def _parts(value: object, seen: dict[int, object], depth: int) -> Iterator[bytes]:
    if value is None or isinstance(value, Number | str | bytes | range | np.generic):
        yield repr(value).encode("utf-8", "backslashreplace")
    elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif id(value) not in seen and depth < DEEPEST:
        if not isinstance(value, tuple | frozenset):  # Python may or may not share equal ones.
            seen[id(value)] = value
        yield type(value).__qualname__.encode()
        for member in _members(value):
            yield from _parts(member, seen, depth + 1)
    else:
        yield b"again"


def _members(value: object) -> list[object]:
    match value:
        case list() | tuple() | np.ndarray():
            return list(value)
        case set() | frozenset():
            return [*sorted(map(first_identity, value))]
        case Mapping():
            return list(value.items())
        case partial():
            return [value.func, value.args, value.keywords]
        case MethodType():
            return [value.__func__, value.__self__]
        case CodeType():
            return [value.co_code, value.co_consts, value.co_names]
        case ModuleType():
            return [value.__name__]
        case FunctionType() | type() if _is_installed(value):
            return [_home(value.__module__, value.__qualname__), value.__qualname__]
        case FunctionType():
            return _function_members(value)
        case type():
            return [item for item in vars(value).items() if isinstance(item[1], FunctionType)]
    return _object_members(value)


def _home(module: str, name: str) -> str:
    for home, names in HOMES.items():
        if module.startswith("oqs_quimb.") and name in names.split():
            return f"oqs_quimb.{home}"
    return module.replace("oqs_quimb.model.", "oqs_quimb.")


def _object_members(value: object) -> list[object]:
    kind = type(value)
    if hasattr(kind, "full") and hasattr(
        value, "full"
    ):  # A QuTiP operator, which caches what it is asked.
        with suppress(TypeError):
            return [value.full()]
    if callable(value) and hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if _is_installed(kind) and not kind.__module__.startswith("oqs_quimb"):
        with suppress(Exception):  # The bytes are only hashed. What has none counts by its type.
            return [pickle.dumps(value, protocol=4)]
        return []
    state = getattr(value, "__dict__", {})
    cached = {name for name in state if isinstance(getattr(type(value), name, 0), cached_property)}
    cached |= {"losses"} if state.get("losses") == () else set()  # Version 0.1 had none.
    return [type(value), {name: item for name, item in state.items() if name not in cached}]


def _function_members(function: FunctionType) -> list[object]:
    closure = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            closure.append(cell.cell_contents)
    names = sorted(_names(function.__code__))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [item for item in used if isinstance(item, ModuleType)]:
        if not _is_installed(module):
            used += [vars(module)[name] for name in names if name in vars(module)]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, closure, used]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _is_installed(value: ModuleType | FunctionType | type) -> bool:
    name = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
    path = getattr(sys.modules.get(name), "__file__", None) or ""
    top = name.partition(".")[0]
    return top == "oqs_quimb" or top in sys.stdlib_module_names or path.startswith(INSTALLED)
