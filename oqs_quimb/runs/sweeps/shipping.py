"""See to it that a worker runs the model that the caller has.

A function from a module travels by name, and the worker imports it. It then lacks whatever the
caller has set in that module since, and a worker that outlives an edit keeps the old code.
"""

import pickle
import sys
import uuid
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import lru_cache

from .identity import Identity, identity

LARGEST_COPY = 20_000_000
"""In bytes. The copy travels with every point."""

STRANGER = (
    "The worker's model differs from the caller's: what was set after the import of its module did"
    " not reach it."
)


@dataclass(frozen=True)
class Shipment:
    """`copy` holds the function by value, for a worker whose own has not the `digest`."""

    function: Callable[..., object] = field(compare=False)
    digest: str | None = None
    copy: bytes | None = field(default=None, compare=False)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


def pack(function: Callable[..., object], known: Identity) -> Shipment:
    modules = sorted(known.modules & sys.modules.keys() - {"__main__"})
    if not modules:
        return Shipment(function)
    return Shipment(function, known.digest, _by_value(function, modules))


def _by_value(function: Callable[..., object], modules: Iterable[str]) -> bytes | None:
    import cloudpickle

    with ExitStack() as stack, suppress(Exception):  # Pickling raises errors of many kinds.
        for name in {*modules} - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        copy = cloudpickle.dumps(function)
        return copy if len(copy) <= LARGEST_COPY else None
    return None


@lru_cache(maxsize=1)
def unpack(shipment: Shipment) -> tuple[Callable[..., object], list[str]]:
    """Once for each worker and sweep: the function, and a warning if it is not the caller's."""
    function = shipment.function
    if shipment.digest is None or shipment.digest == identity(function).digest:
        return function, []
    if shipment.copy:
        function = pickle.loads(shipment.copy)
    return function, [] if identity(function).digest == shipment.digest else [STRANGER]
