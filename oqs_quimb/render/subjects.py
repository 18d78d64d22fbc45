"""What drawing needs to know of the objects that it shows."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import cotengra as ctg
import quimb.tensor as qtn
from cotengra.oe import PathOptimizer

from ..checks import Array, OperatorLike

Observables: TypeAlias = Mapping[str, OperatorLike]
Optimizer: TypeAlias = ctg.ContractionTree | PathOptimizer | str | Sequence[Sequence[int]]
"""A tree, one of cotengra's optimisers, the name of a preset, or a path."""


class LegLike(Protocol):
    @property
    def kind(self) -> str: ...
    @property
    def tag(self) -> str: ...
    @property
    def steps(self) -> tuple[int, int]: ...
    @property
    def window(self) -> tuple[float, float]: ...
    @property
    def operators(self) -> tuple[str, ...]: ...


class EDMLike(Protocol):
    @property
    def legs(self) -> Sequence[LegLike]: ...
    @property
    def network(self) -> qtn.MatrixProductState: ...
    @property
    def bond_dimensions(self) -> Array: ...
    def singular_values(self) -> list[Array]: ...
    def __len__(self) -> int: ...


class WeaverLike(Protocol):
    @property
    def network(self) -> qtn.MatrixProductState: ...
    @property
    def time(self) -> float: ...
    @property
    def levels(self) -> Sequence[int]: ...
    @property
    def _places(self) -> Sequence[int]: ...


class NetworkLike(Protocol):
    network: qtn.TensorNetwork
    places: dict[str, tuple[float, float]]
    operators: dict[int, tuple[str, ...]]

    def tree(self, optimize: Optimizer | None = None) -> ctg.ContractionTree: ...


class MethodLike(Protocol):
    @property
    def _has_bonds(self) -> bool: ...
    def settings(self) -> Mapping[str, Any]: ...


class RunLike(Protocol):
    @property
    def method(self) -> MethodLike: ...
    @property
    def states(self) -> Array: ...


class ResultLike(RunLike, Protocol):
    @property
    def times(self) -> Array: ...
    @property
    def errors(self) -> Array | None: ...
    @property
    def bond_dimensions(self) -> Array: ...
    @property
    def yields(self) -> Array: ...
    @property
    def runs(self) -> Sequence[RunLike]: ...
    @property
    def reductions(self) -> Sequence[str]: ...
