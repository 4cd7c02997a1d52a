from ..common.aliases import Floats
from ..common.options import Costs, Method

class Solution:
    status: int
    rank: int
    n_iter: int
    n_lines: int
    is_unique: bool
    objective: float
    intercept: float
    slope: float
    support: tuple[int, ...]
    def alternates(self) -> Floats: ...
    def pivots(self) -> list[tuple[float, float, float, int, int, int]]: ...
    def residuals(self, x: Floats, y: Floats, k: int = 0) -> Floats: ...

def solve_line(
    x: Floats,
    y: Floats,
    w: Floats | None,
    costs: Costs,
    method: Method,
    tracing: bool = False,
) -> Solution: ...
