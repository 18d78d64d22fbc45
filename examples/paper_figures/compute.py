"""The runs behind the figures. Each function gives a list of curves, as plain dictionaries."""

import warnings
from dataclasses import dataclass
from time import process_time
from typing import Any

import numpy as np

import oqs_quimb as oq

from .single_sweep import single_sweeps

Curves = list[dict[str, Any]]

SX, SY, SZ = oq.spin_operators(0.5)
UP = [1, 0]
K = 49
COUPLINGS = np.sqrt(6 * K / (2 * K**2 + 3 * K + 1)) * np.arange(K, 0, -1) / K
PRECISIONS = (1e-5, 1e-6)


@dataclass(frozen=True)
class Extent:
    """How far the runs go, and which curves there are.

    Attributes:
        short, medium: The durations for the Gaudin bonds, with the paper's scheme and with ours.
        share: The part of `end` for the paper's scheme on the spin-boson model.
    """

    end: float = 15.0
    strengths: tuple[float, ...] = (0.1, 0.3, 0.5, 0.7, 1.0)
    bond_strengths: tuple[float, ...] = (0.1, 0.5, 1.0)
    sizes: tuple[int, ...] = (5, 9, 13, 25, 49)
    bond_sizes: tuple[int, ...] = (1, 2, 3, 5, 9, 13, 25, 49)
    limits: tuple[int, ...] = (50, 100, 200, 400)
    short: float = 3.0
    medium: float = 9.6
    share: float = 1.0

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.end, round(10 * self.end) + 1)


QUICK = Extent(1.0, (0.1, 0.5), (0.1, 0.5), (2, 5), (2, 3), (8, 24), 0.18, 0.6, 0.3)


def spin_boson(strength: float) -> tuple[Any, ...]:
    return oq.System(SX), oq.BosonBath(SZ, oq.Ohmic(strength, 5.0)), UP


def gaudin(size: int) -> tuple[Any, ...]:
    return oq.System(0 * SZ), oq.SpinBath(COUPLINGS[:size]), UP


def polarisation(extent: Extent) -> Curves:
    """With `solve` left to choose."""
    curves = []
    for strength in extent.strengths:
        result = oq.solve(*spin_boson(strength), extent.times, progress=False)
        curve = {"J0": strength, "t": result.times, "Sz": result.expect(SZ)}
        curves.append(curve | {"method": repr(result.method), "error": result.error})
    return curves


def boson_bonds_default(extent: Extent) -> Curves:
    """Exact steps. No sites are fused, so that each bond is one between two steps."""
    return _marches(extent, [oq.March(0.1, cutoff=xi, fuse=False) for xi in PRECISIONS], extent.end)


def boson_bonds_paper(extent: Extent) -> Curves:
    methods = [oq.March(0.01, order=2, rule="paper", cutoff=xi) for xi in PRECISIONS]
    return _marches(extent, methods, extent.share * extent.end)


def _marches(extent: Extent, methods: list[oq.March], end: float) -> Curves:
    return [march(j, method, end) for j in extent.bond_strengths for method in methods]


def march(strength: float, method: oq.March, end: float) -> dict[str, Any]:
    """With an output after every step."""
    times, start = np.linspace(0, end, round(end / method.step) + 1), process_time()
    result = oq.solve(*spin_boson(strength), times, method=method, progress=False)
    curve = {"J0": strength, "precision": method.cutoff, "step": method.step}
    curve |= {"t": times, "Sz": result.expect(SZ), "bonds": result.bond_dimensions}
    return curve | {"seconds": process_time() - start}


def gaudin_polarisation(extent: Extent) -> Curves:
    """One run for each bond limit gives every L."""
    curves = []
    for limit in extent.limits:
        method = oq.Stack(0.5, cutoff=1e-5, max_bond=limit, layers=extent.sizes)
        with warnings.catch_warnings():
            # The point of these runs is to show what too small a bond does.
            warnings.simplefilter("ignore", oq.AccuracyWarning)
            result = oq.solve(
                *gaudin(extent.sizes[-1]), extent.times, method=method, progress=False
            )
        for size in extent.sizes:
            values = result.expect(SZ, layer=size)
            curves.append({"L": size, "limit": limit, "t": result.times, "Sz": values})
    return curves


def gaudin_bonds_default(extent: Extent) -> Curves:
    return _stack(extent, oq.Stack(0.3, cutoff=1e-4, max_bond=400), extent.medium)


def gaudin_bonds_paper(extent: Extent) -> Curves:
    return _stack(
        extent, oq.Stack(0.03, order=2, rule="paper", cutoff=1e-6, max_bond=400), extent.short
    )


def gaudin_bonds_sweep(extent: Extent) -> Curves:
    """The paper's scheme and rule, and its way of sweeping too."""
    step, couplings, curves = 0.03, COUPLINGS[: extent.bond_sizes[-1]], []
    for size, sites in enumerate(
        single_sweeps(couplings, step, round(extent.short / step), 1e-6, 400), 1
    ):
        if size in extent.bond_sizes:
            bonds = [1, *(site.shape[2] for site in sites[1::2])]
            curve = {"L": size, "step": step, "coupling": np.linalg.norm(couplings[:size])}
            curves.append(curve | {"t": step * np.arange(len(bonds)), "bonds": bonds})
    return curves


def _stack(extent: Extent, method: oq.Stack, end: float) -> Curves:
    """The bond D_t at the start of each step, within the EDM of the whole duration."""
    stacker, curves = method.start(*gaudin(extent.bond_sizes[-1]), [end]), []
    for size in extent.bond_sizes:
        edm = stacker.advance(size - stacker.position).edm
        nodes = [k for k, leg in enumerate(edm.legs) if leg.kind == "readout"]
        curves.append(
            {
                "L": size,
                "step": method.step,
                "coupling": np.linalg.norm(COUPLINGS[:size]),
                "t": [edm.legs[k].window[0] for k in nodes],
                "bonds": edm.bond_dimensions[nodes],
            }
        )
    return curves


RUNS = (
    polarisation,
    boson_bonds_default,
    gaudin_polarisation,
    gaudin_bonds_default,
    boson_bonds_paper,
    gaudin_bonds_paper,
    gaudin_bonds_sweep,
)
