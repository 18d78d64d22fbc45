"""The one grid of every problem: contracted in four ways, and made smaller by a reduction."""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from math import floor

import numpy as np
import quimb.tensor as qtn

from ...model.baths.finite import FiniteBath
from ...model.problem import pose
from ...reductions import spins, total_spins
from ...render.diagram import Diagram, Node, Note, Sheet
from ...render.figures import GREY
from ...render.layouts import STATE
from ..whole import whole_network
from .model import ARMS, START, STEP, SX, SYSTEM, SZ, bar, svd

Cell = tuple[int, int]
"""(column, row). Column 0 has the initial states, and row 0 the system."""

WIDE, HIGH = 0.85, 0.68
COLUMNS, ROWS, PAST = 5, 3, 3


def _spins(sizes: Sequence[float]) -> list[FiniteBath]:
    return [FiniteBath([(SZ, g * SX)], hamiltonian=SZ) for g in sizes]


def cells(baths: Sequence[FiniteBath], steps: int, order: int | None) -> dict[Cell, qtn.Tensor]:
    """Each picking and closing tensor is taken into the bath's tensor next to it."""
    network = whole_network(SYSTEM, baths, START, step=STEP, steps=steps, order=order)
    groups: dict[Cell, list[qtn.Tensor]] = {}
    for tag, (x, row) in network.places.items():
        groups.setdefault((floor(x), min(int(row), len(baths))), []).append(network.network[tag])
    return {cell: _joined(tensors) for cell, tensors in groups.items()}


def _joined(tensors: Sequence[qtn.Tensor]) -> qtn.Tensor:
    return qtn.tensor_contract(*tensors, optimize="greedy", preserve_tensor=True)


@cache
def _grid() -> dict[Cell, qtn.Tensor]:
    return cells(_spins([3.0, 2.2, 1.5]), COLUMNS, 1)


def _drawn(tensors: dict[Cell, qtn.Tensor], title: str, rows: Sequence[str] = ()) -> Diagram:
    diagram = Diagram(arms={"state": STATE}, title=title)
    for (column, row), tensor in tensors.items():
        kind = "INITIAL" if not column else "CORRELATION" if row else "SYSTEM"
        diagram.add(tensor.data, tensor.inds, Node(kind, WIDE * column, HIGH * row))
    diagram.notes += [Note((-0.3, HIGH * row), name, "right") for row, name in enumerate(rows)]
    return diagram


def _shade(diagram: Diagram, column: int, row: int) -> None:
    diagram.shades.append(((-0.35, -0.36), (WIDE * (column + 0.5), HIGH * (row + 0.45))))
    diagram.notes.append(Note((-0.25, -0.15), "done", "left", colour=GREY))


def _parted(done: Callable[[int, int], bool], title: str) -> tuple[qtn.Tensor, Diagram]:
    """The cells that are done, as one tensor under a shade, and a diagram of the others."""
    inside = [cell for cell in _grid() if done(*cell)]
    rest = _drawn({cell: t for cell, t in _grid().items() if cell not in inside}, title)
    _shade(rest, *max(inside))
    return _joined([_grid()[cell] for cell in inside]), rest


def _between(first: Cell, second: Cell) -> str:
    (index,) = _grid()[first].bonds(_grid()[second])
    return str(index)


def _add_chain(diagram: Diagram, tensor: qtn.Tensor, sites: dict[str, Node]) -> Diagram:
    """As an MPS with a site for each of these indices. The last takes any others too."""
    for k, (index, node) in enumerate(sites.items()):
        site = tensor
        if k < len(sites) - 1:
            site, tensor = svd(tensor, [*[f"kept{k - 1}"] * bool(k), index], f"kept{k}")
        diagram.add(site.data, site.inds, node)
    return diagram


def _name_rows(diagram: Diagram, kind: str) -> None:
    """Beside the last column that is done."""
    for row, name in enumerate(["system", *(f"{kind} {k + 1}" for k in range(ROWS))]):
        diagram.notes.append(Note((WIDE * PAST - 0.4, HIGH * row), name, "right"))


