"""The dynamical map, and what it is worth as a gate."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, OperatorLike
from ..methods.contract import Method
from ..model import gates
from ..model.baths.base import Baths
from ..model.channels import Channel, with_copy
from ..model.problem import Problem, describe, pose
from ..model.system import System
from .control import converge
from .estimate import Estimate, Settings
from .limits import check_tol, within

if TYPE_CHECKING:
    import qutip


@overload
def channel(
    system: System,
    baths: Baths,
    times: ArrayLike,
    *,
    details: Literal[False] = False,
    **settings: Unpack[Settings],
) -> Array: ...
@overload
def channel(
    system: System,
    baths: Baths,
    times: ArrayLike,
    *,
    details: Literal[True],
    **settings: Unpack[Settings],
) -> Estimate: ...
def channel(
    system: System,
    baths: Baths,
    times: ArrayLike,
    *,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    details: bool = False,
) -> Array | Estimate:
    """C[t, a, b, i, j], with rho_ab(t) = sum_ij C[t, a, b, i, j] rho_ij(0).

    `tol` is the largest error allowed in any element, `details=True` gives an `Estimate`, and the
    other arguments are those of `solve`. `gate_fidelity` and `to_qutip` take the result.

    An atom that decays for one lifetime:

    >>> lower = np.array([[0, 0], [1, 0]])
    >>> C = channel(System(0 * lower, jumps=[lower]), [], [1.0])
    >>> C[0, :, :, 0, 0].real.diagonal().round(3)
    array([0.368, 0.632])
    """
    with within(time_limit, memory_limit, progress) as context:
        problem = pose_channel(system, baths, times)
        if not problem.duration:
            problem = replace(with_copy(problem), question=problem.question)
        estimate, _ = converge(problem, method, check_tol(tol), context)
    return estimate if details else estimate.values


def pose_channel(system: System, baths: Baths, times: ArrayLike) -> Problem:
    describe(system, [], 1.0)
    size = system.dimension
    return pose(system, baths, np.eye(size) / size, times, Channel(size))


def gate_fidelity(
    channel: ArrayLike | Estimate, gate: OperatorLike, *, levels: Iterable[int] | None = None
) -> Array:
    """The mean of <psi| U^+ C(psi) U |psi> over all pure states, for each time of a channel.

    Args:
        channel: What `channel` returns, or its value at one time.
        gate: The unitary U.
        levels: Those of the system on which U acts, if it has more. What leaks from them, or is
            lost, counts as an error.

    >>> flip = channel(System([[0, 1], [1, 0]]), [], [0, np.pi / 2])
    >>> gate_fidelity(flip, [[0, 1], [1, 0]]).round(3)
    array([0.333, 1.   ])
    """
    maps = _maps(channel)
    starts, targets = gates.fidelity_terms(gate, levels, maps.shape[-1])
    return np.einsum("...abij,nij,nba->...", maps, starts, targets, optimize=True).real[()]


def to_qutip(channel: ArrayLike | Estimate) -> "qutip.Qobj | list[qutip.Qobj]":
    """QuTiP's superoperator for a channel at one time, or a list with one for each time."""
    try:
        import qutip
    except ImportError:
        raise ImportError("to_qutip needs QuTiP: pip install qutip") from None
    maps = _maps(channel)
    size = maps.shape[-1]
    # QuTiP stacks the columns of a matrix.
    matrices = maps.swapaxes(-1, -2).swapaxes(-3, -4).reshape(-1, size**2, size**2)
    found = [qutip.Qobj(m, dims=[[[size], [size]]] * 2, superrep="super") for m in matrices]
    return found if maps.ndim == 5 else found[0]


def _maps(channel: ArrayLike | Estimate) -> Array:
    """Times that a run did not reach stay NaN."""
    maps = np.asarray(channel.values if isinstance(channel, Estimate) else channel)
    if maps.dtype.kind not in "biufc":
        maps = checks.as_array(channel, "channel")
    if maps.ndim not in (4, 5) or len(set(maps.shape[-4:])) > 1:
        raise ValueError(
            f"channel must have shape (times, d, d, d, d) or (d, d, d, d), but has {maps.shape}"
        )
    return maps
