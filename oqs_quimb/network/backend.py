"""Where the large arrays live. Small tables are made in NumPy and sent here."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import autoray
import numpy as np

from ..checks import Array
from .blocks import Blocks

Tensor = Any
"""An array of the run's back end."""

BACKENDS = ("numpy", "torch")


@dataclass(frozen=True)
class Backend:
    """A library of arrays. Calling it sends a NumPy array there."""

    name: str = "numpy"
    device: str | None = None
    complex: bool = False

    def __call__(self, array: Array) -> Tensor:
        if self.name == "numpy":
            return array
        data = np.array(array, dtype=complex if self.complex else float, order="C")
        return autoray.do("asarray", data, like=self.name, device=self.device)


def check_backend(name: str, device: str | None) -> None:
    if name not in BACKENDS:
        raise ValueError(f"backend must be one of {BACKENDS}, but is {name!r}")
    if name == "numpy":
        if device is not None:
            raise ValueError('device needs backend="torch"')
        return
    try:
        import_module(name)
    except ImportError:
        raise ImportError('backend="torch" needs PyTorch: install the extra "torch"') from None
    try:
        Backend(name, device)(np.zeros(1))
    except (RuntimeError, AssertionError, TypeError) as error:
        raise ValueError(f"device {device!r} cannot be used: {error}") from None


def dense(tensor: Tensor) -> Tensor:
    return tensor.dense() if isinstance(tensor, Blocks) else tensor


def to_numpy(tensor: Tensor) -> Array:
    if isinstance(tensor, np.ndarray | Blocks):
        return dense(tensor)
    return np.asarray(autoray.to_numpy(tensor.resolve_conj()))
