from ...common.aliases import Floats, Indices
from ..matrix import Matrix
from .edges import Edges

class Face:
    rows: Indices
    next_edge: int | None
    n_pivots: int
    has_moved: bool
    is_spent: bool
    def __init__(
        self,
        A: Matrix,
        edges: Edges,
        rows: Indices,
        state: tuple[Floats, Floats, Floats],
        x_error: Floats,
    ) -> None: ...
    def signs(self, k: int) -> dict[int, float]: ...
    def first_moved_row(self, k: int) -> int: ...
    def walk(self, order: Indices, signs: Floats, budget: int) -> int | None: ...
