from ...common.aliases import Floats, Indices
from ...common.options import Costs
from ..solution import Solution

EVERYTHING: dict[str, float]

def share_for(x: Floats, y: Floats, w: Floats | None, costs: Costs) -> float: ...
def band_around(
    solution: Solution,
    x: Floats,
    y: Floats,
    w: Floats | None,
    costs: Costs,
    share: float,
) -> dict[str, float]: ...
def fold(
    band: dict[str, float], x: Floats, y: Floats, w: Floats | None, costs: Costs
) -> tuple[Indices, Floats]: ...
def solve_folded(
    band: dict[str, float],
    sums: Floats,
    x: Floats,
    y: Floats,
    w: Floats | None,
    costs: Costs,
    basis: tuple[int, ...] | None = None,
) -> Solution: ...
