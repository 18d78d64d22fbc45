"""A Gaussian bath's spectrum and correlation, beside the fit that `Fold` would use."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.linalg import expm

from .. import checks
from ..checks import Array
from ..methods.fold.hierarchy import Hierarchy
from ..methods.fold.modes import MemoryModes
from ..model.baths.boson import BosonBath
from ..model.baths.gaussian import GaussianBath
from ..model.integrals.stationary import StationaryCorrelation
from ..model.problem import Problem, pose
from ..model.spectra import Spectrum, as_spectrum
from ..model.system import System
from ..render.figures import BLUE, INK, VERMILION, figure_of, label_axes, legend, new_figure, panel

POINTS = 400
FIT: dict[str, Any] = {"color": INK, "linestyle": (0, (1, 1.2)), "lw": 1.4}


def plot_bath(
    system: System,
    bath: BosonBath | GaussianBath,
    duration: float,
    *,
    fit: float = 1e-3,
    coupling: int = 0,
    frequencies: ArrayLike | None = None,
    axes: Iterable[Axes] | None = None,
) -> Figure:
    """J(w) and f(t) of a `BosonBath`, or f(t) of a stationary `GaussianBath`, with their fit.

    The fit is by the memory modes of `Fold(fit=fit)`. They serve this system for this duration,
    and leave what is much faster than the system to a term that is local in time. So they need
    not follow f at short lags, or J at high frequencies.

    Args:
        coupling: For a bath with several, which one's autocorrelation to show.
        frequencies: Where to show J. By default, where the spectrum has its features.
        axes: Where to draw: one for J, if the bath has a spectrum, and one for f.
    """
    problem = _problem(system, bath, checks.positive(duration, "duration"))
    (noise,) = problem.environment.gaussian
    if checks.integer(coupling, "coupling", 0) >= len(noise.couplings):
        raise ValueError(f"the couplings are 0 to {len(noise.couplings) - 1}, but not {coupling}")
    spectrum, modes = getattr(bath, "spectrum", None), _Fit(problem, fit, coupling)
    count = 1 + (spectrum is not None)
    if axes is None:
        axes = new_figure(4.4 * count, 3.4).subplots(1, count, squeeze=False)[0]
    if len(panels := [panel(ax) for ax in axes]) != count:
        raise ValueError(f"this bath needs {count} axes, but got {len(panels)}")
    assert isinstance(noise.correlation, StationaryCorrelation)
    lags = (np.arange(POINTS) + 0.5) * duration / POINTS
    values = noise.correlation.integral(lags, 0)[:, coupling, coupling]
    _plot_correlation(panels[-1], lags, values * (lags <= (noise.memory or np.inf)), modes)
    if spectrum is not None:
        spectrum = as_spectrum(spectrum)
        if frequencies is None:
            frequencies = np.linspace(0, _reach(spectrum, duration), POINTS + 1)[1:]
        _plot_spectrum(panels[0], checks.real_array(frequencies, "frequencies"), spectrum, modes)
    return figure_of(panels[0])


def _problem(system: System, bath: BosonBath | GaussianBath, duration: float) -> Problem:
    if not isinstance(system, System):
        raise TypeError(f"system must be a System, but is a {type(system).__name__}")
    problem = pose(system, [bath], np.eye(system.dimension)[0], [duration])
    noises = problem.environment.gaussian
    if len(noises) != 1 or not isinstance(noises[0].correlation, StationaryCorrelation):
        raise ValueError("bath must be a BosonBath or a stationary GaussianBath")
    return problem


class _Fit:
    """(Re f, 2 Im f) = readout exp(drift t) source, for one coupling and in the user's units."""

    def __init__(self, problem: Problem, fit: float, coupling: int) -> None:
        hierarchy = Hierarchy(problem)
        self.drift, self.readout, self.source = np.zeros((0, 0)), np.zeros(0), np.zeros((0, 2))
        if hierarchy.noises:
            modes: MemoryModes = hierarchy.fitted(checks.positive(fit, "fit")).baths[0]
            scales = hierarchy.noises[0].kernel.scales[coupling]
            pair = [coupling, len(scales) // 2 + coupling]
            self.drift, self.readout = modes.drift, modes.readout[coupling]
            self.source = modes.source[:, pair] / np.where(scales[pair], scales[pair], np.inf)
        self.name = f"fit by {len(self.drift)} mode{'s' * (len(self.drift) != 1)}"

    def correlation(self, lags: Array) -> Array:
        return self.readout @ expm(lags[:, None, None] * self.drift) @ self.source @ [1, 0.5j]

    def spectrum(self, frequencies: Array) -> Array:
        """J = -1 / pi times the sine transform of 2 Im f."""
        shifted = -1j * frequencies[:, None, None] * np.eye(len(self.drift)) - self.drift
        return -(self.readout @ np.linalg.inv(shifted) @ self.source[:, 1]).imag / np.pi


def _plot_correlation(ax: Axes, lags: Array, values: Array, fit: _Fit) -> None:
    handles = ax.plot(lags, values.real, color=BLUE, lw=2.2, alpha=0.8)
    handles += ax.plot(lags, values.imag, color=VERMILION, lw=2.2, alpha=0.8, linestyle="--")
    ax.set_ylim(ax.get_ylim())
    fitted = fit.correlation(lags)
    handles += ax.plot(lags, np.c_[fitted.real, fitted.imag], **FIT)[:1]
    legend(ax, handles, ["Re f", "Im f", fit.name])
    label_axes(ax, "t", "f(t)")


def _plot_spectrum(ax: Axes, frequencies: Array, spectrum: Spectrum, fit: _Fit) -> None:
    """Discrete modes are delta functions: alone they are shown by their weights."""
    density, (places, couplings) = spectrum(frequencies), spectrum.lines
    if len(places) and not density.any():
        ax.stem(places, couplings**2, linefmt=BLUE, basefmt=" ")
        ax.set(xlim=(0, None), ylim=(0, None))
        label_axes(ax, "ω", "weight g² of each mode")
        return
    handles = ax.plot(frequencies, density, color=BLUE, lw=2.2, alpha=0.8)
    ax.set_ylim(ax.get_ylim())
    handles += ax.plot(frequencies, fit.spectrum(frequencies), **FIT)
    lines = [ax.axvline(w, color=VERMILION, lw=1) for w in places]
    legend(ax, handles + lines[:1], ["J", fit.name, "discrete modes"][: 2 + bool(lines)])
    label_axes(ax, "ω", "J(ω)")


def _reach(spectrum: Spectrum, duration: float) -> float:
    """A frequency beyond the spectrum's main features, judged by the weight of J(w) / w."""
    grid = np.geomspace(1e-3, 1e5, 2000) / duration
    weight = np.cumsum(np.abs(spectrum(grid)))
    smooth = grid[np.searchsorted(weight, 0.9 * weight[-1])] if weight[-1] else 0.0
    return 1.5 * max(smooth, spectrum.lines[0].max(initial=0)) or 1 / duration
