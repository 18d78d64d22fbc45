"""Sub-baths that interact along a chain or tree."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ... import checks
from ...checks import Array, OperatorLike
from .base import Bath, Cluster, Environment
from .finite import FiniteBath

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator, MatrixProductState

Link = tuple[int, int, Array]

LARGEST_CHECKED, MOST_ELEMENTS = 256, 1e6
"""The dimension of a reduced state that is checked, and its elements with the bond. Larger ones
catch more states that are not positive, and take longer."""


class TreeBath(Bath):
    """Interacting sub-baths: H = sum_k H_k + sum H_ij, with H_k that of the `FiniteBath` at site k.

    Args:
        sites: `FiniteBath`s. Any of them may couple to the system.
        links: `(i, j, H_ij)` with H_ij on the space of site i times that of site j. No loops.
        state: A quimb `MatrixProductState` or `MatrixProductOperator` over the sites in their
            order, in place of the sites' own states. It is normalised here.
    """

    sites: tuple[FiniteBath, ...]
    links: tuple[Link, ...]
    _cluster: Cluster

    def __init__(
        self,
        sites: Iterable[FiniteBath],
        links: Iterable[tuple[int, int, OperatorLike]],
        *,
        state: "MatrixProductState | MatrixProductOperator | None" = None,
    ) -> None:
        members = tuple(checks.items(sites, "sites", "FiniteBaths"))
        if not members:
            raise ValueError("sites must hold at least one FiniteBath")
        for k, site in enumerate(members):
            if not isinstance(site, FiniteBath):
                raise TypeError(f"sites[{k}] must be a FiniteBath, but is {type(site).__name__}")
        checked = _links(links, len(members))
        sizes = _dimensions([site.dimension for site in members], checked)
        tensors, ket = (None, None) if state is None else _state(state, sizes)
        filled = tuple(site.sub_bath(size) for site, size in zip(members, sizes))
        vars(self).update(
            sites=members, links=checked, _cluster=Cluster(filled, checked, tensors, ket)
        )

    def describe(self, dimension: int, duration: float) -> Environment:
        return Environment((self._cluster,))

    def _summary(self) -> dict[str, str]:
        return {
            "sites": str(len(self.sites)),
            "links": str(len(self.links)),
            "coupled to the system": str(sum(bool(site.couplings) for site in self.sites)),
            "state": "product" if self._cluster.state is None else "correlated",
        }


def _links(links: Iterable[tuple[int, int, OperatorLike]], count: int) -> tuple[Link, ...]:
    """One link for each pair of sites: several between the same two are added."""
    merged: dict[tuple[int, int], Array] = {}
    group = np.arange(count)
    for k, (i, j, matrix) in enumerate(checks.tuples(links, "links", 3, "(i, j, H_ij) triples")):
        i, j = (checks.integer(end, f"a site of links[{k}]", 0) for end in (i, j))
        if i == j or max(i, j) >= count:
            raise ValueError(
                f"links[{k}] must join two of the sites 0 to {count - 1}, but joins {i} and {j}"
            )
        if (i, j) in merged:
            merged[i, j] = merged[i, j] + checks.hermitian(matrix, f"links[{k}]", len(merged[i, j]))
            continue
        if group[i] == group[j]:
            raise ValueError(
                f"links must form a chain or tree, but links[{k}], from {i} to {j}, closes a loop."
                " Merge the sites of a loop into one FiniteBath."
            )
        group[group == group[j]] = group[i]
        merged[i, j] = checks.hermitian(matrix, f"H_ij of links[{k}]")
    return tuple((i, j, matrix) for (i, j), matrix in merged.items())


def _dimensions(given: Sequence[int | None], links: Sequence[Link]) -> list[int]:
    """A site with no operators of its own takes its dimension from a link."""
    sizes = [size or 0 for size in given]
    while open_links := [link for link in links if not (sizes[link[0]] and sizes[link[1]])]:
        i, j, matrix = max(open_links, key=lambda link: sizes[link[0]] + sizes[link[1]])
        sizes[i] = sizes[i] or max(1, len(matrix) // (sizes[j] or math.isqrt(len(matrix))))
        sizes[j] = sizes[j] or max(1, len(matrix) // sizes[i])
    for i, j, matrix in links:
        checks.square(matrix, f"the link between sites {i} and {j}", sizes[i] * sizes[j])
    return [size or 1 for size in sizes]


def _state(
    state: object, sizes: Sequence[int]
) -> tuple[tuple[Array, ...], tuple[Array, ...] | None]:
    """(left, right, ket, bra) tensors of unit total trace, and those of the ket if there is one."""
    import quimb.tensor as qtn

    if not isinstance(state, qtn.MatrixProductState | qtn.MatrixProductOperator):
        raise TypeError(f"state must be a quimb MPS or MPO, but is {type(state).__name__}")
    if state.cyclic and state.L > 2:
        raise ValueError("state must have open ends, but is cyclic")
    if (found := [state.phys_dim(k) for k in range(state.L)]) != list(sizes):
        raise ValueError(f"state must have the sites' dimensions {list(sizes)}, but has {found}")
    pure = isinstance(state, qtn.MatrixProductState)
    tensors, ket, trace = [], [], np.ones(1)
    for k, size in enumerate(sizes):
        ends = [
            sorted(state[k].bonds(state[n])) if 0 <= n < state.L else [] for n in (k - 1, k + 1)
        ]
        legs = [state.site_ind(k)] if pure else [state.upper_ind(k), state.lower_ind(k)]
        shape = [math.prod(state.ind_size(bond) for bond in end) for end in ends]
        data = checks.as_array(state[k].transpose(*ends[0], *ends[1], *legs).data, "state")
        data = data.reshape(*shape, *[size] * len(legs))
        if pure:
            ket.append(data.transpose(0, 2, 1))
            data = np.einsum("abi,cdj->acbdij", data, data.conj())
        data = data.reshape(len(trace), -1, size, size)
        trace = np.einsum("a,abii->b", trace, data)
        if not (norm := np.linalg.norm(trace)):
            raise ValueError("state must be a state, but its trace is 0")
        tensors.append(data / norm)
        trace = trace / norm
    tensors[-1] = tensors[-1] / trace[0]
    _check_windows(tensors)
    return tuple(map(checks.frozen, tensors)), tuple(ket) or None


def _check_windows(tensors: Sequence[Array]) -> None:
    """The reduced state of each run of neighbours that fits must be a state."""
    later = [np.ones(1)]
    for tensor in reversed(tensors):
        later.insert(0, np.einsum("abii,b->a", tensor, later[0]))
    earlier = np.ones(1)
    for first, tensor in enumerate(tensors):
        window, last = np.tensordot(earlier, tensor, 1), first
        for following in tensors[first + 1 :]:
            size = window.shape[1] * following.shape[2]
            if size > LARGEST_CHECKED or size**2 * following.shape[1] > MOST_ELEMENTS:
                break
            window = np.einsum("aij,abkl->bikjl", window, following, optimize=True)
            window, last = window.reshape(-1, size, size), last + 1
        reduced = np.tensordot(later[last + 1], window, 1)
        checks.density_matrix(reduced, f"state, reduced to sites {first} to {last},")
        earlier = np.einsum("a,abii->b", earlier, tensor)
