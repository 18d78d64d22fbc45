"""What `write.py` asks of a release, and the tests ask again. Only public names are used.

Stored files depend on these cases: add to them, and change none.
"""

import hashlib
import json
from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr

import oqs_quimb as oq

X, Y, Z = oq.spin_operators(0.5)
TIMES = np.linspace(0, 2, 5)
MODE = oq.GaussianBath([Z], lambda t: 0.25 * np.exp(-(1j + 0.5) * t))
SPINS = oq.SpinBath([np.diag([0, 0, g]) for g in (0.9, 0.6, 0.4)])
SPLIT = oq.System(X, pulses=[(1.25, np.eye(2))])
"""A pulse that does nothing makes `Fold` pause, and so save, on its way."""

DRIVEN = oq.System(lambda t: X + 0.3 * np.sin(t) * Z, pulses=SPLIT.pulses)
EQUAL = oq.SpinBath([0.3] * 12)
UNEQUAL = oq.SpinBath([np.diag([0, 0, g]) for g in np.linspace(0.04, 0.08, 81)])
SHARP = oq.BosonBath(Z, oq.Modes([1, 1.7], [0.3, 0.2]))
LEADS = [
    oq.FermionBath(oq.fermion_operators(1)[0], oq.Lorentzian(0.2, 2, 0.3), 1, potential)
    for potential in (1, -1)
]
LEVEL = {"system": oq.System(np.diag([0, 0.5]), pulses=SPLIT.pulses), "initial_state": [0, 1]}
SPARE = {"system": oq.System(np.pad(X, (0, 1)), pulses=[(1.25, np.eye(3))])}
SPARE |= {"initial_state": [1, 0, 0]}
"""A third level that is never reached, so that the problem is reduced."""
SPARE_SPINS = oq.SpinBath([0.3] * 12, operators=[np.pad(s, (0, 1)) for s in (X, Y, Z)])


def sub_baths(state=None, jumps=(), couplings=(0.9, 0.6)):
    options = {"hamiltonian": Z, "state": state, "jumps": jumps}
    return [oq.FiniteBath([(Z, g * X)], **options) for g in couplings]


DAMPED = sub_baths(jumps=[0.3 * X])
DAMPED_MANY = sub_baths(jumps=[0.3 * X], couplings=(0.9, 0.6, 0.4, 0.3))


RESULTS = {
    "fold": (MODE, {"method": oq.Fold()}),
    "march_warned": (MODE, {"method": oq.March(max_bond=2), "tol": 1e-6}),
    "stack": (SPINS, {"method": oq.Stack(layers=(1, 3))}),
    "fused_edm": (MODE, {"method": oq.March(0.05, cutoff=1e-6, fuse=True)}),
    "open_arms_edm": (MODE, {"method": oq.March(0.25, cutoff=1e-5, open_arms=[Z])}),
    "taylor_edm": (MODE, {"method": oq.March(0.2, cutoff=1e-4, order=2)}),
    "stack_edm": (SPINS, {"method": oq.Stack(1 / 6, cutoff=1e-4, layers=(1, 3))}),
    "weave": (SHARP, {"method": oq.Weave()}),
    "reduced": (SPARE_SPINS, SPARE),
}
CHECKPOINTS = {
    "fold": (MODE, {"method": oq.Fold(fit=1e-4, threshold=1e-5), "system": SPLIT}),
    "closed": (SPINS, {"method": oq.Fold(), "system": SPLIT}),
    "march": (MODE, {"method": oq.March(0.05, cutoff=1e-6)}),
    "stack": (SPINS, {"method": oq.Stack(1 / 6, cutoff=1e-4, layers=(1, 3))}),
    "ladder": (MODE, {"method": oq.March(), "tol": 1e-3}),
    "fold_ladder": (MODE, {"method": oq.Fold(), "system": SPLIT}),
    "fold_driven": (MODE, {"method": oq.Fold(fit=1e-3, threshold=1e-4), "system": DRIVEN}),
    "fold_krylov": (DAMPED_MANY, {"method": oq.Fold(), "system": SPLIT}),
    "fold_leads": (LEADS, {"method": oq.Fold(), **LEVEL}),
    "fold_damped": (DAMPED, {"method": oq.Fold(), "system": SPLIT}),
    "march_plain": (MODE, {"method": oq.March(0.1, cutoff=1e-5, fuse=False)}),
    "march_strides": (MODE, {"method": oq.March(0.025, cutoff=1e-3, order=2)}),
    "march_taylor": (MODE, {"method": oq.March(0.2, cutoff=1e-4, order=2)}),
    "weave_closed": (SPINS, {"method": oq.Weave(), "system": SPLIT}),
    "weave_vector": (SPINS, {"method": oq.Weave(samples=8), "system": SPLIT}),
    "weave_sampled": (SPINS, {"method": oq.Weave(samples=6, seed=1), "system": SPLIT}),
    "weave_patterns": (SHARP, {"method": oq.Weave(), "system": SPLIT}),
    "weave_modes": (SHARP, {"method": oq.Weave(0.1, cutoff=1e-6)}),
    "weave_kets": (sub_baths([1, 0]), {"method": oq.Weave(0.1, cutoff=1e-6)}),
    "weave_densities": (sub_baths(), {"method": oq.Weave(0.1, cutoff=1e-6), "system": SPLIT}),
    "weave_observables": (sub_baths(), {"method": oq.Weave(0.1, cutoff=1e-6)}),
    "weave_ladder": (DAMPED, {"method": oq.Weave()}),
    "total_spins": (EQUAL, {}),
    "matched_groups": (UNEQUAL, {}),
    "nested": (SPARE_SPINS, SPARE),
}


def solve(case, checkpoint=None):
    bath, options = case
    question = {"system": oq.System(X), "baths": bath, "initial_state": [1, 0], "times": TIMES}
    return oq.solve(**question | options, progress=False, checkpoint=checkpoint)


def optimum():
    control = oq.Control(oq.System(0 * Z), [], [X], 2, 4, progress=False)
    return control.optimize([1, 0], [0, 1], guess=np.full((4, 1), 0.5), bounds=(0, 1))


def dephasing(alpha):
    bath = oq.BosonBath(Z, oq.Ohmic(alpha, 2))
    return oq.solve(oq.System(0 * Z), bath, np.full((2, 2), 0.5), TIMES, progress=False)


def sweep(function, output, scheduler):
    options = {"observables": {"Sx": X}, "version": "1", "progress": False}
    grid = {"alpha": [0.05, 0.1, 0.2]}
    with oq.sweep(function, grid, output=output, scheduler=scheduler, **options) as dataset:
        return dataset.load()


def sweep_by_digest(output, scheduler=None):
    """With no `version`, the model is known by a digest of the objects that the function holds."""
    function = partial(oq.solve, SPLIT, DAMPED, [1, 0], TIMES, method=oq.Weave())
    options = {"output": output, "scheduler": scheduler, "progress": False}
    with oq.sweep(function, {"tol": [3e-4]}, **options) as dataset:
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
        parts |= {name: getattr(answer, name, None) for name in ("reductions", "yields")}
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
