"""What each open leg of an EDM means."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..checks import Array


@dataclass(frozen=True, eq=False)
class Leg:
    """The meaning of one site's open index.

    Attributes:
        kind: "arms" for one site of a step, "fused" for several steps, "probe" or "readout" for
            arms that no bath touches, "initial" for the terms of the initial state, "state" for
            the density matrix.
        tag: The site's part in its step, such as "PHI" or "S0".
        steps: The first and last step that it covers, counted from 0.
        window: The times that it covers.
        names: One for each arm.
        weights: The factor that each arm carries.
        operators: The names of the couplings whose S^- and S^+ the arms are made of, such as "Sz".
            "V2" is the third distinct coupling, if that has no usual name.
    """

    kind: str
    tag: str
    steps: tuple[int, int]
    window: tuple[float, float]
    names: tuple[str, ...]
    weights: Array
    operators: tuple[str, ...] = ()

    @property
    def closing(self) -> Array:
        """The vector that closes it: delta^0, the sum of the initial terms, or the trace."""
        size = len(self.weights)
        if self.kind == "initial":
            return 1 / self.weights
        return np.eye(1, size)[0] * (size**0.25 if self.kind == "state" else 1)

    @property
    def tags(self) -> tuple[str, ...]:
        first, last = self.steps
        if self.kind in ("initial", "state"):
            return (self.tag,)
        return (self.tag, f"STEP{first}" if first == last else f"STEPS{first}-{last}")


def end_leg(kind: str, step: int, time: float, weights: Array) -> Leg:
    names = tuple(f"{'term' if kind == 'initial' else 'rho'}{k}" for k in range(len(weights)))
    return Leg(kind, kind.upper(), (step, step), (time, time), names, weights)


def with_weights(legs: Sequence[Leg], weights: Sequence[Array]) -> list[Leg]:
    return [replace(leg, weights=own) for leg, own in zip(legs, weights)]


def legs_to_text(legs: Sequence[Leg]) -> Array:
    return np.array(json.dumps([vars(leg) | {"weights": leg.weights.tolist()} for leg in legs]))


def legs_from_text(text: Array) -> list[Leg]:
    return [
        Leg(
            leg["kind"],
            leg["tag"],
            tuple(leg["steps"]),
            tuple(leg["window"]),
            tuple(leg["names"]),
            np.array(leg["weights"], float),
            tuple(leg.get("operators", ())),
        )
        for leg in json.loads(str(text))
    ]
