from collections.abc import Callable

from ..common.options import Costs, Floats

def test_series(
    x: Floats,
    y: Floats,
    labels: Floats | None,
    n_labels: int,
    costs: Costs,
    omit: bool,
    critical: Callable[[int], float],
    curve: Floats,
    out: Floats,
) -> None: ...
