"""What the methods with a time step share: their settings, and the set-up of one run."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ... import checks
from ...checks import Array, OperatorLike
from ...interfaces.evolution import Cost, Trajectory
from ...interfaces.method import Method
from ...model import liouville
from ...model.operators import traceless
from ...model.problem import Problem
from ...network.backend import Backend, check_backend
from ...network.compression import FLOPS, SPLIT_SECONDS, Truncation
from ...network.schemes import exact_scheme, taylor_scheme
from ...network.timeline import Timeline
from .grid import Grid, make_grid
from .scales import Scales

RULES = ("relative", "paper")
HIGHEST_ORDER = 12

BY_HAND = 4
"""A run that is stepped by hand has no error control, so its step is so many times the finer."""

SCHEME_MARGIN = 100
"""The arms of an exact step leave out so many times less than the cutoff. More costs more arms."""


@dataclass(frozen=True, repr=False)
class SteppedMethod(Method):
    """A method that compresses an MPS on a grid of times. `March` documents the settings."""

    step: float | None = None
    _: KW_ONLY
    cutoff: float | None = None
    max_bond: int | None = None
    order: int | None = None
    rule: str = "relative"
    halvings: int = 0
    open_arms: bool | Iterable[OperatorLike] = False
    backend: str = "numpy"
    device: str | None = None

    _interpolates: ClassVar[bool] = False
    """Whether outputs come from the nodes alone, so that more of them cost nothing."""

    _traces_baths: ClassVar[bool] = True
    """If so, a coherence that a bath gives back may have been cut in the meantime."""

    def __post_init__(self) -> None:
        cutoff, bond = checks.truncation(self.cutoff or 0, self.max_bond)
        values: dict[str, Any] = {"cutoff": cutoff, "max_bond": bond}
        values["halvings"] = checks.integer(self.halvings, "halvings", 0)
        if self.step is not None:
            values["step"] = checks.positive(self.step, "step")
        elif self.halvings:
            raise ValueError("halvings needs a step to halve")
        if self.order is not None:
            values["order"] = checks.integer(self.order, "order", 1)
            if self.order > HIGHEST_ORDER:
                raise ValueError(f"order must be at most {HIGHEST_ORDER}, but is {self.order}")
        if self.rule not in RULES:
            raise ValueError(f"rule must be one of {RULES}, but is {self.rule!r}")
        if not isinstance(self.open_arms, bool):
            values["open_arms"] = _as_text(self.open_arms)
        check_backend(self.backend, self.device)
        vars(self).update({k: v for k, v in values.items() if getattr(self, k) is not None})

    @abstractmethod
    def _default_cutoff(self, scales: Scales, tol: float, steps: int) -> float:
        """A cutoff that usually keeps the error of truncation well within `tol`."""

    @abstractmethod
    def _first_step(self, scales: Scales) -> float:
        """A step that is coarse, but resolves what happens."""

    @abstractmethod
    def _guess(self, scales: Scales, steps: int) -> Cost:
        """That of a run, before any has been made."""

    @abstractmethod
    def _run(self, scales: Scales) -> Trajectory:
        """One run with the step halved `halvings` times. `step` and `cutoff` are set.

        Its `errors` are those of interpolating to the output times.
        """

    def _guess_marching(self, scales: Scales, steps: int, fused: bool) -> Cost:
        """The cost of carrying an EDM through the baths' kernels, step by step.

        Each of the steps * `slots` new sites sweeps the `held` ones, at two factorisations and
        30 kernel * arms * bond^3 flops for each. The bytes are the kernels' `tables` and the EDM's.
        """
        problem, channels = scales.problem, scales.channels
        slots = self.order or 2 * len(channels) - len(channels.families[-1])
        levels = max(len(np.unique(np.linalg.eigvalsh(s).round(9))) for s in channels.operators)
        span = min(1.0, problem.environment.memory / problem.duration)
        held = slots * (1 + steps * span * (1 - span / 2))
        bond, arms = 3 * problem.dimension**2 * len(channels) ** 1.5, min(levels**2, 30)
        if fused:
            arms += 8
            held = slots + np.log2(1 + slots * steps * span)
            bond = problem.dimension**2 * len(channels) ** 0.75
        kernel = 20 if problem.environment.cumulant else 2 * levels - 1
        seconds = steps * slots * held * (2 * SPLIT_SECONDS + 30 * kernel * arms * bond**3 / FLOPS)
        # The bonds hold the state of each mode that never forgets.
        seconds *= float(np.clip(scales.lines / 2, 1, 5)) ** 3
        tables = 8.0 * 4 * kernel * arms * problem.dimension**4 + 100 * steps * slots
        if not fused and problem.environment.gaussian:
            tables += 16 * held * steps * span * slots
        return Cost(seconds, tables + 8 * 3 * held * arms * problem.dimension**4)

    def _completed(self, scales: Scales, tol: float) -> Self:
        """These settings with a step and a cutoff, for stepping by hand."""
        if self.halvings:
            raise ValueError("a run that is stepped by hand cannot extrapolate: leave out halvings")
        if reason := self._objection(scales.problem):
            raise ValueError(reason)
        if not scales.problem.duration:
            raise ValueError("times must reach beyond 0")
        method = replace(self, step=self.step or self._first_step(scales) / BY_HAND)
        if method.cutoff is not None:
            return method
        steps = method._steps(scales.problem)
        return replace(method, cutoff=self._default_cutoff(scales, tol, steps))

    def _steps(self, problem: Problem) -> int:
        """About how many steps a run has, without building its grid."""
        assert self.step
        anchors = len(problem.kicks) + (len(problem.times) if self.open_arms else 0)
        steps = int(np.ceil(problem.duration / self.step - checks.ROUNDING))
        return (steps + anchors) * 2**self.halvings

    def _grid(self, scales: Scales) -> Grid:
        assert self.step
        return make_grid(scales, self.step, self.halvings, outputs=bool(self.open_arms))

    def _timeline(self, scales: Scales, readout: bool, overrun: int = 0) -> Timeline:
        """The sites of a run, with `overrun` more steps beyond the last output."""
        assert self.cutoff is not None
        problem, probes, grid = scales.problem, self._probes(scales.problem), self._grid(scales)
        nodes = grid.nodes
        if self.order is not None:
            scheme = taylor_scheme(scales.channels, self.order)
        else:
            strength, error = scales.strength(nodes), self.cutoff / SCHEME_MARGIN
            scheme = exact_scheme(scales.channels, max(strength, strength**0.5), error)
        nodes = np.r_[nodes, nodes[-1] + (nodes[-1] - nodes[-2]) * np.arange(1, overrun + 1)]
        return Timeline(problem, scales.channels, scheme, nodes, grid.breaks, probes, readout)

    def _probes(self, problem: Problem) -> Sequence[Array]:
        """The traceless operators that the user's open arms are for."""
        size = problem.dimension - problem.sinks
        if self.open_arms is True:
            given = list(liouville.basis(size))
        else:
            given = [np.tensordot([1, 1j], np.asarray(parts), 1) for parts in self.open_arms or ()]
        matrices = checks.matrices(given, "open_arms", size)
        return [np.pad(traceless(matrix), (0, problem.sinks)) for matrix in matrices]

    def _truncation(self, problem: Problem, blocks: bool) -> Truncation:
        reference = problem.dimension**2 if self.rule == "paper" else 0
        return Truncation(self.cutoff or 0.0, self.max_bond, reference, blocks)

    def _arrays(self, complex: bool) -> Backend:
        return Backend(self.backend, self.device, complex)


