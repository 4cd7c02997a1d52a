from ..common.aliases import Floats
from ..common.options import Costs

def solve_series(
    x: Floats, y: Floats, w: Floats | None, costs: Costs, omit: bool, out: Floats
) -> None: ...
