"""What a problem can ask of a method. A method lists those that it supports, and refuses the rest.

Each is named as it reads after "Fold cannot take".
"""

from enum import StrEnum


class Need(StrEnum):
    """A kind of term in a problem."""

    DRIVE = "a drive"
    DAMPING = "Lindblad operators"
    LOSSES = "losses"
    KICKS = "pulses"
    CORRELATED = "a correlated start"
    GAUSSIAN = "Gaussian noise"
    TWO_TIMES = "non-stationary noise"
    CUT_MEMORY = "a cut in a bath's memory"
    CUMULANTS = "a bath given by cumulants"
    FERMIONS = "fermion baths, which need method=Fold()"
    FINITE = "finite baths"
    LINKS = "links between finite baths"


OF_THE_SYSTEM = frozenset({Need.DRIVE, Need.DAMPING, Need.LOSSES, Need.KICKS, Need.CORRELATED})
"""Those that ask for no kind of bath."""
