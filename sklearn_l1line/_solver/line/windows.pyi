from ..common.aliases import Floats, Indices
from ..common.options import Costs

def solve_windows(
    x: Floats,
    y: Floats,
    w: Floats | None,
    costs: Costs,
    starts: Indices,
    ends: Indices,
    min_rows: int,
    out: Floats,
) -> None: ...
