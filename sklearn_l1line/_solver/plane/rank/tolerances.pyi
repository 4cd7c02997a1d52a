from ...common.aliases import Floats, Indices
from .measure import Columns, Measure

def tolerances(
    measure: Measure, lengths: Floats, along: Floats | None, squares: float
) -> Floats: ...
def conditions(
    columns: Columns, kept: Indices, inverse: Floats
) -> tuple[Floats, float]: ...
