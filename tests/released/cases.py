"""What `write.py` asks of a release, and the tests ask again. Only public names are used.

Stored files depend on these cases: add to them, and change none.
"""

import hashlib
import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

import oqs_quimb as oq

X, Y, Z = oq.spin_operators(0.5)
TIMES = np.linspace(0, 2, 5)
MODE = oq.GaussianBath([Z], lambda t: 0.25 * np.exp(-(1j + 0.5) * t))
SPINS = oq.SpinBath([np.diag([0, 0, g]) for g in (0.9, 0.6, 0.4)])
SPLIT = oq.System(X, pulses=[(1.25, np.eye(2))])
"""A pulse that does nothing makes `Fold` pause, and so save, on its way."""

RESULTS = {
    "fold": (MODE, {"method": oq.Fold()}),
    "march_warned": (MODE, {"method": oq.March(max_bond=2), "tol": 1e-6}),
    "stack": (SPINS, {"method": oq.Stack(layers=(1, 3))}),
    "fused_edm": (MODE, {"method": oq.March(0.05, cutoff=1e-6, fuse=True)}),
    "open_arms_edm": (MODE, {"method": oq.March(0.25, cutoff=1e-5, open_arms=[Z])}),
    "taylor_edm": (MODE, {"method": oq.March(0.2, cutoff=1e-4, order=2)}),
    "stack_edm": (SPINS, {"method": oq.Stack(1 / 6, cutoff=1e-4, layers=(1, 3))}),
}
CHECKPOINTS = {
    "fold": (MODE, {"method": oq.Fold(fit=1e-4, threshold=1e-5), "system": SPLIT}),
    "closed": (SPINS, {"method": oq.Fold(), "system": SPLIT}),
    "march": (MODE, {"method": oq.March(0.05, cutoff=1e-6)}),
    "stack": (SPINS, {"method": oq.Stack(1 / 6, cutoff=1e-4, layers=(1, 3))}),
    "ladder": (MODE, {"method": oq.March(), "tol": 1e-3}),
}


def solve(case, checkpoint=None):
    bath, options = case
    question = {"system": oq.System(X), "baths": bath, "initial_state": [1, 0], "times": TIMES}
    return oq.solve(**question | options, progress=False, checkpoint=checkpoint)


def dephasing(alpha):
    bath = oq.BosonBath(Z, oq.Ohmic(alpha, 2))
    return oq.solve(oq.System(0 * Z), bath, np.full((2, 2), 0.5), TIMES, progress=False)


def sweep(function, output, scheduler):
    options = {"observables": {"Sx": X}, "version": "1", "progress": False}
    grid = {"alpha": [0.05, 0.1, 0.2]}
    with oq.sweep(function, grid, output=output, scheduler=scheduler, **options) as dataset:
        return dataset.load()


def contents(answer, edm=False):
    """A short digest of each thing that a result or a dataset holds, by name."""
    if isinstance(answer, xr.Dataset):
        parts = {name: [v.dims, v.values, v.attrs] for name, v in answer.variables.items()}
        parts |= {f"attrs.{name}": value for name, value in answer.attrs.items()}
    else:
        names = ("times", "states", "errors", "bond_dimensions", "layer_bonds", "layer_states")
        names += ("discarded_weight", "trace_drift", "warnings")
        parts = {name: getattr(answer, name) for name in names} | {"method": repr(answer.method)}
        parts["runs"] = [[repr(r.method), r.states, r.error, r.seconds] for r in answer.runs]
        parts |= {f"inputs.{name}": value for name, value in answer.inputs.items()}
    if edm:
        legs = answer.edm.legs
        for name in ("kind", "tags", "names", "steps", "window", "weights", "closing"):
            parts[f"edm.{name}"] = [getattr(leg, name) for leg in legs]
        parts["edm.bond_dimensions"] = answer.edm.bond_dimensions
    texts = {name: json.dumps(_plain(value)).encode() for name, value in parts.items()}
    return {name: hashlib.sha256(text).hexdigest()[:8] for name, text in texts.items()}


def _plain(value):
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return _plain(sorted(value.items()))
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    return value if value is None or isinstance(value, str) else repr(complex(value) + 0)
