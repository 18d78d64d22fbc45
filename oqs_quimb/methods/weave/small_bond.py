"""A try with an MPS, before one large vector: some baths hardly get entangled."""

from dataclasses import replace

from ...budget import OutOfReach
from ...checks import Array
from ...interfaces.candidate import Quote, Request, Review
from ...interfaces.knob import Run
from ..stepped.candidate import Refined
from ..stepped.knobs import Past
from ..stepped.method import SteppedMethod

BOND, FULL = 24, 0.7
"""Its `max_bond`, and the part of that at which it gives up."""


class SmallBond(Refined):
    """For at most these seconds, and only while the bond stays well below its limit."""

    def __init__(self, given: SteppedMethod, request: Request, seconds: float) -> None:
        super().__init__(replace(given, max_bond=BOND), request)
        self._seconds = seconds

    def quote(self, settings: SteppedMethod, history: Past) -> Quote:
        if history.last:
            self._check(history.last)
        quote = super().quote(settings, history)
        self._seconds -= quote.seconds
        if self._seconds < quote.remaining:
            raise OutOfReach("an MPS takes longer than one vector")
        return quote

    def review(self, run: Run[SteppedMethod], errors: Array, history: Past) -> Review:
        self._check(run)
        return super().review(run, errors, history)

    def _check(self, run: Run[SteppedMethod]) -> None:
        if run.trajectory.bond_dimensions.max() >= FULL * BOND:
            raise OutOfReach("the bond of an MPS grows")
