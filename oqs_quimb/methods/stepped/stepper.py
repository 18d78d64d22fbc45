"""What a run of March or Stack offers to those who step it by hand."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ... import checks
from ...network.chain import Chain
from ...network.compression import Truncation, compress
from ...network.edm import EDM
from ...network.layer import Layer, PickingRow, WideLayer
from ...summary import Summarised

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Stepper(Summarised, ABC):
    """A run in progress, with an EDM and the layer that was last applied to it."""

    @property
    @abstractmethod
    def edm(self) -> EDM:
        """The EDM now."""

    @abstractmethod
    def _applied(self) -> Layer | WideLayer: ...

    @property
    def picking(self) -> PickingRow:
        """The picking tensors of the operator that was last applied, one for each site."""
        return self._applied().picking()

    def draw(self, **options: Any) -> "Figure":
        """Draw the EDM now; `oqs_quimb.draw.draw_edm` has the options."""
        return self.edm.draw(**options)


def recompressed(chain: Chain, rule: Truncation, cutoff: float, max_bond: int | None) -> Chain:
    """The chain cut once, by the run's rule with these limits."""
    cutoff, max_bond = checks.truncation(cutoff, max_bond)
    return compress(chain, [], replace(rule, cutoff=cutoff, max_bond=max_bond), canonical=False)
