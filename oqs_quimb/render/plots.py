"""Plots of results and EDMs. Each takes an optional `ax`, and returns the figure."""

from collections.abc import Mapping, Sequence
from textwrap import fill, shorten

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .. import checks
from ..checks import Array
from .bands import Band, draw_bands
from .figures import (
    BLUE,
    GREY,
    INK,
    figure_of,
    label_axes,
    legend,
    line_style,
    new_figure,
    panel,
    span,
)
from .lettering import shortened, write
from .networks import bond_position, draw_edm
from .subjects import EDMLike, Observables, ResultLike

NAMED = 12
"""A legend names this many curves."""

CLEAR = 0.05
"""A line is told from the axis if it moves away by this share of the panel's width."""


def plot_result(
    result: ResultLike,
    observables: Observables | None = None,
    *,
    time_label: str = "t",
    loss_names: Sequence[str] | None = None,
    edm: EDMLike | None = None,
) -> Figure:
    """Observables with their error bands, above any yields, and the bonds if those change.

    Args:
        observables: Matrices by name, which may hold LaTeX. By default, the populations.
        time_label: The label of the time axis.
        loss_names: One for each of the system's losses. By default, their numbers.
        edm: An EDM to draw beside the curves, such as `result.edm`.
    """
    count = result.yields.shape[1]
    names = [f"loss {k}" for k in range(count)] if loss_names is None else loss_names
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"loss_names must list {count} names, but is {names!r:.80}")
    bonds = bool(result.method._has_bonds and np.ptp(result.bond_dimensions) > 0)
    heights = [2.2, *[1.6] * bool(count), *[1] * (bonds and edm is None)]
    figure = new_figure(6.4 if edm is None else 9, 3.8 + 1.4 * sum(heights[1:]))
    halves = None if edm is None else figure.add_gridspec(1, 2, width_ratios=[2, 3])
    left = figure if halves is None else figure.add_subfigure(halves[0])
    axes = left.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    plot_observables(result, observables, ax=axes[0], time_label="")
    if count:
        _plot_curves(axes[1], result, [(n, y, 1.0) for n, y in zip(names, result.yields.T)])
        label_axes(axes[1], "", "yield")
    if halves is not None and edm is not None:
        right = figure.add_subfigure(halves[1])
        beside = right.subplots(1 + bonds, height_ratios=[2.2, 1][: 1 + bonds], squeeze=False)[:, 0]
        draw_edm(edm, ax=beside[0], max_sites=6)
        write(beside[0].set_title("", size="medium"), "The extended density matrix at the end")
        if bonds:
            plot_bonds(result, ax=beside[1], time_label=time_label)
    elif bonds:
        plot_bonds(result, ax=axes[-1], time_label="")
    write(axes[-1].set_xlabel(""), time_label)
    left.align_ylabels()
    return figure


def plot_observables(
    result: ResultLike,
    observables: Observables | None = None,
    *,
    ax: Axes | None = None,
    time_label: str = "t",
) -> Figure:
    """Expectation values against time.

    The band is `result.errors` times the sum of the operator's absolute elements. If the line
    would hide it, it is magnified by the factor in the legend. It is missing where there is no
    estimate. A complex value gives two curves. Times without a state are shaded.
    """
    _plot_curves(ax := panel(ax), result, curves(result.states, observables), _origin(result))
    label_axes(ax, time_label, f"expectation value\n({_error_note(result)})")
    return figure_of(ax)


def _origin(result: ResultLike) -> str:
    """The method, and the reductions before it. Pure dephasing leaves nothing for a method."""
    steps = list(dict.fromkeys(text.partition(":")[0] for text in result.reductions))
    dephasing = "pure dephasing" in steps
    method = "a product over the baths" if dephasing else type(result.method).__name__
    return fill(f"Solved by {method}" + f", with {' and '.join(steps)}" * bool(steps), 60)


def _plot_curves(
    ax: Axes, result: ResultLike, found: list[tuple[str, Array, float]], title: str = ""
) -> None:
    handles: list[Artist] = []
    names, bands = [], []
    for index, (name, values, size) in enumerate(found):
        style = line_style(index)
        handles += ax.plot(result.times, values, marker=_marker(result.times), ms=3, **style)
        names.append(shortened(name))
        if result.errors is not None:
            bands.append(Band(result.times, values, size * result.errors, style["color"]))
    if len(names) > NAMED:
        handles[NAMED - 1 :] = ax.plot([], [], linestyle="")
        names[NAMED - 1 :] = [f"and {len(names) - NAMED + 1} more"]
    for handle, name in draw_bands(ax, bands):
        handles.append(handle)
        names.append(name)
    legend(ax, handles, names, title=title)
    _shade_missing(ax, result)


def _shade_missing(ax: Axes, result: ResultLike) -> None:
    """From the last state that holds."""
    span(ax, result.times)
    if len(missing := np.flatnonzero(~np.isfinite(result.states).all(axis=(1, 2)))):
        start, end = result.times[max(missing[0] - 1, 0)], result.times[missing[-1]]
        ax.axvspan(start, end, color="#eeeeee", lw=0, zorder=0)
        note = ax.annotate(
            "no states", (end, 1), (-2, -4), ("data", "axes fraction"), "offset points"
        )
        note.set(ha="right", va="top", rotation=90, color=GREY, size="small")


