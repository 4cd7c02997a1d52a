from typing import Any

from ...common.aliases import Array, Floats, Indices
from ...common.options import Costs
from ..table import ScaledDesign, Scaling

class Folder:
    def __init__(
        self,
        coef: Floats,
        w: Floats | None,
        costs: Costs,
        band: Any = ...,
        kept: Array = ...,
        above: Array = ...,
    ) -> None: ...
    def fold(self, A: Floats, y: Floats) -> Floats: ...
    def fold_in_place(self, X: Floats, y: Floats, scaling: Scaling) -> Floats: ...

def unpack_duals(
    above: Array,
    kept: Array,
    kept_duals: Floats | None,
    w: Floats | None,
    m: int,
    up: float,
    down: float,
) -> Floats: ...
def distances(design: ScaledDesign, coef: Floats, weight: Floats) -> Floats: ...
def fold(design: ScaledDesign, coef: Floats) -> Floats: ...
def smoothed_slopes(
    design: ScaledDesign,
    r: Floats,
    widths: Floats,
    h: float,
    caution: float,
) -> tuple[Floats, int]: ...
def smoothed_losses(
    design: ScaledDesign,
    r: Floats,
    change: Floats,
    widths: Floats,
    h: float,
    lengths: Floats,
) -> Floats: ...
def draw_rows(bends: Floats, widths: Floats, size: float) -> tuple[Indices, Floats]: ...