def _as_text(operators: Iterable[OperatorLike]) -> tuple[OperatorLike, ...]:
    """Operators as nested tuples (real part, imaginary part), which compare, print and store."""
    parts = []
    for k, operator in enumerate(checks.items(operators, "open_arms", "matrices")):
        array = checks.as_array(operator, f"open_arms[{k}]")
        if array.ndim == 3 and len(array) == 2:
            array = array[0] + 1j * array[1]
        matrix = checks.square(array, f"open_arms[{k}]")
        parts.append(tuple(tuple(map(tuple, part.tolist())) for part in (matrix.real, matrix.imag)))
    return tuple(parts)


def to_states(problem: Problem, vectors: Array, rescale: bool = True) -> tuple[Array, float]:
    """Density matrices from their components, and how far their traces were from 1.

    The trace is put right by a factor, or else by a multiple of the identity.
    """
    if not (problem.hermitian and problem.unit_trace):
        return liouville.operator(vectors.real if problem.hermitian else vectors), 0.0
    traces = vectors[:, :1].real * np.sqrt(problem.dimension)
    with np.errstate(all="ignore"):
        fixed = vectors.real / (traces if rescale else 1)
    fixed[np.isfinite(fixed[:, 0]), 0] = problem.dimension**-0.5
    return liouville.operator(fixed), float(np.nanmax(np.abs(traces - 1), initial=0))
