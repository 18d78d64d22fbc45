"""TeNPy's TEBD of the observable.

In this chain the Heisenberg picture needs a bond of 4, and is far cheaper than a purified state.
Blocks for the conserved Sz would only slow such small tensors down.
"""

import numpy as np
from tenpy.algorithms.purification import PurificationTEBD
from tenpy.models.spins import SpinChain
from tenpy.networks.purification_mps import PurificationMPS

from ...harness.constants import Curve
from ..problems import ONE, SZ, Tree


def _product(sites: list, factors: list[np.ndarray]) -> PurificationMPS:
    """A product of diagonal operators. TeNPy has spin down first."""
    product = PurificationMPS.from_infiniteT(sites, unit_cell_width=len(sites))
    for k, factor in enumerate(factors):
        product.set_B(k, product.get_B(k).scale_axis(factor.diagonal().real[::-1], "p"))
    return product


def run(problem: Tree, cutoff: float, spins: int) -> Curve:
    """One step of second order for each output, on the chain's first `spins`.

    The ancillas run backwards, so O becomes O(-t). All is real, so that has the mean of O(t).
    """
    states = [problem.state, *problem.states[:spins]]
    model = SpinChain({"L": len(states), "Jx": 1, "Jy": 1, "Jz": problem.zz, "conserve": None})
    sites = model.lat.mps_sites()
    state = _product(sites, [2 * state for state in states])
    observable = _product(sites, [2 * SZ, *[ONE] * (len(sites) - 1)])
    options = {"dt": problem.times[1], "N_steps": 1, "order": 2, "disentangle": "backwards"}
    engine = PurificationTEBD(observable, model, options | {"trunc_params": {"svd_min": cutoff}})
    values = [state.overlap(observable)]
    for _ in range(problem.steps):
        engine.run()
        values.append(state.overlap(observable))
    return problem.times, np.outer(np.real(values) / 2, [0, 0, 1])
