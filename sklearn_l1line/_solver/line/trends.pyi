from ..common.options import Costs, Floats

def test_series(
    x: Floats,
    y: Floats,
    costs: Costs,
    omit: bool,
    critical: Floats,
    curve: Floats,
    out: Floats,
) -> None: ...