def _march() -> Diagram:
    """The EDM has the baths' correlations so far. The later kernels supply the rest."""
    grid, columns = _grid(), range(1, COLUMNS + 1)
    arms = [_between((k, 0), (k, 1)) for k in columns]
    whole = _joined([t for (_, row), t in grid.items() if row]).transpose(*arms).data
    picking = reduce(np.kron, [ARMS.picking] * PAST)
    so_far = np.einsum("pqr,q->pr", picking, whole.reshape(len(picking), -1)[:, 0])
    later = np.linalg.solve(so_far.T, whole.reshape(len(picking), -1)).reshape(whole.shape)
    system = _joined([grid[k, 0] for k in range(PAST + 1)])
    legs = [*arms[:PAST], _between((PAST, 0), (PAST + 1, 0))]
    edm = (so_far @ system.to_dense(legs[:-1], legs[-1:])).reshape(system.transpose(*legs).shape)
    title = "March: along time, with the baths traced out"
    diagram = _drawn({(k, 0): grid[k, 0] for k in columns[PAST:]}, title)
    _shade(diagram, PAST, ROWS - 1)
    diagram.add(later, arms, bar("KERNEL", WIDE, WIDE * COLUMNS, HIGH * ROWS, "the later kernels"))
    diagram.notes.append(Note((WIDE - 0.1, HIGH * 1.4), "open\narms", "right"))
    sites = {arm: Node("EDM", WIDE * k, 0) for k, arm in enumerate(arms[:PAST], 1)}
    return _add_chain(diagram, qtn.Tensor(edm, legs), sites)


def _stack() -> Diagram:
    done, diagram = _parted(lambda _, row: row < ROWS, "Stack: across the baths, one by one")
    columns = range(1, COLUMNS + 1)
    sites = {_between((k, ROWS - 1), (k, ROWS)): Node("EDM", WIDE * k, 0) for k in columns}
    return _add_chain(diagram, done, sites)


def _fold() -> Diagram:
    title = "Fold: along time, in a few memory modes"
    done, diagram = _parted(lambda column, _: column <= PAST, title)
    _name_rows(diagram, "mode")
    node = Node("HIERARCHY", WIDE * PAST, HIGH * ROWS / 2, height=HIGH * ROWS)
    return diagram.add(done.data, done.inds, node)


def _weave() -> Diagram:
    title = "Weave: along time, with the baths kept"
    done, diagram = _parted(lambda column, _: column <= PAST, title)
    sites = {
        _between((PAST, row), (PAST + 1, row)): Node(kind, WIDE * PAST, HIGH * row)
        for row, kind in enumerate(["SYSTEM", *["SUB_BATH"] * ROWS])
    }
    _name_rows(diagram, "bath")
    return _add_chain(diagram, done, sites)


def four_ways() -> Sheet:
    """The grid of time steps and baths, and each method's contraction of it, half done."""
    names = ["system", *(f"bath {row + 1}" for row in range(ROWS))]
    whole = _drawn(_grid(), "The problem: a column for each step, a row for each bath", names)
    whole.ticks, whole.axis = {WIDE * k: str(k) for k in range(1, COLUMNS + 1)}, "step"
    return [[whole], [_march(), "=", _stack()], [_fold(), "=", _weave()]]


def sectors() -> tuple[list[FiniteBath], list[tuple[float, list[FiniteBath]]]]:
    """Two groups of equal spins, and the weight and total spins of each part of their mixture."""
    baths = _spins([1.0] * 3 + [0.6] * 3)
    problem = pose(SYSTEM, baths, START, [PAST * STEP])
    families, others = spins.families(problem)
    parts = []
    for part in total_spins.Mixture(problem, total_spins.equal(families), others, 1e-9):
        sites = part.environment.sub_baths
        totals = [FiniteBath(s.couplings, hamiltonian=s.hamiltonian, state=s.state) for s in sites]
        parts.append((part.weight, totals))
    return baths, parts


def reduction() -> Sheet:
    """Six spins in two groups of equal ones act as a mixture of two total spins."""
    baths, parts = sectors()
    names = ["system", *["$g_1$"] * 3, *["$g_2$"] * 3]
    before = _drawn(cells(baths, PAST, None), "Six spins in two groups", names)
    grids = [cells(totals, PAST, None) for _, totals in parts]
    largest = max(grids, key=lambda grid: sum(tensor.size for tensor in grid.values()))
    after = _drawn(largest, f"Two total spins, in {len(parts)} sectors", ["", "$J_1$", "$J_2$"])
    return [[before, "$=\\,\\Sigma_{J_1 J_2}\\, w_{J_1 J_2}$", after]]