def _error_note(result: ResultLike) -> str:
    """The largest error up to the first time without an estimate."""
    errors = np.zeros(0) if result.errors is None else result.errors
    count = int(np.isfinite(errors).cumprod().sum())
    if not count:
        return "error not estimated"
    note = f"state error {errors[:count].max():.0e}"
    return note if count == len(errors) else f"{note} until {result.times[count - 1]:.4g}"


def curves(states: Array, observables: Observables | None) -> list[tuple[str, Array, float]]:
    """Each curve's name and values, and the most that it moves if each element moves by 1."""
    size = states.shape[-1]
    if observables is None:
        observables = {f"P{k}": np.diag(row) for k, row in enumerate(np.eye(size))}
    if not isinstance(observables, Mapping) or not observables:
        raise TypeError('observables must be matrices by name, such as {"Sz": Sz}')
    found = []
    for name, operator in observables.items():
        matrix = checks.square(operator, f"observables[{name!r}]", size)
        values, reach = np.einsum("ij,tji->t", matrix, states), float(np.abs(matrix).sum())
        if np.abs(matrix - matrix.conj().T).max() > checks.ROUNDING * np.abs(matrix).max():
            found += [(f"Re {name}", values.real, reach), (f"Im {name}", values.imag, reach)]
        else:
            found.append((str(name), values.real, reach))
    return found


def _marker(points: Array) -> str:
    return "o" if len(points) < 20 else ""


def plot_bonds(result: ResultLike, *, ax: Axes | None = None, time_label: str = "t") -> Figure:
    """`result.bond_dimensions` against time, with the paper's bound d^2 t / step.

    The bound is drawn for comparison: no method enforces it. It is left out where it is too steep
    to be told from the axis, and for `Weave`, which has no EDM. A run that has no bonds, as with
    `Fold`, gives the length of its state vector.
    """
    ax, bonds, settings = panel(ax), result.bond_dimensions, result.method.settings()
    handles = ax.plot(result.times, bonds, color=BLUE, marker=_marker(bonds), ms=3)
    ax.set_ylim(0, 1.25 * bonds.max() + 1)
    along_time = type(result.method).__name__ != "Weave"
    if result.method._has_bonds and along_time and "step" in settings:
        slope = result.states.shape[-1] ** 2 * 2 ** settings.get("halvings", 0) / settings["step"]
        if bound := draw_bound(ax, slope, result.times[-1]):
            legend(ax, handles + bound, ["largest bond", "the paper's bound, d² t / ε"])
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    name = "largest bond" if result.method._has_bonds else "length of the\nstate vector"
    label_axes(ax, time_label, name)
    return figure_of(ax)


def draw_bound(ax: Axes, slope: float, end: float) -> list[Line2D]:
    """A line through the origin, unless it would leave the panel too close to the axis."""
    if ax.get_ylim()[1] < CLEAR * slope * end:
        return []
    return ax.plot([0, end], [0, slope * end], color=INK, linestyle="--", lw=1, scaley=False)


def plot_singular_values(
    edm: EDMLike, bond: int | None = None, *, ax: Axes | None = None
) -> Figure:
    """The Schmidt values of the bond after site `bond`, or of up to six bonds along the EDM."""
    ax, values = panel(ax), edm.singular_values()
    wanted = np.linspace(0, len(values) - 1, 6).round().astype(int) if bond is None else [bond]
    bonds = sorted({bond_position(k, len(values)) for k in wanted})
    handles, names = [], []
    for index, k in enumerate(bonds):
        kept = values[k][values[k] > 0]
        style = line_style(index) | {"marker": "os^Dvp"[index], "ms": 3.5, "lw": 1}
        handles += ax.semilogy(np.arange(1, len(kept) + 1), kept, **style)
        names.append(f"bond {k}, t = {edm.legs[k].window[1]:.4g}")
    legend(ax, handles, names, columns=3)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    label_axes(ax, "number", "singular value")
    return figure_of(ax)


def plot_convergence(
    result: ResultLike, *, ax: Axes | None = None, time_label: str = "t"
) -> Figure:
    """How far each earlier run's states lie from the result's, and the result's estimated error."""
    ax, handles, names = panel(ax, 6.4, 4.2), [], []
    gaps = [np.abs(run.states - result.states).max(axis=(1, 2)) for run in result.runs]
    earlier = [k for k, gap in enumerate(gaps) if (gap > 0).any()][-6:]
    if not earlier and result.errors is None:
        raise ValueError("there was one run and no error estimate: leave out step or threshold")
    colours = colormaps["viridis"](np.linspace(0.8, 0, len(earlier)))
    for index, (k, colour) in enumerate(zip(earlier, colours)):
        style = line_style(index)
        style.update(color=colour, marker=_marker(result.times), ms=3)
        handles += ax.plot(result.times, _positive(gaps[k]), **style)
        names.append(shorten(f"run {k + 1}: {result.runs[k].method!r}", 75, placeholder=" …"))
    if result.errors is not None:
        handles += ax.plot(result.times, _positive(result.errors), color=GREY, lw=3, alpha=0.6)
        names.append("estimated error of the result")
    if not any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set_ylim(1e-16, 1)
    ax.set_yscale("log")
    _shade_missing(ax, result)
    low, high = ax.get_ylim()
    errors = np.zeros(0) if result.errors is None else result.errors
    error = errors[np.isfinite(errors)].max(initial=0)
    ax.set_ylim(max(low, min(high, error or high) * 1e-4), high)
    legend(ax, handles, names, columns=1)
    label_axes(ax, time_label, "largest difference of an element")
    return figure_of(ax)


def _positive(values: Array) -> Array:
    return np.where((values > 0) & np.isfinite(values), values, np.nan)
