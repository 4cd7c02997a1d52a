from collections.abc import Callable

from ..common.aliases import Floats
from ..common.options import Costs

def test_series(
    x: Floats,
    y: Floats,
    seasons: tuple[Floats | None, int],
    groups: tuple[Floats | None, int],
    costs: Costs,
    omit: bool,
    critical: Callable[[int], float],
    curve: Floats,
    out: Floats,
    steps: Floats,
) -> None: ...
