"""A notebook widget that scrubs through the steps or the sub-baths of a run."""

import io
from collections.abc import Callable
from types import ModuleType

import numpy as np
from matplotlib.axes import Axes

from .. import checks
from ..checks import Array
from ..methods.march.method import Marcher
from ..methods.stack.stacker import Stacker
from ..methods.weave.weaver import Weaver
from ..network.edm import EDM
from ..render.figures import INK, label_axes, legend, line_style, new_figure
from ..render.lettering import shortened
from ..render.networks import draw_edm
from ..render.plots import curves, plot_singular_values
from ..render.subjects import Observables

HEIGHT, DPI = 2.9, 110
PANELS = {"diagram": 5.6, "values": 3.0, "dynamics": 3.6}
"""Their widths, in inches."""


class Explorer:
    """The diagram, one bond's singular values and the dynamics, side by side.

    A copy of the run is taken to its end at once, and the run itself does not move. This needs
    ipywidgets, which the `notebook` extra installs.

    Args:
        run: From `March(...).start(...)` or `Stack(...).start(...)`.
        observables: Matrices by name. By default, the populations.
        frames: The most EDMs to keep. A longer run is sampled evenly.

    Attributes:
        position: The slider over steps or sub-baths.
        bond: The slider over bonds.
        widget: All of it, as an ipywidgets box.
    """

    def __init__(
        self,
        run: Marcher | Stacker,
        observables: Observables | None = None,
        *,
        frames: int = 200,
    ) -> None:
        if isinstance(run, Weaver):
            raise TypeError(
                "Explorer shows EDMs, and a run of Weave has none. Use its draw(), bonds and state,"
                " or start the run with Stack(...)"
            )
        if not isinstance(run, Marcher | Stacker):
            raise TypeError(
                "run must come from March(...).start(...) or Stack(...).start(...), but is a"
                f" {type(run).__name__}"
            )
        widgets, self._observables = _widgets(), observables
        curves(run.edm.state()[None], observables)
        self._marching = isinstance(run, Marcher)
        self._record(run.copy(), checks.integer(frames, "frames", 2))
        name, still = "step" if self._marching else "baths", {"continuous_update": False}
        self.position = widgets.SelectionSlider(
            options=list(self._edms), value=run.length, description=name, **still
        )
        last = max(len(self.edm) - 2, 0)
        self.bond = widgets.IntSlider(last // 2, max=last, description="bond", **still)
        self._status = widgets.Label()
        self._images = {
            panel: widgets.Image(layout={"width": f"{100 * width / sum(PANELS.values()) - 1:.1f}%"})
            for panel, width in PANELS.items()
        }
        controls = widgets.HBox([self.position, self.bond])
        pictures = widgets.HBox(list(self._images.values()), layout={"align_items": "flex-start"})
        self.widget = widgets.VBox([controls, self._status, pictures])
        self.position.observe(self._move, "value")
        self.bond.observe(self._select, "value")
        self._move()

    @property
    def edm(self) -> EDM:
        """The EDM at the slider's position."""
        return self._edms[self.position.value]

    def _record(self, run: Marcher | Stacker, frames: int) -> None:
        self._edms: dict[int, EDM] = {}
        self._dynamics: dict[int, tuple[Array, Array]] = {}
        for position in np.unique(np.linspace(run.position, run.length, frames).round()):
            run.advance(int(position) - run.position)
            self._edms[run.position] = run.edm
            if isinstance(run, Stacker):
                self._dynamics[run.position] = run.times, run.states
        if self._marching:
            edms = self._edms.values()
            whole = np.array([edm.time for edm in edms]), np.array([edm.state() for edm in edms])
            self._dynamics = dict.fromkeys(self._edms, whole)

    def _move(self, _: object = None) -> None:
        self._show("dynamics", self._plot_dynamics)
        before, self.bond.max = self.bond.value, max(len(self.edm) - 2, 0)
        if self.bond.value == before:
            self._select()

    def _select(self, _: object = None) -> None:
        edm, bond = self.edm, self.bond.value if len(self.edm) > 1 else None
        self._show("diagram", lambda ax: draw_edm(edm, ax=ax, max_sites=7, bond=bond))
        where = f"{self.position.description} {self.position.value}, t = {edm.time:g}"
        if bond is None:
            self._show("values", Axes.set_axis_off)
            self._status.value = f"{where}: no bond yet"
            return
        self._show("values", lambda ax: plot_singular_values(edm, bond, ax=ax))
        self._status.value = (
            f"{where}: bond {bond} has dimension {edm.bond_dimensions[bond]}"
            f" and entanglement {edm.entanglement()[bond]:.3f}"
        )

    def _plot_dynamics(self, ax: Axes) -> None:
        """Faint lines are the rest of the march, or the dynamics with every bath."""
        times, states = self._dynamics[self.position.value]
        final = curves(self._dynamics[max(self._dynamics)][1], self._observables)
        now, handles = times <= self.edm.time * (1 + 1e-9), []
        for index, (_, values, _) in enumerate(curves(states, self._observables)):
            ax.plot(times, final[index][1], alpha=0.25, **line_style(index))
            handles += ax.plot(times[now], values[now], **line_style(index))
        if self._marching:
            ax.axvline(self.edm.time, color=INK, lw=0.7)
        legend(ax, handles, [shortened(name) for name, _, _ in final], columns=3)
        label_axes(ax, "t", "expectation value")

    def _show(self, panel: str, plot: Callable[[Axes], object]) -> None:
        figure, buffer = new_figure(PANELS[panel], HEIGHT), io.BytesIO()
        plot(figure.subplots())
        figure.savefig(buffer, format="png", dpi=DPI)
        self._images[panel].value = buffer.getvalue()

    def _repr_mimebundle_(self, **options: object) -> dict[str, object]:
        text = f"Explorer(frames: {len(self._edms)})"
        return self.widget._repr_mimebundle_(**options) | {"text/plain": text}


def _widgets() -> ModuleType:
    try:
        import ipywidgets
    except ImportError as error:
        raise ImportError("Explorer needs ipywidgets: install oqs-quimb[notebook]") from error
    return ipywidgets
