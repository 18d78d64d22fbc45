"""The weights of arms under Gaussian noise and cumulants, which set what a truncation keeps.

    w^2 = RATE sqrt(eta)

So w goes as the root of the step, and the norm that arms add in a given time does not depend on the
step. The paper's rule has w = eps, as in Eq. (3).
"""

import numpy as np

from ...checks import Array
from ...network.timeline import Site
from .scales import Scales

RATE = 0.2
"""The squared weight of one arm, as a multiple of the square root of its largest eta. A larger
one keeps more of what later kernels need, at a larger bond. `benchmarks.march` shows both."""

LEAST_WEIGHT = 1e-6
"""Kernels divide by the weights, so none may vanish."""


def arm_weight(eta: float) -> float:
    return max(LEAST_WEIGHT, float(np.sqrt(RATE * np.sqrt(eta))))


def noise_weights(rule: str, scales: Scales, site: Site, eta: float) -> Array:
    """(channels, 2) weights of a single S^- and S^+."""
    if rule == "paper":
        return np.ptp(site.window) * np.outer(scales.channels.scales, [1, 1])
    if scales.problem.environment.cumulant:
        eta = max(eta, scales.bursts(np.array(site.window))[0] ** 2)
    strengths = np.maximum(eta, (scales.cumulants * abs(site.length)) ** 2)
    return np.outer([arm_weight(strength) for strength in strengths], [1, 1])
