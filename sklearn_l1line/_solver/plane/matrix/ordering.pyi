from ...common.aliases import Indices
from .sparse import SparseMatrix

def elimination_order(
    A: SparseMatrix, n_full: int, widest: float
) -> tuple[Indices, SparseMatrix]: ...
