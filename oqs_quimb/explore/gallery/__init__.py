"""The paper's diagrams, each made of the tensors of a small model."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from types import MappingProxyType

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...render.contractions import tree_marks
from ...render.diagram import Sheet
from ...render.grids import of_network
from ...render.marks import of_diagram, of_sheet, stacked
from ...render.painting import paint
from . import cumulants, definitions, grid, runs, theorems

SHEETS: dict[str, Callable[[], Sheet]] = {
    sheet.__name__.replace("_", "-"): sheet
    for sheet in (
        definitions.one_step,
        definitions.correlation_tensor,
        definitions.picking,
        cumulants.cumulant_expansion,
        cumulants.combined_kernel,
        cumulants.edm_evolution,
        theorems.isometries,
        theorems.mps_construction,
        theorems.finite_memory,
        runs.separable_baths,
        runs.phi_psi,
        runs.tree_bath,
        runs.long_edm,
        runs.weave_state,
        grid.reduction,
        grid.four_ways,
    )
}
TREE = "contraction-tree"

GALLERY: Mapping[str, str] = MappingProxyType(
    {name: (sheet.__doc__ or "").partition("\n")[0] for name, sheet in SHEETS.items()}
    | {TREE: "A network, and cotengra's order of contraction with its cost."}
)
"""The name of each diagram, and what it shows."""


def draw_gallery(name: str, *, ax: Axes | None = None, key: bool = True) -> Figure:
    """One of the diagrams that `GALLERY` names."""
    if name == TREE:
        network = runs.small_network()
        return paint(stacked([of_diagram(of_network(network)), tree_marks(network)], key), ax)
    if name not in SHEETS:
        close = "".join(f" Did you mean {c!r}?" for c in get_close_matches(str(name), GALLERY, 1))
        raise ValueError(f"the gallery has {', '.join(GALLERY)}, but not {name!r}.{close}")
    return paint(of_sheet(SHEETS[name](), key), ax)
