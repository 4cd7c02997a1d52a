from ..common.options import Costs, Floats

def solve_series(
    x: Floats, y: Floats, w: Floats | None, costs: Costs, omit: bool, out: Floats
) -> None: ...
